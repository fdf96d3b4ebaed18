"""`rans`: static range asymmetric numeral systems, with the symbol before as an optional context.

The block is cut into four lanes with a state each, so the CPU works on four symbols at once. Small
alphabets are first packed several symbols to a unit, which is faster and captures short contexts too.
"""

from typing import Any, ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, U16, Bytes, Symbols, kernel, unchecked_kernel
from bwtbio.native.intrinsics import divide, load16, load32, local_words, select, store16, store32, unchecked
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.stages.base import Block, Parameter, Stage, symbol_type

PRECISION = 12
TOTAL = 1 << PRECISION  # the sum of a context's frequencies
LOWEST_STATE = 1 << 16
LANES = 4
LONGEST_PAIR = 10  # bytes of a gap and a frequency


def _packing(alphabet: int, order: int) -> tuple[int, int]:
    """The symbols in a unit, and the number of different units."""
    if alphabet > 4:
        return 1, alphabet
    return (2, 16) if order else (4, 256)


@unchecked_kernel
def _pack(block: Bytes, per_unit: int, units: Bytes) -> None:
    """Put the two-bit symbols of `block` into `units`, which start as zeros, `per_unit` to each, the first
    lowest.
    """
    if per_unit == 4:
        for i in range(len(block) >> 2):
            units[i] = (load32(block, 4 * i) * 0x01041040) >> 24  # gathers the low bits of four bytes
    else:
        for i in range(len(block) >> 1):
            units[i] = block[2 * i] | (block[2 * i + 1] << 2)
    for i in range(len(block) - len(block) % per_unit, len(block)):
        units[i // per_unit] |= block[i] << (2 * (i % per_unit))


@unchecked_kernel
def _unpack(units: Bytes, per_unit: int, block: Bytes) -> None:
    """Undo `_pack`. `block` has room for the symbols of all `units`."""
    if per_unit == 4:
        for i in range(len(units)):
            store32(
                block, 4 * i, (units[i] | (units[i] << 6) | (units[i] << 12) | (units[i] << 18)) & 0x03030303
            )
    else:
        for i in range(len(units)):
            store16(block, 2 * i, (units[i] | (units[i] << 6)) & 0x0303)


@kernel
def _count(units: Symbols, stride: int, counts: I64) -> None:
    """Tally each of `units` in `counts`, under its context: `stride` times the unit before it in its lane."""
    size = len(units) // LANES
    for lane in range(LANES):
        context = 0
        for i in range(lane * size, (lane + 1) * size):
            counts[context + units[i]] += 1
            context = units[i] * stride


def _normalised(counts: I64) -> I64:
    """Scale each row that has counts to TOTAL, keeping every count above zero."""
    present = counts > 0
    spare = TOTAL - present.sum(axis=1, keepdims=True)
    scaled = counts * TOTAL // np.maximum(counts.sum(axis=1, keepdims=True), 1)
    extra = np.maximum(scaled - 1, 0)
    frequencies = present + extra * spare // np.maximum(
        extra.sum(axis=1, keepdims=True), np.maximum(spare, 1)
    )
    # What rounding left over goes to the commonest units, one each, and then to the very commonest.
    missing = (TOTAL - frequencies.sum(axis=1, keepdims=True)) * present.any(axis=1, keepdims=True)
    rank = np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1)
    bonus = present & (rank < missing)
    return frequencies + bonus + (rank == 0) * (missing - bonus.sum(axis=1, keepdims=True))


def _entries(frequencies: I64) -> I32:
    """Each unit's frequency in the high half, and the sum of those before it in the low half."""
    return ((frequencies << 16) | (np.cumsum(frequencies, axis=1) - frequencies)).astype(np.int32).ravel()


@unchecked_kernel
def _encode(units: Symbols, stride: int, entries: I32, coded: Bytes) -> int:
    """Code `units` from the last to the first, filling `coded` from its end. Returns where the bytes begin.

    `entries` is the table of `_entries`, with `stride` from one context to the next, or 0 at order 0.
    """
    states, size, at = local_words(LANES), len(units) // LANES, len(coded)
    for lane in range(LANES):
        states[lane] = LOWEST_STATE
    for i in range(size - 1, -1, -1):
        for lane in range(LANES - 1, -1, -1):
            here = lane * size + i
            entry = entries[(units[here - 1] * stride if i else 0) + units[here]]
            frequency, state = entry >> 16, states[lane]
            full = state >= (frequency << (32 - PRECISION))
            store16(coded, at - 2, state)
            at -= 2 * full
            state = select(full, state >> 16, state)
            states[lane] = state + divide(state, frequency) * (TOTAL - frequency) + (entry & 0xFFFF)
    for lane in range(LANES - 1, -1, -1):
        at -= 4
        store32(coded, at, states[lane])
    return at


@kernel
def _decode(coded: Bytes, stride: int, entries: I32, slots: U16, units: Symbols) -> None:
    """Fill `units` from `coded`, under the `entries` that `_encode` had at order 1.

    `slots` gives the unit for each context and each value of a state's low bits.
    """
    states, previous, size = local_words(LANES), local_words(LANES), len(units) // LANES
    for lane in range(LANES):
        states[lane] = load32(coded, 4 * lane)
    at = 4 * LANES
    for i in range(size):
        for lane in range(LANES):
            slot = states[lane] & (TOTAL - 1)
            unit = slots[previous[lane] * TOTAL + slot]
            entry = entries[previous[lane] * stride + unit]
            state = (entry >> 16) * (states[lane] >> PRECISION) + slot - (entry & 0xFFFF)
            low = state < LOWEST_STATE
            states[lane] = select(low, (state << 16) | load16(coded, at), state)
            at += 2 * low
            unchecked(units)[lane * size + i] = previous[lane] = unit


@kernel
def _decode_alone(coded: Bytes, by_slot: I32, slots: U16, units: Symbols) -> None:
    """As `_decode`, at order 0. `by_slot` has each slot's frequency, and its place in that share."""
    states, size, at = local_words(LANES), len(units) // LANES, 4 * LANES
    entries, owners = unchecked(by_slot[:TOTAL]), unchecked(slots[:TOTAL])
    for lane in range(LANES):
        states[lane] = load32(coded, 4 * lane)
    for i in range(size):
        for lane in range(LANES):
            slot = states[lane] & (TOTAL - 1)
            state = (entries[slot] >> 16) * (states[lane] >> PRECISION) + (entries[slot] & 0xFFFF)
            low = state < LOWEST_STATE
            states[lane] = select(low, (state << 16) | load16(coded, at), state)
            at += 2 * low
            unchecked(units)[lane * size + i] = owners[slot]


def _table_bytes(frequencies: I64) -> bytes:
    """Each frequency that is not zero, as the number of zeros before it and its value."""
    places = np.flatnonzero(frequencies)
    pairs = np.column_stack([np.diff(places, prepend=-1) - 1, frequencies.ravel()[places]])
    return pack_numbers(pairs.ravel()).tobytes()


def _read_table(data: memoryview, contexts: int, width: int) -> I64:
    if len(data) > LONGEST_PAIR * contexts * width:
        raise DamageError("the rans table is too long")
    gaps, values = unpack_numbers(np.frombuffer(data, np.uint8)).reshape(-1, 2).T
    frequencies = np.zeros((contexts, width), np.int64)
    frequencies.ravel()[np.cumsum(gaps + 1) - 1] = values
    if (frequencies.sum(axis=1) & ~TOTAL).any():
        raise DamageError("rans frequencies do not add up")
    return frequencies


class Rans(Stage):
    """Static rANS, with the symbol before as context at order 1."""

    name = "rans"
    is_coder = True
    widest = TOTAL
    parameters: ClassVar = {"order": Parameter(1, 0, 1)}

    def encode(self, block: Block) -> tuple[Block, bytes]:
        order = self.settings["order"] if block.alphabet <= 256 else 0
        per_unit, width = _packing(block.alphabet, order)
        units: Any = np.zeros(-(-len(block.symbols) // (per_unit * LANES)) * LANES, symbol_type(width))
        if per_unit > 1:
            _pack(block.symbols, per_unit, units)
        else:
            units[: len(block.symbols)] = block.symbols
        counts = np.zeros((width**order, width), np.int64)
        _count(units, width * order, counts.ravel())
        frequencies = _normalised(counts)
        coded = np.zeros(2 * len(units) + 4 * LANES + 4, np.uint8)
        # The last two bytes stay zero, since the decoder always looks one word ahead.
        start = _encode(units, width * order, _entries(frequencies), coded[:-2])
        return Block(coded[start:]), varint.pack(order) + _table_bytes(frequencies)

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        fields = varint.Cursor(side)
        order = fields.number(most=int(alphabet <= 256))
        per_unit, width = _packing(alphabet, order)
        frequencies = _read_table(fields.rest(), width**order, width)
        slots = np.zeros((len(frequencies), TOTAL), np.uint16)
        for context in np.flatnonzero(frequencies.any(axis=1)):
            slots[context] = np.repeat(np.arange(width), frequencies[context])
        units: Any = np.empty(-(-length // (per_unit * LANES)) * LANES, symbol_type(width))
        entries = _entries(frequencies)
        if order:
            _decode(coded.symbols, width, entries, slots.ravel(), units)
        else:
            entries = entries[slots[0]]
            by_slot = (entries & ~0xFFFF) + np.arange(TOTAL, dtype=np.int32) - (entries & 0xFFFF)
            _decode_alone(coded.symbols, by_slot, slots[0], units)
        if per_unit == 1:
            return units[:length]
        block = np.empty(len(units) * per_unit, np.uint8)
        _unpack(units, per_unit, block)
        return block[:length]
