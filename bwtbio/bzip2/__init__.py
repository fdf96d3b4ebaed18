"""The bzip2 format, written and read with our stages."""
