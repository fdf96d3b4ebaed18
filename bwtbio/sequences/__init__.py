"""FASTA and FASTQ bytes to streams and back."""
