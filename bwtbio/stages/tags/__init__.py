"""The `tags` stage, which takes barcodes and UMIs off the start of reads, for a model of their own."""
