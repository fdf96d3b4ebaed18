"""Lines of annotation, coded field by field against a relative: the same feature in another strain.

Each line first names its relative, mostly the line after the last one's. A field then takes the shape
of an earlier field, and its number is coded by `numbers`. Failing that, the text model of `names` spells it.
"""

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_ints, local_words, popcount
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, finish_coder, start_coder
from bwtbio.stages.models.annotation.columns import (
    ABOVE,
    COUNTERPART,
    FIT,
    FITS,
    GUESSES,
    HISTORY,
    HITS,
    PATTERNS,
    RECORD,
    RECORDS,
    RELATIVE,
    SAME,
    SETS,
    SUCCESSOR,
    Judge,
    decide,
    record_of,
)
from bwtbio.stages.models.annotation.fields import (
    COLUMN,
    DECIMALS,
    END,
    FIELD,
    HERE,
    MINUS,
    PLACE,
    POINT,
    SHAPE,
    START,
    VALUE,
    WIDTH,
    are_equal,
    copy_field,
    has_shape,
    key_of,
    mingle,
    pass_field,
    read_field,
    write_field,
)
from bwtbio.stages.models.annotation.kinship import choose_relatives
from bwtbio.stages.models.annotation.numbers import (
    AS_GUESSED,
    AS_RELATIVE,
    AS_TEXT,
    EARLIER_KEY,
    KEY,
    OUTCOMES,
    PARTNER,
    RESIDUAL,
    STATE,
    SURE_GUESSES,
    code_value,
    guess_by_column,
    note_outcome,
    note_value,
    surprise,
)
from bwtbio.stages.models.annotation.relatives import (
    LONGEST_RELATIVE,
    MOVE_COUNTERS,
    SPARE,
    align,
    code_choice,
    next_number,
    read_relative,
)
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.names.fields import LINE_FEED, SPACE
from bwtbio.stages.models.names.stage import LIMITS as TEXT_LIMITS
from bwtbio.stages.models.names.text import (
    BUCKET,
    BUCKETS,
    FIELD_START,
    IDENTIFIER,
    PREVIOUS_HASH,
    PREVIOUS_START,
    TextModel,
    code_new_field,
)
from bwtbio.stages.models.names.text import COLUMN as TEXT_COLUMN
from bwtbio.stages.models.names.text import SETS as TEXT_SETS
from bwtbio.stages.models.names.text import STATE as TEXT_STATE
from bwtbio.stages.models.predictors import (
    LANES,
    WEIGHT_ONE,
    Mixer,
    code_counted,
    new_mixer,
)
from bwtbio.stages.models.symbol_tree import Tree

OFFERED = FIELD * PATTERNS
LIMITS = (1023, 255, 255, 255, 255, 255, 1023, 255)
REPEATS, FOLLOWS, NO_HABIT = range(3)  # a column may long have repeated itself, or followed the relative
# After the counters of moves: whether a spelt field goes on, by a byte, and whether a column keeps its habit.
GOES_ON, HABITS = MOVE_COUNTERS, MOVE_COUNTERS + 256
FLAGS = HABITS + 8 * RECORDS


def _habit_of(records: I32, record: I32, relative: I32, state: I64) -> tuple[I32, int, int]:
    """The pattern and the value of a column that has long done the same, and which habit that is."""
    is_aligned = relative[COLUMN] == record[COLUMN] and relative[SHAPE] != 0
    if record[SAME] == HISTORY and (are_equal(relative, record) or not is_aligned):
        return record, record[VALUE], REPEATS
    if record[FITS + RELATIVE] == HISTORY and is_aligned:
        if not relative[WIDTH]:
            return relative, 0, FOLLOWS
        for i in range(SURE_GUESSES):
            if record[HITS + i] == HISTORY:
                guesses = local_words(GUESSES)
                guess_by_column(records, record, relative, state, relative[DECIMALS], guesses)
                return relative, guesses[i], FOLLOWS
    return record, 0, NO_HABIT


def _code_fit(judge: Judge, text: Bytes, record: I32, patterns: I32, state: I64, field: I32) -> int:
    """Offer each shape among the patterns. Returns the one that the field has, or -1."""
    contexts, decoding, column, tried = judge[2], judge[0][2], record[COLUMN], 0
    is_aligned = patterns[FIELD * RELATIVE + COLUMN] == column
    for i in range(PATTERNS):
        pattern = patterns[FIELD * i :]
        if not pattern[SHAPE] or (tried >> i) & 1:
            continue
        agreeing = fits = 0
        for other in range(i, PATTERNS):
            agrees = patterns[FIELD * other + SHAPE] == pattern[SHAPE]
            agreeing, fits = agreeing | (agrees << other), fits | (record[FITS + other] & -agrees)
        who = (2 * tried + is_aligned) * 16 + agreeing
        contexts[0] = (who << 8) | (state[OUTCOMES] & 0xFF)
        contexts[1] = mingle(column, who)
        contexts[2] = mingle(column, (i << 8) | (fits & 0xFF))
        contexts[3] = mingle(pattern[SHAPE], state[KEY])
        contexts[4] = mingle(mingle(column, pattern[SHAPE]), i)
        contexts[5] = mingle(mingle(column, who), 4 * surprise(state) + (state[OUTCOMES] & 3))
        contexts[6] = (who * 32 + popcount(fits)) * 16 + surprise(state)
        contexts[7] = mingle(pattern[SHAPE], who)
        is_fit = not decoding and has_shape(text, field, pattern)
        if decide(judge, FIT, agreeing, min(popcount(fits), 15), is_fit):
            return i
        tried |= agreeing
    return -1


def _spell(
    judge: Judge, mixer: Mixer, tree: tuple[I32, I32, Bytes], text_model: TextModel,
    flags: I32, text: Bytes, start: int, like: I32, field: I32,
) -> None:  # fmt: skip
    """Code the field at `start` byte by byte, in the pieces that `names` takes for fields."""
    coder, at, goes_on = judge[0], start, 1
    while goes_on and at < len(text):
        text_model[0][FIELD_START] = at
        above = text[min(like[START] + at - start, like[END]) : like[END]]
        piece, at = at, code_new_field(coder, mixer, tree, text_model, text, above)
        ending, goes_on = text[at - 1], 0
        if ending == POINT or (at == piece + 1 and (ending == SPACE) | (ending == MINUS)):
            before = text[max(at - 2, piece)]
            goes_on = code_counted(coder, flags, mixer[3], GOES_ON + before, at < field[END])
    read_field(text[:at], start, field)
    if field[END] != at:
        raise ValueError


@unchecked_kernel
def _code_lines(
    text: Bytes, stream: Bytes, decoding: int, choices: I32, starts: I32, fields: I32, records: I32,
    earlier: I32, flags: I32, counters: I32, weights: I32, scratch: I32,
    short_positions: I32, long_positions: I32, confidence: I32, children: I32, paths: I32, leaves: Bytes,
    text_counters: I32, text_weights: I32, text_scratch: I32, tables: I16,
) -> int:  # fmt: skip
    """Code `text` to `stream`, or the reverse, and return the code's length.

    `choices` are the encoder's. `starts` has room for where each line starts, `fields` for the relative's.
    `earlier` is a hash table of counterparts and successors. After `flags` come the judge's `Mixer`, and then
    the arrays of the `TextModel`, the `Tree` and the text model's `Mixer`.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    judge = coder, (counters, weights, scratch, tables), local_words(LANES)
    text_state, text_mixer = local_words(TEXT_STATE), (text_counters, text_weights, text_scratch, tables)
    text_model, tree = (text_state, short_positions, long_positions, confidence), (children, paths, leaves)
    state, place = local_words(STATE), local_words(PLACE)
    field, patterns = local_ints(FIELD), local_ints(OFFERED)
    at = line = choice = count = nth = 0
    while at < len(text):
        if at and text[at - 1] == LINE_FEED:
            line, nth, state[RESIDUAL] = line + 1, 0, 0
            starts[line] = at
            wanted = 0 if decoding else choices[line]
            choice = code_choice(coder, flags, tables, surprise(state), line, choice, wanted)
            count = read_relative(text, starts[choice >> 1], starts[(choice >> 1) + 1], fields)
        column = place[HERE]
        nth, slot = align(fields, count, nth, column), record_of(records, column)
        relative, record = fields[FIELD * nth :], records[slot:]
        if not decoding:
            read_field(text, at, field)

        # Most fields only keep the habit of their column, which one counter confirms.
        state[PARTNER] = next_number(relative)
        pattern, value, habit = _habit_of(records, record, relative, state)
        is_kept = False
        if habit != NO_HABIT:
            is_kept = not decoding and field[VALUE] == value and has_shape(text, field, pattern)
            counter = HABITS + 8 * (slot // RECORD) + 4 * habit + min(bit_length(surprise(state)), 3)
            is_kept = code_counted(coder, flags, tables, counter, is_kept) != 0
        if is_kept:
            if decoding:
                write_field(text, at, pattern, value, field)
            if habit == FOLLOWS:
                note_outcome(state, AS_RELATIVE)
        else:
            mask = len(earlier) - FIELD
            counterpart = earlier[(FIELD * mingle(column, key_of(relative))) & mask :]
            successor = earlier[(FIELD * mingle(state[EARLIER_KEY], state[KEY])) & mask :]
            copy_field(patterns[FIELD * RELATIVE :], relative)
            copy_field(patterns[FIELD * ABOVE :], record)
            copy_field(patterns[FIELD * COUNTERPART :], counterpart)
            copy_field(patterns[FIELD * SUCCESSOR :], successor)
            fit = _code_fit(judge, text, record, patterns, state, field)
            if fit < 0:
                text_state[TEXT_COLUMN], text_state[PREVIOUS_HASH] = column & 1023, state[KEY]
                text_state[IDENTIFIER] = state[EARLIER_KEY] ^ state[KEY]
                like = relative if relative[COLUMN] == column else record
                _spell(judge, text_mixer, tree, text_model, flags, text, at, like, field)
                note_outcome(state, AS_TEXT)
            else:
                pattern, value = patterns[FIELD * fit :], 0
                if pattern[WIDTH]:
                    value = code_value(judge, records, slot, patterns, state, pattern, field[VALUE])
                else:
                    note_outcome(state, AS_GUESSED if fit else AS_RELATIVE)
                if decoding:
                    write_field(text, at, pattern, value, field)
            for i in range(PATTERNS):
                fits = patterns[FIELD * i + SHAPE] == field[SHAPE]
                record[FITS + i] = ((record[FITS + i] << 1) | fits) & HISTORY
            copy_field(counterpart, field)
            copy_field(successor, field)

        if not is_kept or habit == FOLLOWS:
            record[SAME] = ((record[SAME] << 1) | are_equal(field, record)) & HISTORY
            if field[WIDTH]:
                note_value(records, slot, relative, state, field[VALUE])
        field[COLUMN] = column
        copy_field(record, field)
        pass_field(text, field, place)
        state[EARLIER_KEY], state[KEY], text_state[PREVIOUS_START] = state[KEY], key_of(field), at
        at, nth = field[END], min(nth + 1, count)
    return finish_coder(coder)


class Annotation(ModelCoder):
    """Feature tables and headers of genes: each line is predicted from its like in a related genome."""

    name = "annotation"

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        scale = len(symbols).bit_length()
        choices = np.zeros(0, np.int32) if decoding else choose_relatives(symbols)
        starts, flags = np.zeros(len(symbols) + 1, np.int32), np.zeros(FLAGS, np.int32)
        counts = FIELD * (LONGEST_RELATIVE + SPARE), RECORD * RECORDS, FIELD << min(scale, 17)
        fields, records, earlier = (np.zeros(count, np.int32) for count in counts)
        mixer = new_mixer(1 << min(scale + 6, 21), SETS, LIMITS, WEIGHT_ONE // 5)[:3]
        lines = choices, starts, fields, records, earlier, flags, *mixer
        short_positions, long_positions, confidence = np.zeros((3, 1 << min(scale + 3, 18)), np.int32)
        buckets = BUCKETS + (BUCKET << min(scale + 4, 20))
        counters, weights, scratch, tables = new_mixer(buckets, TEXT_SETS, TEXT_LIMITS, WEIGHT_ONE // 4)
        text_model = short_positions, long_positions, confidence, *tree, counters, weights, scratch
        return _code_lines(symbols, stream, decoding, *lines, *text_model, tables)
