$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the study. An experiment whose section is left out is not run.
type: object
additionalProperties: false
required: [title]
properties:
  title: {type: string}
  data_dir: {type: string, description: Where the sets of the manifest are looked for.}
  download_dir: {type: string, description: Where they are looked for next. `bwtbio workflow run` sets it.}
  unavailable:
    type: object
    description: The reason for each set that could not be downloaded. `bwtbio workflow run` sets it.
    additionalProperties: {type: string}
  base_dir: {type: string, description: Where relative paths under `files` start.}
  files:
    type: object
    propertyNames: &name {type: string, pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]*\Z'}
    additionalProperties: {type: string}
  optional:
    type: object
    additionalProperties: {type: [string, "null"]}
  grid:
    type: object
    additionalProperties: false
    required: [text, sets, block_sizes, transforms, coders]
    properties:
      text: &sample {type: string, pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]*(@[1-9][0-9]*([kMG]i?)?)?\Z'}
      sets: &samples {type: array, items: *sample}
      block_sizes: &sizes
        type: array
        uniqueItems: true
        items: &size {type: [string, integer], minimum: 2, pattern: '^[1-9][0-9]*([kMG]i?)?\Z'}
      transforms: &stages
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: string, pattern: '^[a-z0-9_.:=,+]+\Z'}
      coders: *stages
  published: *samples
  sorters:
    type: object
    additionalProperties: false
    required: [sets, names, block_sizes, worst_case_sizes]
    properties:
      sets: *samples
      names: {type: array, minItems: 1, uniqueItems: true, items: *name}
      block_sizes: *sizes
      worst_case_sizes: *sizes
  ablation:
    type: object
    additionalProperties: false
    required: [sets, block_size]
    properties:
      sets: *samples
      block_size: *size
  peers:
    type: object
    additionalProperties: false
    required: [sets, threads, repeats]
    properties:
      sets: *samples
      tools: &tools {type: array, items: *name}
      skip: {type: object, additionalProperties: *tools}
      threads: &count {type: integer, minimum: 1}
      repeats: *count
  reads:
    type: object
    additionalProperties: false
    required: [genome, length, seed, coverages, error_rates, sets, one_in]
    properties:
      genome: *sample
      length: *count
      seed: {type: integer, minimum: 0, maximum: 4294967295}
      coverages: {type: array, uniqueItems: true, items: {type: number, exclusiveMinimum: 0}}
      error_rates: {type: array, uniqueItems: true, items: {type: number, minimum: 0, maximum: 1}}
      sets: *samples
      one_in: {type: array, minItems: 1, items: *count}
  collections:
    type: object
    additionalProperties: false
    required: [sets, counts, block_size, window]
    properties:
      sets: *samples
      counts: {type: array, uniqueItems: true, items: *count}
      block_size: *size
      window: *size
      largest_block: *size
