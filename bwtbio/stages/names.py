"""Header lines, each ended by a line feed, coded field by field against the names before them."""

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, local_words, move, popcount, select
from bwtbio.stages import name_text
from bwtbio.stages.arithmetic import REGISTERS, ModelCoder, finish_coder, start_coder
from bwtbio.stages.base import Block
from bwtbio.stages.mixer import NUMBER_SLOTS, WEIGHT_ONE, code_counted, code_number, new_mixer
from bwtbio.stages.name_fields import (
    COLUMNS,
    LINE_FEED,
    SPACE,
    digit_count,
    field_end,
    last_number,
    next_column,
    same_bytes,
    write_number,
)
from bwtbio.stages.name_text import IDENTIFIER, LAST, LAST_START, MEMORY, SECOND_LAST, scramble, spell_field
from bwtbio.stages.symbol_tree import describe_tree, read_tree

NEW, SAME, STEP = range(3)
# What is kept for each column: its last field, what its fields have been, and the encoder's trust in steps.
START, END, HASH, KINDS, LAST_STEP, TRUST = range(6)
RECORD = 6
MOST_TRUST = 8
LARGEST_STEP = 1 << 30
SAME_BITS = 0x5555


def _choose(text: Bytes, at: int, record: I64) -> tuple[int, int]:
    """The encoder's choice for the field at `at`: its kind, and its step from the number above it."""
    end, above, above_end = field_end(text, at), record[START], record[END]
    if end - at == above_end - above and same_bytes(text, at, above, end - at):
        return SAME, 0
    digits, value = last_number(text, at, end)
    digits_above, value_above = last_number(text, above, above_end)
    step = value - value_above
    close = (
        digits_above < above_end - 1
        and 0 < abs(step) <= min(1 + (value >> 4), LARGEST_STEP)
        and digits - at == digits_above - above
        and end - 1 - digits == digit_count(text, digits_above, above_end, value)
        and text[end - 1] == text[above_end - 1]
        and same_bytes(text, at, above, digits - at)
    )
    # In a column of unrelated numbers a step that is small by chance would only blur both models.
    record[TRUST] = min(record[TRUST] + 1, MOST_TRUST) if close else max(record[TRUST] - 2, 0)
    return (STEP if close and record[TRUST] > 3 else NEW), step


def _apply_step(text: Bytes, at: int, record: I64, step: int, decoding: int) -> int:
    """Write the field above at `at` with its number moved by `step`, and return its end."""
    above, above_end = record[START], record[END]
    digits, value = last_number(text, above, above_end)
    value += step
    count = digit_count(text, digits, above_end, value)
    end = at + digits - above + count + 1
    if value < 0 or end > len(text):
        raise ValueError
    if decoding:
        move(text, at, text, above, digits - above)
        write_number(text, end - 1 - count, count, value)
        text[end - 1] = text[above_end - 1]
    return end


@unchecked_kernel
def _code_names(
    text: Bytes, stream: Bytes, decoding: int, columns: I64, places: I32, kind_mask: int, mask: int, rates: I64,
    children: I32, paths: I32, leaves: Bytes,
    counters: I32, weights: I32, inputs: I32, limits: I16, tables: I16,
) -> int:  # fmt: skip
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    mixer, tree = (counters, weights, inputs, limits, tables), (children, paths, leaves)
    memory = local_words(MEMORY)
    at = column = kinds = spelt = 0
    while at < len(text):
        record = columns[column * RECORD : (column + 1) * RECORD]
        above, size = record[START], record[END] - record[START]
        kind, step = NEW, 0
        if size and not decoding:
            kind, step = _choose(text, at, record)
        if size:
            slot = scramble(column, (record[KINDS] & 0x3F) << 8 | kinds & 0x3F) & kind_mask
            steady = popcount(record[KINDS] & SAME_BITS) >= rates[3] or record[KINDS] & 0xAA != 0
            if steady and code_counted(coder, mixer, slot, select(kind == SAME, 1, 0)):
                kind = SAME
            elif code_counted(coder, mixer, slot + 1, select(kind == STEP, 1, 0)):
                kind = STEP
            else:
                kind = NEW

        if kind == SAME:
            end = at + size
            if end > len(text):
                raise ValueError
            if decoding:
                move(text, at, text, above, size)
        elif kind == STEP:
            slot = scramble(column, -1 - record[LAST_STEP]) & kind_mask
            falling = code_counted(coder, mixer, slot, select(step < 0, 1, 0))
            step = code_number(coder, mixer, slot + 1, abs(step))
            record[LAST_STEP] = 2 * min(step, 3) + falling
            end = _apply_step(text, at, record, -step if falling else step, decoding)
        else:
            rate = rates[0] + (rates[1] >> (64 - leading_zeros(spelt >> rates[2])))
            first = kind_mask + 1 + 2 * NUMBER_SLOTS
            end = spell_field(
                coder, mixer, tree, text, at, column, above, above + size, memory, places, first, mask, rate
            )
            spelt += end - at
            if end - at == size and same_bytes(text, at, above, size):
                kind = SAME
        if kind != SAME:
            hashed = 0
            for i in range(at, end):
                hashed = scramble(hashed, text[i])
            record[HASH] = hashed

        record[START], record[END] = at, end
        record[KINDS] = (record[KINDS] << 2 | kind) & 0xFFFF
        kinds = (kinds << 2 | kind) & 0xFF
        memory[SECOND_LAST], memory[LAST], memory[LAST_START] = memory[LAST], record[HASH], at
        if column < 16:
            memory[IDENTIFIER] = record[HASH]
        column, at = next_column(column, text[end - 1]), end
    return finish_coder(coder)


RATES = [40, 200, 12, 4]
BITS = 19


class Names(ModelCoder):
    """Header lines: fields that repeat or count are noted as such, and the rest is context-mixed."""

    name = "names"

    def describe(self, block: Block) -> bytes:
        return b"\1" + describe_tree(block)

    def run(self, side: bytes, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        tree, scale = read_tree(side[1:]), len(symbols).bit_length()
        kinds, buckets, places = 1 << min(scale + 4, 18), 1 << min(scale + 4, BITS), 1 << min(scale + 2, 20)
        counters = kinds + 2 * NUMBER_SLOTS + name_text.DIRECT_SLOTS + buckets * name_text.BUCKET
        mixer = new_mixer(counters, name_text.SETS, name_text.LIMITS, WEIGHT_ONE // 6)
        columns = np.zeros(COLUMNS * RECORD, np.int64)
        return _code_names(
            symbols,
            stream,
            decoding,
            columns,
            np.zeros(places, np.int32),
            kinds - 1,
            buckets - 1,
            np.array(RATES),
            *tree,
            *mixer,
        )
