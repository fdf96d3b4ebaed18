$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the batch workflow.
type: object
additionalProperties: false
required: [input]
properties:
  input: {type: [string, array], items: {type: string}, minItems: 1, description: Folders and sample sheets.}
  level: {enum: [fast, default, best, classic], default: default}
  exact: {type: boolean, default: false, description: Whether gzip files come back byte for byte.}
  paired: {type: boolean, default: false, description: Whether the sheet's column file2 is read.}
  pack_by: {type: [string, "null"], default: null, description: The column that names shared archives.}
  threads: {type: integer, minimum: 1, default: 2, description: The threads of each job.}
