"""Holds archives against the files on disk and against a provider's checksums, and reports on that."""
