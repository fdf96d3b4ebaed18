"""Containers: the .bwz format with its levels, writer and readers, and bzip2's."""
