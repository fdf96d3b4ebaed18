"""The array types that a kernel may name in its annotations."""

from typing import Any, TypeAlias

import numpy as np

Bytes: TypeAlias = np.ndarray[Any, np.dtype[np.uint8]]
U16: TypeAlias = np.ndarray[Any, np.dtype[np.uint16]]
U32: TypeAlias = np.ndarray[Any, np.dtype[np.uint32]]
I16: TypeAlias = np.ndarray[Any, np.dtype[np.int16]]
I32: TypeAlias = np.ndarray[Any, np.dtype[np.int32]]
I64: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
# A kernel that takes a union is compiled once for each element type that it meets.
Symbols: TypeAlias = np.ndarray[Any, np.dtype[np.uint8 | np.uint16]]
