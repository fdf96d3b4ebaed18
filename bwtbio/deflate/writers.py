"""The settings with which common programs search for matches. A writer's place in WRITERS is stored."""

from typing import NamedTuple

from bwtbio.deflate.format import LONGEST, WINDOW

# When a match gives way to one that begins a byte later: never, if that is longer, if it gains more in length
# than it loses in distance, or also to one that gains so two bytes later. The last kind of writer
# weighs all the ways through a block.
NEVER, IF_LONGER, IF_GAINS, IF_GAINS_LATER, IF_CHEAPER = range(5)
ZLIB_MARGIN = 262  # by which zlib's matches stay short of its window


class Writer(NamedTuple):
    """Kernels get these as an array, indexed by the constants below."""

    gram: int  #: the bytes that are hashed: 3 for zlib and its kin, 4 for libdeflate
    depth: int  #: the most candidates that are tried
    nice: int  #: a match this long ends the search
    defers: int = NEVER
    lazy: int = 0  #: a match this long does not give way
    good: int = 0  #: after a match this long, the search a byte later is less deep
    far: int = WINDOW  #: the greatest distance of a match of three bytes
    indexed: int = LONGEST  #: the inside of a longer match is left out of the chains
    kept: int = 1  #: but for this many positions at its start
    refills: int = 0  #: a flush puts what was left out back in, as pigz starts each chunk anew
    hash_bits: int = 15
    window: int = WINDOW - ZLIB_MARGIN  #: the greatest distance
    by_heap: int = 1  #: its Huffman codes are built as zlib's are, not as libdeflate's

    @property
    def is_sparse(self) -> bool:
        return self.indexed < LONGEST

    @property
    def seeks_paths(self) -> bool:
        return self.defers == IF_CHEAPER


GRAM, DEPTH, NICE, DEFERS, LAZY, GOOD, FAR, INDEXED, KEPT, REFILLS, HASH_BITS, REACH = range(12)


def _zlib(depth: int, nice: int, lazy: int, good: int) -> Writer:
    return Writer(3, depth, nice, IF_LONGER, lazy, good, far=4096)


def _libdeflate(depth: int, nice: int, defers: int, far: int = 8192) -> Writer:
    return Writer(4, depth, nice, defers, lazy=nice, far=far, hash_bits=16, window=WINDOW - 1, by_heap=0)


_FAST = [Writer(3, 4, 8, indexed=4), Writer(3, 8, 16, indexed=5), Writer(3, 32, 32, indexed=6)]

#: The likeliest first, since the first that fits is taken.
WRITERS = {
    "zlib 6": _zlib(128, 128, 16, 8),
    "zlib 9": _zlib(4096, 258, 258, 32),
    "zlib 4": _zlib(16, 16, 4, 4),
    "zlib 5": _zlib(32, 32, 16, 8),
    "zlib 7": _zlib(256, 128, 32, 8),
    "zlib 8": _zlib(1024, 258, 128, 32),
    "libdeflate 7": _libdeflate(100, 130, IF_GAINS),
    "libdeflate 6": _libdeflate(35, 65, IF_GAINS),
    "libdeflate 5": _libdeflate(16, 30, IF_GAINS),
    "libdeflate 4": _libdeflate(16, 30, NEVER, 4096),
    "libdeflate 3": _libdeflate(12, 14, NEVER, 4096),
    "libdeflate 2": _libdeflate(6, 10, NEVER, 4096),
    "libdeflate 1": _libdeflate(2, 32, NEVER, 0)._replace(hash_bits=15),
    "libdeflate 8": _libdeflate(300, 258, IF_GAINS_LATER),
    "libdeflate 9": _libdeflate(600, 258, IF_GAINS_LATER),
    **{f"zlib {level}": writer for level, writer in enumerate(_FAST, 1)},
    **{f"pigz {level}": writer._replace(refills=1) for level, writer in enumerate(_FAST, 1)},
    # These two are only near: they do more than hash chains can say.
    "ISA-L": Writer(4, 1, LONGEST, far=0, indexed=3, kept=4, hash_bits=16, window=WINDOW - 1),
    "zlib-ng 6": Writer(4, 128, 128, far=0, hash_bits=16, window=WINDOW - ZLIB_MARGIN - 1),
    "runs only": Writer(3, 1, LONGEST, window=1),
    "literals only": Writer(3, 0, LONGEST, window=0),
    "libdeflate 12": _libdeflate(300, 258, IF_CHEAPER),
    "libdeflate 10": _libdeflate(35, 75, IF_CHEAPER),
}
