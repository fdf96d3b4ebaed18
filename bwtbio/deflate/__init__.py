"""Gives back the very bytes of a gzip file from its content and a few corrections.

`parser` takes the file apart into stretches. For each, `corrections` keeps what a model of the program that
wrote it would not predict, and rebuilds the bytes from that. `exact` runs both on threads.
"""
