"""Coders from other libraries."""
