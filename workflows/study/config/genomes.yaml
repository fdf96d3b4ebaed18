# What `bwtbio workflow run --genomes DIR` runs. It adds DIR to `files` and to `sets`.
title: Size and search time as a collection grows

collections:
  sets: []
  counts: [1, 4, 16, 64, 256, 1024, 4096, 16384]  # the first so many genomes; all of them are always added
  block_size: 900k  # of the blocked BWT
  window: 32Mi  # with the history and without
  largest_block: 256Mi  # one BWT of everything is left out beyond this, to spare time and memory
