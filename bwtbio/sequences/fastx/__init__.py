"""FASTA and FASTQ: from text to windows, to streams, and back."""
