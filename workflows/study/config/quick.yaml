# A set is a name from bwtbio's data/manifest.toml or from `files`. SET@SIZE is its first SIZE bytes.
# An experiment whose section is left out is not run.
title: "Burrows-Wheeler compression of genomes and text: quick run"

# Files of your own, such as {my_genome: genomes/strain7.fa.gz}. Paths start from this file's folder.
files: {}

# These are used only if they are in the data folder; otherwise the set named here stands in, if any.
optional:
  book1: pydoc_text

# Stage combinations by block size. One block for the whole file is always added.
grid:
  text: book1  # the English text that the claims hold genomes against
  sets: [celegans_1M]
  block_sizes: [1k, 10k, 100k]
  transforms: [none, rle, mtf, bwt, bwt+rle, bwt+mtf]
  coders: [huffman, deflate, lz4, snappy]

# Sets for which eBWT or Burrows and Wheeler published values.
published: [book1]

sorters:
  sets: [book1, celegans_1M]
  names: [auto, sais, radix, heapsort, naive]
  block_sizes: [10k, 100k, 750k]
  worst_case_sizes: [1k, 10k]

ablation:
  sets: [book1, celegans_1M, human_reads]
  block_size: 4M

peers:
  sets: [celegans_1M]
  # Leave `tools` out to run them all. Those that are not installed are listed as such.
  tools: [bwtbio-fast, bwtbio-default, bwtbio-best, gzip-6, bzip2-9, lbzip2-9, bzip3, xz-9, zstd-3, bsc, naf-1]
  threads: 2
  repeats: 2

# Read collections in input, SAP and RLO order.
reads:
  genome: celegans_1M@20k  # reads are simulated from it
  length: 100
  seed: 7
  coverages: [5, 20, 40]
  error_rates: [0, 0.01]
  sets: [human_reads]  # real reads, as FASTQ
  one_in: [4, 2, 1]  # every fourth of them, every second, and all

# Size and search time as a collection grows, by how far the compressor looks. Here a name from `files` may
# also be that of a folder, with a FASTA file for each genome.
collections:
  sets: [simulated_small_16]
  counts: [1, 4]  # the first so many genomes; all of them are always added
  block_size: 100k  # of the blocked BWT
  window: 1M  # with the history and without
