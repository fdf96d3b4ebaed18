"""Bit operations for kernels that are written in terms of the intrinsics."""

from bwtbio.native.intrinsics import leading_zeros


def bit_length(number: int) -> int:
    """As `int.bit_length`, for a number that is not negative."""
    return 64 - leading_zeros(number)
