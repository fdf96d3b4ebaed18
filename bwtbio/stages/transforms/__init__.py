"""Stages that turn symbols into other symbols: the BWT, move-to-front and run lengths."""
