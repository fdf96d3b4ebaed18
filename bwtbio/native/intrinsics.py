"""Machine operations for use inside kernels. `lowering` and `vectors` give them their code.

Each is portable LLVM, so results are the same on every CPU. Offsets and counts are in elements,
words are little-endian, and a checked kernel checks the whole range that an operation touches.
"""

from typing import Any, TypeAlias

from bwtbio.native.arrays import I64

Array: TypeAlias = Any
# 32 bytes as lanes of the element type that they were loaded from. The operators + - * & | ^ << >> work
# lane by lane and wrap; the right side may be an integer. < > == give lanes of all ones or all zeros.
Vector: TypeAlias = Any
VECTOR_BYTES = 32


def _kernels_only() -> Any:
    raise RuntimeError("an intrinsic can only be called from a kernel")


def shift_right(word: int, count: int) -> int:
    """Shift in zeros. As with << and >>, `count` must be below 64."""
    return _kernels_only()


def wrapping_add(a: int, b: int) -> int:
    """The low 64 bits of the sum. Plain + must not overflow."""
    return _kernels_only()


def wrapping_multiply(a: int, b: int) -> int:
    """The low 64 bits of the product. Plain * must not overflow."""
    return _kernels_only()


def divide(a: int, b: int) -> int:
    """Unsigned division, cheaper than //. `b` must not be zero."""
    return _kernels_only()


def below(a: int, b: int) -> bool:
    """Unsigned a < b."""
    return _kernels_only()


def select(condition: bool, if_true: int, if_false: int) -> int:
    """Choose without a branch."""
    return _kernels_only()


def popcount(word: int) -> int:
    return _kernels_only()


def trailing_zeros(word: int) -> int:
    """64 for a zero word."""
    return _kernels_only()


def leading_zeros(word: int) -> int:
    """64 for a zero word."""
    return _kernels_only()


def swap_bytes(word: int) -> int:
    return _kernels_only()


def load16(array: Array, at: int) -> int:
    return _kernels_only()


def load32(array: Array, at: int) -> int:
    return _kernels_only()


def load64(array: Array, at: int) -> int:
    return _kernels_only()


def store16(array: Array, at: int, word: int) -> None:
    _kernels_only()


def store32(array: Array, at: int, word: int) -> None:
    _kernels_only()


def store64(array: Array, at: int, word: int) -> None:
    _kernels_only()


def move(target: Array, to: int, source: Array, start: int, count: int) -> None:
    """Copy between arrays of one element type. The ranges may overlap."""
    _kernels_only()


def prefetch(array: Array, at: int) -> None:
    """Ask for a cache line early. Any `at` is safe."""
    _kernels_only()


def unchecked(array: Array) -> Array:
    """The same array without bounds checks, for an index that is masked or already tested."""
    return _kernels_only()


def local_words(count: int) -> I64:
    """A constant number of zeroed words on the stack, often kept in registers. Do not return it."""
    return _kernels_only()


def load_vector(array: Array, at: int) -> Vector:
    return _kernels_only()


def store_vector(array: Array, at: int, vector: Vector) -> None:
    _kernels_only()


def reverse_lanes(vector: Vector) -> Vector:
    return _kernels_only()


def lane_bits(vector: Vector) -> int:
    """Bit i is the top bit of lane i."""
    return _kernels_only()


def lane_sum(vector: Vector) -> int:
    """The sum of the lanes, wrapped to the lane's type."""
    return _kernels_only()
