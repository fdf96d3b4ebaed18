"""The model that spells out a field of a name, byte by byte.

Two matches guess each byte. Where such a guess has mostly been right, one bit confirms it; every other
byte walks down the symbol tree under six hashed contexts and the guesses.
"""

from typing import TypeAlias

from bwtbio.native import I32, I64, Bytes
from bwtbio.native.intrinsics import load_vector, local_words, select, store_vector
from bwtbio.stages.entropy.arithmetic import Coder, code_bit
from bwtbio.stages.models.mixer import LANES, Mixer, chance_of, code_mixed, learn
from bwtbio.stages.models.names.fields import FIELDS, ends_field
from bwtbio.stages.models.names.matches import LONGEST_MATCH, find_match, follow_match, scramble

SHORT_ORDER, LONG_ORDER = 3, 6
SURE = 3 << 14
HASHED = 6
RATE = 192
# A bucket is one vector: a check, and the seven counters for three steps down the tree.
BUCKET = LANES
# The mixer's counters: by the matches, by the place in the name, and then the buckets.
BY_PLACE, BUCKETS = 512, 2048
PLACES = 64
SETS = 2 * PLACES

# What lasts from field to field: the current field's start and column; the last field's start and hash;
# the hash of the last field in a name's first word; the two matches; the last seven bytes and their end.
MEMORY = 9
FIELD, COLUMN, LAST_START, LAST, IDENTIFIER, SHORT, LONG, RECENT, RECENT_END = range(MEMORY)
RECENT_MASK = (1 << 56) - 1

# The memory, the places of the short and of the long match, and the counters that say when a guess is sure.
Speller: TypeAlias = tuple[I64, I32, I32, I32]


def _hint(path: int) -> int:
    """1 + the next bit of a guess's path, or 0 for a guess that is out (a negative path)."""
    return select(path < 0, 0, 1 + (path & 1))


def _code_byte(
    coder: Coder, mixer: Mixer, children: I32, keys: I64,
    guesses: tuple[int, int, int], by_match: int, by_place: int, path: int,
) -> int:  # fmt: skip
    """Walk down the tree, and return the rank at the end. `guesses` are paths."""
    counters, weights, scratch, tables = mixer
    slots = local_words(LANES)
    short, long, nearby = guesses
    mask = len(counters) - BUCKETS - BUCKET
    node, twig = 0, BUCKET
    while node >= 0:
        if twig >= BUCKET:
            twig = 1
            for i in range(HASHED):
                key = scramble(keys[i], node * 8 + i)
                slots[i] = bucket = BUCKETS + (key * BUCKET & mask)
                # A bucket that another key had is emptied, by a mask since the branch would be a toss-up.
                keep = -(counters[bucket] == key >> 1)
                store_vector(counters, bucket, load_vector(counters, bucket) & keep)
                counters[bucket] = key >> 1
        short_hint, long_hint, nearby_hint = _hint(short), _hint(long), _hint(nearby)
        # These two are not in buckets, so the offset of the twig is taken back.
        slots[6] = BUCKET + (by_match * 3 + short_hint) * 3 + long_hint - twig
        slots[7] = BY_PLACE + by_place * 3 + nearby_hint - twig
        known = 0
        for i in range(4):
            known += known + (counters[slots[i] + twig] != 0)
        sets = known * 4 + (short >= 0) * 2 + (long >= 0), PLACES + (by_place >> 2)
        bit = code_mixed(coder, (counters[twig:], weights, scratch, tables), slots, sets, RATE, path & 1 != 0)
        short = select(short_hint == 1 + bit, short >> 1, -1)
        long = select(long_hint == 1 + bit, long >> 1, -1)
        nearby = select(nearby_hint == 1 + bit, nearby >> 1, -1)
        node, twig, path = children[2 * node + bit], 2 * twig + bit, path >> 1
    return ~node


def spell_field(
    coder: Coder, mixer: Mixer, tree: tuple[I32, I32, Bytes], speller: Speller,
    text: Bytes, above: Bytes,
) -> int:  # fmt: skip
    """Code the current field, and return its end. `above` is the last field in its column."""
    children, paths, leaves = tree
    memory, short_places, long_places, gates = speller
    keys = local_words(HASHED)
    start, column = memory[FIELD], memory[COLUMN]
    short, long, recent, at = memory[SHORT], memory[LONG], memory[RECENT], memory[RECENT_END]
    if at != start:  # fields were copied meanwhile
        short, long, at = 0, 0, max(at, start - 7)
    while at < start:
        recent, at = (recent << 8 | text[at]) & RECENT_MASK, at + 1
    # The hash of the field so far, and whether it has agreed with the field above and with the last one.
    prefix, like_above, like_last = 0, 1, 1
    while True:
        offset = at - start
        short = find_match(text, at, recent, SHORT_ORDER, short_places, short)
        long = find_match(text, at, recent, LONG_ORDER, long_places, long)
        short_guess, long_guess = (
            select(short != 0, text[short >> 5], 0),
            select(long != 0, text[long >> 5], 0),
        )
        guess, length = select(long != 0, long_guess, short_guess), (long or short) & LONGEST_MATCH
        over = above[offset] if offset < len(above) else 0
        echo = text[memory[LAST_START] + offset] if like_last and memory[LAST_START] + offset < start else 0

        standing = (min(length >> 2, 4) * 2 + (short_guess == guess)) * 4 + min(offset, 3)
        gate = scramble(standing << 8 | guess, recent & 0xFF) & len(gates) - 1
        sure = chance_of(gates[gate]) > SURE
        if sure and code_bit(coder, chance_of(gates[gate]), text[at] == guess):
            byte = guess
        else:
            spot = column << 8 | min(offset, 255)
            keys[0] = scramble(prefix, memory[LAST])
            keys[1] = scramble(prefix, memory[IDENTIFIER])
            keys[2] = prefix
            keys[3] = (guess << 8 | echo) << 8 | recent & 0xFF
            keys[4] = spot << 9 | like_above * (256 + over)
            keys[5] = spot << 8 | recent & 0xFF
            nearby = echo or over
            guesses = (
                select(short_guess != 0, paths[short_guess], -1),
                select(long_guess != 0, paths[long_guess], -1),
                select(nearby != 0, paths[nearby], -1),
            )
            place = (min(column // FIELDS, 7) * 2 + (column & FIELDS - 1 != 0)) * 4 + min(offset, 3)
            by_match, by_place = length & -2 | sure, (place * 2 + (echo != 0)) * 2 + like_above
            byte = leaves[
                _code_byte(coder, mixer, children, keys, guesses, by_match, by_place, paths[text[at]])
            ]
        gates[gate] = learn(gates[gate], select(byte == guess, 1, 0), mixer[3])

        if coder[2]:
            text[at] = byte
        at += 1
        short, long = follow_match(short, short_guess, byte), follow_match(long, long_guess, byte)
        recent, prefix = (recent << 8 | byte) & RECENT_MASK, scramble(prefix, byte)
        like_above &= byte == over
        like_last &= byte == echo
        if at == len(text) or ends_field(byte):
            memory[SHORT], memory[LONG], memory[RECENT], memory[RECENT_END] = short, long, recent, at
            return at
