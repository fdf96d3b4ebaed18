"""Takes the ambiguous letters out of the tracts as runs, and puts them back. The streams are like FASTA's."""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.native.numbers import pack_numbers, unpack_numbers


def take_out(codes: Bytes) -> tuple[Bytes, Bytes]:
    """The bases among these codes, and the stream of the other letters."""
    if codes.max(initial=0) < 4:
        return codes, codes[:0]
    is_base = codes < 4
    is_edge = np.concatenate([[True], codes[1:] != codes[:-1], [True]])
    starts, stops = np.flatnonzero(is_edge[:-1] > is_base), np.flatnonzero(is_edge[1:] > is_base) + 1
    triples = np.column_stack([starts - np.append(0, stops[:-1]), stops - starts - 1, codes[starts]])
    return codes[is_base], pack_numbers(triples.ravel())


class RareRuns:
    """Of tracts that have `count` letters in all."""

    def __init__(self, rare: Bytes, stand_ins: Bytes, count: int) -> None:
        numbers = unpack_numbers(rare)
        gaps, runs, self._letters = numbers[0::3], numbers[1::3] + 1, numbers[2::3]
        flags = stand_ins if len(stand_ins) else np.zeros(len(gaps), np.uint8)
        if len(numbers) != 3 * len(flags) or flags.max(initial=0) > 1 or (gaps + runs).sum() > count:
            raise DamageError("the rare letters of its tracts do not add up")
        if np.any((self._letters < ord("A")) | (self._letters > ord("Z"))):
            raise DamageError("its tracts have a rare letter that is none")
        self._runs, self._have_bases = runs, flags > 0
        self._spans = np.append(np.column_stack([gaps, runs]), count - (gaps + runs).sum())
        self.base_count = count - int(runs[flags == 0].sum())

    def _by_letter(self, outside: bool, inside: np.ndarray | bool) -> np.ndarray:
        values = np.full(len(self._spans), outside)
        values[1::2] = inside
        return np.repeat(values, self._spans)

    def put_back(self, bases: Bytes) -> Bytes:
        if not len(self._runs):
            return bases
        codes = np.empty(self._spans.sum(), np.uint8)
        codes[self._by_letter(True, self._have_bases)] = bases
        codes[self._by_letter(False, True)] = np.repeat(self._letters.astype(np.uint8), self._runs)
        return codes
