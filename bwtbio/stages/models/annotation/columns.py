"""What the model keeps for each column, and how it codes one decision."""

from typing import TypeAlias

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words
from bwtbio.stages.entropy.arithmetic import Coder
from bwtbio.stages.models.annotation.fields import COLUMN, END, FIELD
from bwtbio.stages.models.names.match_model import hash_pair
from bwtbio.stages.models.predictors import LANES, Mixer, code_mixed

# The earlier fields that are offered as a pattern: the one at this place in the relative, the last in this
# column, the one that last stood against that field of the relative, and the one that last followed the two
# fields before.
RELATIVE, ABOVE, COUNTERPART, SUCCESSOR, PATTERNS = range(5)
GUESSES = 11  # of a number; `numbers` has them

# A column's record begins with its last field. A history has a bit for each time, the latest lowest.
#   SAME            the history of whether a field was the one above
#   STEP            the last change of its value that was not 0
#   SHIFT, MIRROR   its last value less the relative's, and plus the relative's next number
#   SOURCE, VOTES   the record of the column whose numbers lie closest to its own, and how sure that is
#   LAST_SIZE       the bits in its last residual
#   FITS, HITS      the history of whether each pattern had the shape, and each guess the value
#   ERRORS          for each guess, a running mean of the bits in its residual
SAME, STEP, SHIFT, MIRROR, SOURCE, VOTES, LAST_SIZE, FITS = range(FIELD, FIELD + 8)
HITS = FITS + PATTERNS
ERRORS = HITS + GUESSES
RECORD = ERRORS + GUESSES
RECORDS, WAYS = 4096, 4
HISTORY = 0xFFFF

# The kinds of decision. Each has weights of its own.
FIT, HIT, SIZE, DIGIT, KINDS = range(5)
VARIANTS = 16
SETS = 2 * KINDS * VARIANTS
LEARNING_RATE = 96

# The coder, the mixer, and the contexts of the decision at hand.
Judge: TypeAlias = tuple[Coder, Mixer, I64]


def record_of(records: I32, column: int) -> int:
    """Where the column's record lies. A new one takes the place of that which has been idle longest."""
    first = oldest = RECORD * (column & (RECORDS - WAYS))
    for at in range(first, first + WAYS * RECORD, RECORD):
        if records[at + COLUMN] == column and records[at + END]:
            return at
        oldest = at if records[at + END] < records[oldest + END] else oldest
    for at in range(oldest, oldest + RECORD):
        records[at] = 0
    records[oldest + COLUMN] = column
    return oldest


@unchecked_kernel
def _decide(
    registers: I64, stream: Bytes, decoding: int, counters: I32, weights: I32, scratch: I32, tables: I16,
    contexts: I64, kind: int, one: int, other: int, bit: int,
) -> int:  # fmt: skip
    """`decide`, with the `Judge` spelt out. It is a kernel so that it is compiled only once."""
    slots, half = local_words(LANES), len(counters) >> 1
    for i in range(LANES):
        slots[i] = (hash_pair(contexts[i], LANES * kind + i) & (half - 1)) + half * (kind == DIGIT)
    sets = 2 * VARIANTS * kind + one, (2 * kind + 1) * VARIANTS + other
    coder, mixer = (registers, stream, decoding), (counters, weights, scratch, tables)
    return code_mixed(coder, mixer, slots, sets, LEARNING_RATE, bit != 0)


def decide(judge: Judge, kind: int, one: int, other: int, bit: bool) -> int:
    """Code a bit under the judge's contexts. `one` and `other`, below VARIANTS, choose weights."""
    (registers, stream, decoding), (counters, weights, scratch, tables), contexts = judge
    answer = 1 if bit else 0
    return _decide(
        registers, stream, decoding, counters, weights, scratch, tables, contexts, kind, one, other, answer
    )
