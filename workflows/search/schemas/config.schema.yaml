$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the search workflow.
type: object
additionalProperties: false
required: [keys]
properties:
  keys: {type: string, description: The file that lists the jobs.}
  threads: {type: integer, minimum: 1, default: 2, description: The threads of each job.}
