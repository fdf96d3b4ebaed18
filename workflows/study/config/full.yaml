# A set is a name from bwtbio's data/manifest.toml or from `files`. SET@SIZE is its first SIZE bytes.
# An experiment whose section is left out is not run.
title: Burrows-Wheeler compression of genomes and text

# Files of your own, such as {my_genome: genomes/strain7.fa.gz}. Paths start from this file's folder.
files: {}

# These are used only if they are in the data folder; otherwise the set named here stands in, if any.
# Take ce6_chrIII off this list to have it downloaded. No digest is known for it, so only its size is checked.
optional:
  ce6_chrIII: null

# Stage combinations by block size. One block for the whole file is always added.
grid:
  text: book1  # the English text that the claims hold genomes against
  sets:
    - celegans_chrI
    - ce6_chrIII
    - fly_chr2R@1M
    - ecoli@500k
    - plasmodium@500k
    - human_chrX_70M@500k
    - saureus_5@500k
    - klebsiella_4@500k
    - sarscov2_418@500k
    - calgary
  block_sizes: [1k, 10k, 100k, 1M]
  transforms: [none, rle, mtf, bwt, bwt+rle, bwt+mtf]
  coders: [huffman, huffman2, rans, mix, deflate, lz4, snappy, lzo, zstd]

# Sets for which eBWT or Burrows and Wheeler published values.
published: [calgary, ce6_chrIII]

sorters:
  sets: [book1, ecoli]
  names: [auto, sais, radix, heapsort, naive, multikey, bw94, divsufsort]
  block_sizes: [1k, 10k, 100k, 750k, 2M]
  worst_case_sizes: [1k, 10k, 30k]

ablation:
  sets:
    - book1
    - ecoli
    - fly_chr2R@4M
    - saureus_5@9M
    - sarscov2_418@4M
    - rrna16s@4M
    - rrna16s_aligned@4M
    - proteins@4M
    - illumina@4M
  block_size: 16M

peers:
  sets: [human_chrX_70M, ecoli, saureus_5, sarscov2_418, rrna16s, proteins, illumina, nanopore_cdna]
  # Every installed tool runs, unless `tools` lists some. The strongest settings take minutes on the human
  # set; {human_chrX_70M: [xz-9, zstd-19]} would leave two of them out.
  skip: {}
  threads: 2
  repeats: 2

# Read collections in input, SAP and RLO order.
reads:
  genome: ecoli@100k  # reads are simulated from it
  length: 100
  seed: 7
  coverages: [5, 10, 20, 40]
  error_rates: [0, 0.005, 0.02]
  sets: [illumina, human_reads]  # real reads, as FASTQ
  one_in: [8, 4, 2, 1]  # every eighth of them, every fourth, every second, and all

# Size and search time as a collection grows, by how far the compressor looks. Here a name from `files` may
# also be that of a folder, with a FASTA file for each genome.
collections:
  sets: [simulated_ecoli_32, saureus_5, sarscov2_418]
  counts: [1, 2, 8, 32, 128]  # the first so many genomes; all of them are always added
  block_size: 900k  # of the blocked BWT
  window: 32Mi  # with the history and without
