$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the batch workflow.
type: object
additionalProperties: false
required: [input]
properties:
  input: {type: string, description: A folder or a sample sheet.}
  level: {enum: [fast, default, best, classic], default: default}
  threads: {type: integer, minimum: 1, default: 2, description: The threads of each job.}
