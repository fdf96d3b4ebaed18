"""Pours members into windows: each with its own kind, and mates together."""
