"""The `scores` stage: FASTQ qualities under static tables, in contexts that are fitted to each block."""
