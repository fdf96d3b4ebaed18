"""Burrows-Wheeler compression of biological sequences."""

__version__ = "1.0.0"
