"""The .bwz container: its frames, tables and index, and what writes, reads and queries it."""
