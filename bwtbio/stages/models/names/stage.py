"""Header lines, each ended by a line feed, coded field by field against the names before them.

A field is the same as the last one in its column, or that one with its number stepped, or it is new and
goes to the text model. The first two take a counter or two each, which is what makes read names quick.
"""

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words, move, popcount
from bwtbio.stages.entropy.arithmetic import REGISTERS, Coder, finish_coder, start_coder
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.names.fields import (
    COLUMNS,
    FIELDS,
    digit_count,
    field_end,
    last_number,
    next_column,
    same_bytes,
    write_number,
)
from bwtbio.stages.models.names.match_model import hash_pair
from bwtbio.stages.models.names.text import (
    BUCKET,
    BUCKETS,
    COLUMN,
    FIELD_START,
    IDENTIFIER,
    PREVIOUS_HASH,
    PREVIOUS_START,
    SETS,
    STATE,
    code_new_field,
)
from bwtbio.stages.models.predictors import NUMBER_SLOTS, WEIGHT_ONE, code_counted, code_number, new_mixer
from bwtbio.stages.models.symbol_tree import Tree

NEW, SAME, STEP = range(3)
# A column's record: where its last field lies and its hash, the kinds of its last eight fields in two bits
# each, the class of its last step, and how far the encoder trusts steps here.
START, END, HASH, KINDS, LAST_STEP, TRUST = range(6)
RECORD = 6
SAME_IN_EIGHT, STEP_IN_FOUR = 0x5555, 0xAA  # masks for those kinds in KINDS
MOST_TRUST = 24  # a close step adds 1 and any other takes 2; steps are coded from half of this
LARGEST_STEP = 1 << 30
CLOSE_SHIFT = 2  # a step is close if it is at most the value, shifted right by this
# The uses at which each of the text model's eight counters stops slowing down.
LIMITS = (255, 255, 255, 255, 255, 255, 1023, 1023)


def _choose_kind(text: Bytes, at: int, record: I64) -> tuple[int, int]:
    """The encoder's choice for the field at `at`: its kind, and its step from the number above it."""
    end, above, above_end = field_end(text, at), record[START], record[END]
    if end - at == above_end - above and same_bytes(text, at, above, end - at):
        return SAME, 0
    digits, value = last_number(text, at, end)
    digits_above, value_above = last_number(text, above, above_end)
    step = value - value_above
    close = (
        digits_above < above_end - 1
        and 0 < abs(step) <= min(1 + (value >> CLOSE_SHIFT), LARGEST_STEP)
        and digits - at == digits_above - above
        and end - 1 - digits == digit_count(text, digits_above, above_end, value)
        and text[end - 1] == text[above_end - 1]
        and same_bytes(text, at, above, digits - at)
    )
    # In a column of unrelated numbers, a step that is small by chance would only blur both models.
    record[TRUST] = min(record[TRUST] + 1, MOST_TRUST) if close else max(record[TRUST] - 2, 0)
    return (STEP if close and 2 * record[TRUST] >= MOST_TRUST else NEW), step


def _flag_slot(flags: I32, a: int, b: int) -> int:
    """`flags` is a power of two of counters, and room for one number more."""
    return hash_pair(a, b) & (len(flags) - NUMBER_SLOTS - 1)


def _code_kind(
    coder: Coder, flags: I32, tables: I16, column: int, history: int, kinds: int, kind: int
) -> int:
    """Code a field's kind, given the `history` of kinds in its column and the `kinds` just before it."""
    slot = _flag_slot(flags, column, ((history & 0x3F) << 6) | kinds)
    # In free text, the text model predicts a repeated word better than a flag does.
    steady = popcount(history & SAME_IN_EIGHT) >= 4 or (history & STEP_IN_FOUR) != 0
    if steady and code_counted(coder, flags, tables, slot, kind == SAME):
        kind = SAME
    else:
        kind = STEP * code_counted(coder, flags, tables, slot + 1, kind == STEP)
    return kind


def _code_step(coder: Coder, flags: I32, tables: I16, column: int, record: I64, step: int) -> int:
    """Code a step's sign and size, given the last step in its column."""
    slot = _flag_slot(flags, COLUMNS + column, record[LAST_STEP])
    falling = code_counted(coder, flags, tables, slot, step < 0)
    size = code_number(coder, flags, tables, slot + 1, abs(step))
    record[LAST_STEP] = 2 * min(size, 3) + falling
    return -size if falling else size


def _copy_field(text: Bytes, at: int, above: int, size: int, decoding: int) -> int:
    """Write the field above at `at`, and return its end."""
    if at + size > len(text):
        raise ValueError
    if decoding:
        move(text, at, text, above, size)
    return at + size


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
    text: Bytes, stream: Bytes, decoding: int, columns: I64, flags: I32,
    short_positions: I32, long_positions: I32, confidence: I32,
    children: I32, paths: I32, leaves: Bytes, counters: I32, weights: I32, scratch: I32, tables: I16,
) -> int:  # fmt: skip
    """Code `text` to `stream`, or the reverse, and return the code's length.

    `columns` has a record for each column, and `flags` the counters for kinds and steps. The next three
    arrays belong to the `TextModel`; then come the `Tree` and the `Mixer`.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    mixer, tree = (counters, weights, scratch, tables), (children, paths, leaves)
    state = local_words(STATE)
    text_model = state, short_positions, long_positions, confidence
    kinds = 0  # of the last three fields, in any column
    while state[FIELD_START] < len(text):
        at, column = state[FIELD_START], state[COLUMN]
        record = columns[column * RECORD :]
        above, size, history = record[START], record[END] - record[START], record[KINDS]
        kind, step = _choose_kind(text, at, record) if size and not decoding else (NEW, 0)
        if size:
            kind = _code_kind(coder, flags, tables, column, history, kinds, kind)

        if kind == SAME:
            end = _copy_field(text, at, above, size, decoding)
        elif kind == STEP:
            step = _code_step(coder, flags, tables, column, record, step)
            end = _apply_step(text, at, record, step, decoding)
        else:
            end = code_new_field(coder, mixer, tree, text_model, text, text[above : above + size])
            if end - at == size and same_bytes(text, at, above, size):
                kind = SAME

        if kind != SAME:
            record[HASH] = 0
            for i in range(at, end):
                record[HASH] = hash_pair(record[HASH], text[i])
        record[START], record[END], record[KINDS] = at, end, ((history << 2) | kind) & 0xFFFF
        state[PREVIOUS_HASH], state[PREVIOUS_START] = record[HASH], at
        if column < FIELDS:
            state[IDENTIFIER] = record[HASH]
        state[FIELD_START], state[COLUMN] = end, next_column(column, text[end - 1])
        kinds = ((kinds << 2) | kind) & 0x3F
    return finish_coder(coder)


class Names(ModelCoder):
    """Header lines: fields that repeat or count are flagged as such, and the rest is context-mixed."""

    name = "names"

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        scale = len(symbols).bit_length()
        entries, buckets = 1 << min(scale + 3, 18), 1 << min(scale + 4, 20)
        columns, flags = np.zeros(COLUMNS * RECORD, np.int64), np.zeros(entries + NUMBER_SLOTS, np.int32)
        short_positions, long_positions, confidence = np.zeros((3, entries), np.int32)
        counters, weights, scratch, tables = new_mixer(
            BUCKETS + buckets * BUCKET, SETS, LIMITS, WEIGHT_ONE // 4
        )
        state = columns, flags, short_positions, long_positions, confidence
        return _code_names(symbols, stream, decoding, *state, *tree, counters, weights, scratch, tables)
