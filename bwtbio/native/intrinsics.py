"""Machine operations for use inside kernels. `compiler.lowering` and `compiler.vectors` give them their code.

Each is portable LLVM, so results are the same on every CPU. Offsets and counts are in elements,
words are little-endian, and a checked kernel checks the whole range that an operation touches.
An `Array` may hold integers of any type, and an access need not be aligned.
"""

from typing import Any, TypeAlias

from bwtbio.native.arrays import I32, I64

Array: TypeAlias = Any
# 32 bytes as lanes of the element type that they were loaded from. + - * & | ^ << >> and `min` work lane
# by lane and wrap; the right side may be an integer. < > == give lanes of all ones or all zeros.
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
    """The number of set bits."""
    return _kernels_only()


def trailing_zeros(word: int) -> int:
    """64 for a zero word."""
    return _kernels_only()


def leading_zeros(word: int) -> int:
    """64 for a zero word."""
    return _kernels_only()


def swap_bytes(word: int) -> int:
    """The eight bytes of `word` in reverse order."""
    return _kernels_only()


def load16(array: Array, at: int) -> int:
    """The two bytes of `array` that start at element `at`, as an unsigned word."""
    return _kernels_only()


def load32(array: Array, at: int) -> int:
    """The four bytes of `array` that start at element `at`, as an unsigned word."""
    return _kernels_only()


def load64(array: Array, at: int) -> int:
    """The eight bytes of `array` that start at element `at`, as a signed word."""
    return _kernels_only()


def store16(array: Array, at: int, word: int) -> None:
    """Write the low two bytes of `word` to `array`, starting at element `at`."""
    _kernels_only()


def store32(array: Array, at: int, word: int) -> None:
    """Write the low four bytes of `word` to `array`, starting at element `at`."""
    _kernels_only()


def store64(array: Array, at: int, word: int) -> None:
    """Write the eight bytes of `word` to `array`, starting at element `at`."""
    _kernels_only()


def move(target: Array, to: int, source: Array, start: int, count: int) -> None:
    """Copy `source[start:][:count]` to `target[to:]`, of the same element type. The ranges may overlap."""
    _kernels_only()


def prefetch(array: Array, at: int) -> None:
    """Ask early for the cache line of `array[at]`. Any `at` is safe."""
    _kernels_only()


def unchecked(array: Array) -> Array:
    """The same array without bounds checks, for an index that is masked or already tested."""
    return _kernels_only()


def local_words(count: int) -> I64:
    """A constant number of zeroed words on the stack, often kept in registers. Do not return it."""
    return _kernels_only()


def local_ints(count: int) -> I32:
    """As `local_words`, for 32-bit integers."""
    return _kernels_only()


def load_vector(array: Array, at: int) -> Vector:
    """The 32 bytes of `array` that start at element `at`, a lane for each element."""
    return _kernels_only()


def store_vector(array: Array, at: int, vector: Vector) -> None:
    """Write the lanes over the 32 bytes of `array` that start at element `at`."""
    _kernels_only()


def gather32(array: Array, places: Vector) -> Vector:
    """`load32` at each of the `places`, which are 32-bit lanes."""
    return _kernels_only()


def lane_popcounts(vector: Vector) -> Vector:
    """The number of set bits in each lane."""
    return _kernels_only()


def reverse_lanes(vector: Vector) -> Vector:
    """The lanes, last first."""
    return _kernels_only()


def lane_bits(vector: Vector) -> int:
    """Bit i is the top bit of lane i."""
    return _kernels_only()


def lane_sum(vector: Vector) -> int:
    """The sum of the lanes, wrapped to the lane's type."""
    return _kernels_only()
