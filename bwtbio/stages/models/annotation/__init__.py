"""The `annotation` stage, a model of feature tables and genes' headers. See docs/format/annotation.md."""
