"""Compresses and verifies many files, a job each."""
