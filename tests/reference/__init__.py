"""A plain decoder for .bwz, written from docs/format.md. It shares no code with the package.

It is meant to be read beside those pages: it is slow, and it meets damage with a failed assertion.
"""

from .container import decode, undo

__all__ = ["decode", "undo"]
