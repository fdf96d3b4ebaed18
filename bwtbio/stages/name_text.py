"""The model that spells out a new field of a name, byte by byte."""

from typing import TypeAlias

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, local_words, shift_right, wrapping_multiply
from bwtbio.stages.arithmetic import Coder
from bwtbio.stages.mixer import Mixer, code_mixed
from bwtbio.stages.name_fields import ends_field, is_digit

HASHED, MATCHES = 11, 3
LIMITS = (255,) * HASHED + (1023,) * MATCHES + (1023,)
RATES = (40, 200, 12)
# A bucket is a check and the seven counters for three steps down the tree.
BUCKET = 8
LONGEST_MATCH = 31
MATCH_SLOTS = 4 * 4 * (LONGEST_MATCH + 1)
DIRECT_SLOTS = (MATCHES + 1) * MATCH_SLOTS
SETS = 2 + 81 + 64 + 256
FOLD_CASE = 0x2020202020202020
GOLDEN = 0x1E3779B97F4A7C15

# What the model remembers between fields: where each match goes on and how long it is, the hashes
# of the last two fields and of the field that ended the identifier, and where the last field began.
POINTER, LENGTH, LAST, SECOND_LAST, IDENTIFIER, LAST_START, SPELT = 0, MATCHES, 6, 7, 8, 9, 10
MEMORY = 11


def scramble(a: int, b: int) -> int:
    """A 32-bit hash of two numbers."""
    return shift_right(wrapping_multiply(wrapping_multiply(a, GOLDEN) ^ b, GOLDEN), 32)


def _match_length(text: Bytes, pointer: int, at: int) -> int:
    length = 0
    while (
        length < min(pointer, LONGEST_MATCH) and text[pointer - length - 1] | 32 == text[at - length - 1] | 32
    ):
        length += 1
    return length


def _find_bucket(counters: I32, first: int, mask: int, key: int) -> int:
    """The bucket for `key`, emptied if another key had it."""
    bucket, check = first + (key & mask) * BUCKET, key >> 1
    if counters[bucket] != check:
        counters[bucket] = check
        for i in range(1, BUCKET):
            counters[bucket + i] = 0
    return bucket


def spell_field(
    coder: Coder,
    mixer: Mixer,
    tree: tuple[I32, I32, Bytes],
    text: Bytes,
    at: int,
    column: int,
    above: int,
    above_end: int,
    memory: I64,
    places: I32,
    first: int,
    mask: int,
    rate: int,
) -> int:
    """Code the field at `at`, and return its end. The last field in its column lies at `above`."""
    children, paths, leaves = tree
    counters = mixer[0]
    keys, buckets = local_words(HASHED), local_words(HASHED)
    guesses, expected = local_words(4), local_words(4)
    start, prefix, agrees, echoes = at, 0, 1, 1
    recent = 0
    for i in range(max(at - 8, 0), at):
        recent = recent << 8 | text[i]
    if memory[SPELT] != at:
        for m in range(MATCHES):
            memory[POINTER + m] = memory[LENGTH + m] = 0
    while True:
        for m in range(MATCHES):
            order = 3 if m == 0 else 5 if m == 1 else 8
            place = (
                scramble(0, (recent | FOLD_CASE) & (-1 if order == 8 else (1 << 8 * order) - 1))
                & len(places) - 4
                | m
            )
            if memory[LENGTH + m] < (LONGEST_MATCH if m != 1 else order):
                length = _match_length(text, places[place], at)
                if length >= order and (length > memory[LENGTH + m] or (m == 0 and not memory[LENGTH])):
                    if m or not memory[LENGTH]:
                        memory[POINTER + m], memory[LENGTH + m] = places[place], length
            places[place] = at
            guesses[m] = text[memory[POINTER + m]] if memory[POINTER + m] else 0
        offset = at - start
        guesses[3] = over = text[above + offset] if above + offset < above_end else 0
        before = text[memory[LAST_START] + offset] if echoes and memory[LAST_START] + offset < start else 0
        keys[0] = recent & 0xFF
        keys[1] = recent & 0xFFFF
        keys[2] = recent & 0xFFFFFF
        keys[3] = recent & 0xFFFFFFFFFF
        keys[4] = prefix
        keys[5] = prefix << 32 | memory[LAST]
        keys[6] = scramble(prefix, memory[LAST]) << 32 | memory[SECOND_LAST]
        keys[7] = scramble(prefix, memory[LAST]) << 32 | memory[IDENTIFIER]
        keys[8] = (column << 8 | min(offset, 255)) << 9 | agrees * (256 + over)
        keys[9] = prefix << 10 | column
        keys[10] = (guesses[0] << 8 | before) << 2 | min(offset, 3)
        for m in range(4):
            guesses[m] = paths[guesses[m]] if guesses[m] else -1
        place_set = 83 + min(column >> 4, 7) * 8 + min(column & 15, 1) * 4 + min(offset, 3)

        path = paths[text[at]]
        node = 0
        twig = BUCKET
        while node >= 0:
            if twig >= BUCKET:
                twig = 1
                for i in range(HASHED):
                    buckets[i] = _find_bucket(
                        counters, first + DIRECT_SLOTS, mask, scramble(keys[i], node * 16 + i)
                    )
            for m in range(4):
                expected[m] = 0 if guesses[m] < 0 else 1 + (guesses[m] & 1)
            root = 6 * (node == 0)
            slots = (
                buckets[0] + twig,
                buckets[1] + twig,
                buckets[2] + twig,
                buckets[3] + twig,
                buckets[4] + twig,
                buckets[5] + twig,
                buckets[6] + twig,
                buckets[7] + twig,
                buckets[8] + twig,
                buckets[9] + twig,
                buckets[10] + twig,
                first + memory[LENGTH] * 16 + expected[0] * 3 + expected[1],
                first + MATCH_SLOTS + memory[LENGTH + 1] * 16 + expected[1] * 3 + expected[2],
                first + 2 * MATCH_SLOTS + memory[LENGTH + 2] * 16 + expected[2] * 3 + expected[0],
                first + 3 * MATCH_SLOTS + (place_set - 83) * 8 + agrees * 4 + expected[3],
            )
            seen = (
                (counters[slots[3]] != 0)
                + 2 * (counters[slots[5]] != 0)
                + 4 * (counters[slots[6]] != 0)
                + 8 * (counters[slots[7]] != 0)
            )
            sets = (0, 2 + min(expected[0], 1) + 2 * min(expected[2], 1) + 4 * seen, place_set, 147 + node, 1)
            bit = code_mixed(coder, mixer, slots, sets, rate, path & 1)
            for m in range(4):
                guesses[m] = guesses[m] >> 1 if expected[m] == 1 + bit else -1
            path >>= 1
            twig += twig + bit
            node = children[2 * node + bit]

        byte = leaves[~node]
        if coder[2]:
            text[at] = byte
        at += 1
        for m in range(MATCHES):
            pointer = memory[POINTER + m]
            if pointer and text[pointer] | 32 == byte | 32:
                memory[POINTER + m], memory[LENGTH + m] = (
                    pointer + 1,
                    min(memory[LENGTH + m] + 1, LONGEST_MATCH),
                )
            else:
                memory[POINTER + m] = memory[LENGTH + m] = 0
        recent, prefix = recent << 8 | byte, scramble(prefix, byte)
        agrees &= byte == over
        echoes &= byte == before
        if at == len(text) or ends_field(byte):
            memory[SPELT] = at
            return at
