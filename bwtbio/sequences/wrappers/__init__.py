"""The compressors that files come in, and go out in: gzip, BGZF, bzip2, xz and zstd."""
