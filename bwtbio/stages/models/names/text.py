"""The text model, which codes a new field of a name byte by byte.

Two matches guess each byte. Where such a guess has mostly been right, one bit confirms it; every other
byte walks down the symbol tree under six hashed contexts and the guesses. Two more bytes serve as guesses
there: those at the same offset in the field *above*, the last one in this column, and in the *previous*
field.
"""

from typing import TypeAlias

from bwtbio.native import I32, I64, Bytes
from bwtbio.native.intrinsics import load_vector, local_words, select, store_vector
from bwtbio.stages.entropy.arithmetic import Coder, code_bit
from bwtbio.stages.models.names.fields import FIELDS, ends_field
from bwtbio.stages.models.names.match_model import find_match, follow_match, guess_of, hash_pair, match_length
from bwtbio.stages.models.predictors import LANES, Mixer, code_mixed, learn, probability_of

SHORT_ORDER, LONG_ORDER = 3, 6
CONFIDENT = 3 << 14  # a guess that is right with more than this probability is tried first
CONTEXTS = 6
LEARNING_RATE = 192
# A bucket is one vector: a check, and the counters of the seven nodes in three levels of the tree.
BUCKET = LANES
# The mixer's counters: by the matches, by the site in the name, and then the buckets.
BY_SITE, BUCKETS = 512, 2048
SITES = 64
SETS = 2 * SITES

# What lasts from field to field:
#   FIELD_START, COLUMN            of the current field
#   PREVIOUS_START, PREVIOUS_HASH  of the field before it
#   IDENTIFIER                     the hash of the last field in a name's first word
#   SHORT, LONG                    the two matches
#   RECENT, RECENT_END             the last seven bytes that this model saw, and where they end
STATE = 9
FIELD_START, COLUMN, PREVIOUS_START, PREVIOUS_HASH, IDENTIFIER, SHORT, LONG, RECENT, RECENT_END = range(STATE)
RECENT_BYTES = 7
RECENT_MASK = (1 << (8 * RECENT_BYTES)) - 1

# The state, the hash tables of the short and of the long match, and counters of how often a guess was right.
TextModel: TypeAlias = tuple[I64, I32, I32, I32]


def _path_of(paths: I32, guess: int) -> int:
    """The path to a guess, or -1 for no guess."""
    return select(guess != 0, paths[guess], -1)


def _hint(path: int) -> int:
    """1 + the next bit of a guess's path, or 0 for a guess that is out (a negative path)."""
    return select(path < 0, 0, 1 + (path & 1))


def _follow_path(path: int, hint: int, bit: int) -> int:
    """What is left of a guess's path after `bit`."""
    return select(hint == 1 + bit, path >> 1, -1)


def _find_buckets(counters: I32, mask: int, contexts: I64, node: int, slots: I64) -> None:
    """Point the first `slots` at each context's bucket for the three levels from `node` down."""
    for i in range(CONTEXTS):
        key = hash_pair(contexts[i], node * 8 + i)
        slots[i] = bucket = BUCKETS + ((key * BUCKET) & mask)
        # A bucket that another key had is emptied, by a mask since the branch would be a toss-up.
        keep = -(counters[bucket] == (key >> 1))
        store_vector(counters, bucket, load_vector(counters, bucket) & keep)
        counters[bucket] = key >> 1


def _known_contexts(counters: I32, slots: I64, in_bucket: int) -> int:
    """A bit for each of the first four contexts that has been at this node before."""
    known = 0
    for i in range(4):
        known += known + (counters[slots[i] + in_bucket] != 0)
    return known


def _walk_tree(
    coder: Coder, mixer: Mixer, children: I32, contexts: I64,
    guesses: tuple[int, int, int], by_match: int, by_site: int, path: int,
) -> int:  # fmt: skip
    """Code the byte whose path is `path`, and return its rank. `guesses` are paths too."""
    counters, weights, scratch, tables = mixer
    slots = local_words(LANES)
    short, long, aligned = guesses
    mask = len(counters) - BUCKETS - BUCKET
    node, in_bucket = 0, BUCKET
    while node >= 0:
        if in_bucket >= BUCKET:
            in_bucket = 1
            _find_buckets(counters, mask, contexts, node, slots)
        short_hint, long_hint, aligned_hint = _hint(short), _hint(long), _hint(aligned)
        # These two are not in buckets, so the offset within a bucket is taken back.
        slots[6] = BUCKET + (by_match * 3 + short_hint) * 3 + long_hint - in_bucket
        slots[7] = BY_SITE + by_site * 3 + aligned_hint - in_bucket
        known = _known_contexts(counters, slots, in_bucket)
        sets = known * 4 + (short >= 0) * 2 + (long >= 0), SITES + (by_site >> 2)
        at_node = counters[in_bucket:], weights, scratch, tables
        bit = code_mixed(coder, at_node, slots, sets, LEARNING_RATE, (path & 1) != 0)
        short, long = _follow_path(short, short_hint, bit), _follow_path(long, long_hint, bit)
        aligned = _follow_path(aligned, aligned_hint, bit)
        node, in_bucket, path = children[2 * node + bit], 2 * in_bucket + bit, path >> 1
    return ~node


def _resume(text: Bytes, state: I64) -> tuple[int, int, int, int]:
    """The two matches, the recent bytes and their end, brought up to the current field."""
    start = state[FIELD_START]
    short, long, recent, at = state[SHORT], state[LONG], state[RECENT], state[RECENT_END]
    if at != start:  # fields were copied meanwhile
        short, long, at = 0, 0, max(at, start - RECENT_BYTES)
    while at < start:
        recent, at = ((recent << 8) | text[at]) & RECENT_MASK, at + 1
    return short, long, recent, at


def _confidence_key(guess: int, length: int, both_agree: bool, offset: int, before: int) -> int:
    """What predicts whether a guess is right: the state of its match, the guess and the byte before it."""
    match_state = (min(length >> 2, 4) * 2 + both_agree) * 4 + min(offset, 3)
    return hash_pair((match_state << 8) | guess, before)


def _site(column: int, offset: int) -> int:
    """Roughly where a byte lies in its name, as a number below SITES."""
    return (min(column // FIELDS, 7) * 2 + ((column & (FIELDS - 1)) != 0)) * 4 + min(offset, 3)


def code_new_field(
    coder: Coder, mixer: Mixer, tree: tuple[I32, I32, Bytes], text_model: TextModel,
    text: Bytes, above: Bytes,
) -> int:  # fmt: skip
    """Code the current field, and return its end. `above` is the last field in its column."""
    children, paths, leaves = tree
    state, short_positions, long_positions, confidence = text_model
    decoding, tables = coder[2], mixer[3]
    contexts = local_words(CONTEXTS)
    start, column = state[FIELD_START], state[COLUMN]
    short, long, recent, at = _resume(text, state)
    # The hash of the field so far, and whether it has agreed with the field above and with the previous one.
    prefix, like_above, like_previous = 0, 1, 1
    while True:
        # Guess the byte.
        offset = at - start
        short = find_match(text, at, recent, SHORT_ORDER, short_positions, short)
        long = find_match(text, at, recent, LONG_ORDER, long_positions, long)
        short_guess, long_guess = guess_of(text, short), guess_of(text, long)
        guess, length = select(long != 0, long_guess, short_guess), match_length(long or short)
        from_above = above[offset] if offset < len(above) else 0
        in_previous = state[PREVIOUS_START] + offset
        from_previous = text[in_previous] if like_previous and in_previous < start else 0

        # Confirm the guess, or else code the byte in full.
        before = recent & 0xFF
        slot = _confidence_key(guess, length, short_guess == guess, offset, before) & (len(confidence) - 1)
        confident = probability_of(confidence[slot]) > CONFIDENT
        if confident and code_bit(coder, probability_of(confidence[slot]), text[at] == guess):
            byte = guess
        else:
            column_offset = (column << 8) | min(offset, 255)
            contexts[0] = hash_pair(prefix, state[PREVIOUS_HASH])
            contexts[1] = hash_pair(prefix, state[IDENTIFIER])
            contexts[2] = prefix
            contexts[3] = (((guess << 8) | from_previous) << 8) | before
            contexts[4] = (column_offset << 9) | (like_above * (256 + from_above))
            contexts[5] = (column_offset << 8) | before
            aligned = from_previous or from_above
            guesses = _path_of(paths, short_guess), _path_of(paths, long_guess), _path_of(paths, aligned)
            by_match = (length & -2) | confident
            by_site = (_site(column, offset) * 2 + (from_previous != 0)) * 2 + like_above
            rank = _walk_tree(coder, mixer, children, contexts, guesses, by_match, by_site, paths[text[at]])
            byte = leaves[rank]

        # Learn from it.
        confidence[slot] = learn(confidence[slot], select(byte == guess, 1, 0), tables)
        if decoding:
            text[at] = byte
        at += 1
        short, long = follow_match(short, short_guess, byte), follow_match(long, long_guess, byte)
        recent, prefix = ((recent << 8) | byte) & RECENT_MASK, hash_pair(prefix, byte)
        like_above &= byte == from_above
        like_previous &= byte == from_previous
        if at == len(text) or ends_field(byte):
            state[SHORT], state[LONG], state[RECENT], state[RECENT_END] = short, long, recent, at
            return at
