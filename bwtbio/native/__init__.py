"""Typed Python functions compiled to machine code, with a cache that spares importing numba."""

from bwtbio.native.arrays import I16, I32, I64, U16, U32, Bytes, Symbols
from bwtbio.native.decorator import KernelFault, kernel, unchecked_kernel

__all__ = ["I16", "I32", "I64", "U16", "U32", "Bytes", "KernelFault", "Symbols", "kernel", "unchecked_kernel"]
