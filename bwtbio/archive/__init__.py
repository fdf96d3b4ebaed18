"""Reads archives: the directory of their frames and members, their content, and queries."""
