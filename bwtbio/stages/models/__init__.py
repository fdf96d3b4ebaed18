"""Adaptive models that drive the arithmetic coder."""
