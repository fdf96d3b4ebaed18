"""Suffix sorters, one a file, and the order of rotations that the transform needs."""
