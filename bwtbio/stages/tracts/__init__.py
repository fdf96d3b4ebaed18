"""Nucleotides within plain bytes, as in a tar of genomes. docs/format.md specifies the streams."""
