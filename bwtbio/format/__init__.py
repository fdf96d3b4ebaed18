"""The types of the .bwz format and their bytes, as docs/format.md specifies them."""
