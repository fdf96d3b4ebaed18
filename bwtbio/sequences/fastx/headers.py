"""The names of a window's records, found without touching its residues."""

import functools

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import shift_right, wrapping_multiply
from bwtbio.native.numbers import put_decimal
from bwtbio.sequences.fastx.layout import LF, append

TAB, SPACE = b"\t "
HASH_MULTIPLIER = 0x2545F4914F6CDD1D  # that of xorshift64*


def name_of(header: bytes) -> bytes:
    """A name ends at any white space."""
    return (header.split(None, 1) or [b""])[0]


def _is_space(byte: int) -> bool:
    return byte == SPACE or TAB <= byte < TAB + 5


def _name_in(header: Bytes) -> Bytes:
    start = 0
    while start < len(header) and _is_space(header[start]):
        start += 1
    end = start
    while end < len(header) and not _is_space(header[end]):
        end += 1
    return header[start:end]


@kernel
def _hash_names(names: Bytes, starts: I64, hashes: I64) -> None:
    """Fill `hashes` with a hash of the name in each line of `names`; the lines begin at `starts`."""
    for entry in range(len(hashes)):
        name, mixed = _name_in(names[starts[entry] : starts[entry + 1] - 1]), 1
        for i in range(len(name)):
            mixed = wrapping_multiply(mixed ^ shift_right(mixed, 29) ^ name[i], HASH_MULTIPLIER)
        hashes[entry] = mixed


@kernel
def _list(names: Bytes, starts: I64, entries: I64, lengths: I64, listing: Bytes) -> int:
    """Write into `listing` each of `entries`: its name, from `names` at `starts`, and one of `lengths`."""
    at = 0
    for i in range(len(entries)):
        entry = entries[i]
        at = append(listing, at, _name_in(names[starts[entry] : starts[entry + 1] - 1]))
        listing[at] = TAB
        at = put_decimal(listing, at + 1, lengths[entry]) + 1
        listing[at - 1] = LF
    return at


class Headers:
    """The lines of a names stream."""

    def __init__(self, names: Bytes, count: int | None = None) -> None:
        """A stored stream must have `count` lines, which is tested before each takes memory."""
        if count is not None and np.count_nonzero(names == LF) != count:
            raise DamageError("its names do not add up")
        self._names = names
        self._starts = np.append(0, np.flatnonzero(names == LF) + 1)
        self.nbytes = names.nbytes + 3 * self._starts.nbytes

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, entry: int) -> bytes:
        return self._names[self._starts.item(entry) : self._starts.item(entry + 1) - 1].tobytes()

    @functools.cached_property
    def hashes(self) -> I64:
        hashes = np.empty(len(self), np.int64)
        _hash_names(self._names, self._starts, hashes)
        return hashes

    @functools.cached_property
    def _order(self) -> I64:
        return np.argsort(self.hashes)

    def candidates(self, wanted: "Headers", start: int, stop: int) -> list[int]:
        """The entries from `start` to `stop` whose name may be one of `wanted`."""
        firsts, lasts = (
            self.hashes.searchsorted(wanted.hashes, side, self._order) for side in ("left", "right")
        )
        alike = (self._order[firsts[i] : lasts[i]] for i in np.flatnonzero(firsts < lasts))
        found = np.concatenate([self._order[:0], *alike])  # every member may have a contig_1
        return found[(start <= found) & (found < stop)].tolist()

    def listing(self, entries: I64, lengths: I64) -> bytes:
        """A line of name and length for each of `entries`, given the `lengths` of all."""
        listing = np.empty(len(self._names) + 12 * len(entries), np.uint8)
        return listing[: _list(self._names, self._starts, entries, lengths, listing)].tobytes()


# A Bloom filter of a window's names, by which a query passes over the windows that lack its record.
BITS_PER_NAME, PROBES = 6, 4  # about one window in 18 is then decoded in vain
FEWEST_NAMES = 256
SHARE = 4  # a filter is kept only beside names that take this many times its bytes; cheaper ones are quick


def _probes(hashes: I64, size: int) -> I64:
    """For each hash, a row of bit positions in a filter of `size` bytes."""
    high, middle = (hashes >> 32) & 0xFFFFFFFF, (hashes >> 16) & 0xFFFFFFFF
    return (high[:, None] + middle[:, None] * np.arange(PROBES)) % (8 * size)


def filter_size(records: int) -> int:
    return -(-records * BITS_PER_NAME // 8)


def is_worth_having(records: int, stored_names: int) -> bool:
    return records >= FEWEST_NAMES and stored_names >= SHARE * filter_size(records)


def name_filter(names: Bytes, records: int) -> Bytes:
    """The filter for a names stream, whose first line is no record's."""
    bits = np.zeros(8 * filter_size(records), np.bool_)
    bits[_probes(Headers(names, records + 1).hashes[1:], len(bits) // 8)] = True
    return np.packbits(bits, bitorder="little")


def may_hold(bits: Bytes, wanted: Headers) -> bool:
    probes = _probes(wanted.hashes, len(bits))
    return bool(((bits[probes >> 3] >> (probes & 7)) & 1).all(axis=1).any())
