"""The `names` stage, a model of header lines."""
