"""Finds patterns, amplicons and genes in an archive. `sweep` is the way through, and the place to start."""
