"""The data sets, and the samples that experiments read."""
