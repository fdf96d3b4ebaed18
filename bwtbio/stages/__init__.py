"""Reversible steps on arrays of symbols. They know nothing of FASTA, files or threads."""
