"""The `guided` stage: FASTQ qualities, given the bases that they belong to."""
