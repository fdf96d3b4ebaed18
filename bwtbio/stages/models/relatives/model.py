"""The model of `relatives`.

The closest relative guesses each symbol, and one bit says whether it was right. If not, the symbol walks
down the symbol tree. Both steps mix what the column has held with the votes of the other relatives.

Insertions, the lower case of an A3M file, are left out of `text`, on which relatives are compared and
columns are counted. Without a width, a symbol takes the column of its closest relative.
"""

from typing import TypeAlias

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words, popcount, select, wrapping_add, wrapping_multiply
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, Coder, code_bit, finish_coder, start_coder
from bwtbio.stages.models.predictors import LANES, Mixer, code_mixed, learn, probability_of
from bwtbio.stages.models.relatives.pool import (
    FOUND,
    GOLDEN,
    MARGIN,
    POOL,
    cost_of,
    distance_of,
    elect,
    mismatches_of,
    note_place,
    seed_key,
    spread,
)

# The slots of `settings`:
#   WIDTH, FIRST_INSERTION    as in the side data
#   SHORT_SHIFT, LONG_SHIFT   a seed is a hash from which a symbol is shifted out by this many bits a step
#   SURE                      above this probability, one counter codes the guess's bit on its own
#   PATIENCE                  right guesses that were not sure, after which there is an election anyway
WIDTH, FIRST_INSERTION, SHORT_SHIFT, LONG_SHIFT, SURE, PATIENCE = range(6)
# The slots of `poll`:
#   GUESS                     of the closest relative, or NONE
#   RIVAL, SECOND_RIVAL       the first two other guesses, or NONE
#   VOTES, RIVAL_VOTES        further relatives that agree with the guess, and with the rival
#   LEAD                      1 + the class of the rival's extra cost, or 0
#   REMOTENESS, GAIN          the classes of the closest relative's mismatches, and of its alignment's gain
GUESS, RIVAL, SECOND_RIVAL, VOTES, RIVAL_VOTES, LEAD, REMOTENESS, GAIN = range(8)
POLL = 8
NONE = 256
NODES = 256  # room before the first context's slot and after the last, since nodes are offsets from slots
# Where each kind of weight set begins.
BY_LEAD, BY_HINTS, BY_REMOTENESS, SETS = 16, 33, 42, 74
SHARES_COLUMN = 24  # a relative with fewer mismatches in a span passes its column on
WORD = 0xFFFFFFFF

# The block, the block less its insertions, and where in the block the insertions before each of those begin.
Past: TypeAlias = tuple[Bytes, Bytes, I32]


def _class_of(number: int) -> int:
    """0 to 3 for themselves, then two classes to each power of two, up to 15."""
    top = bit_length(number | 2) - 2
    return min(2 * top + (number >> top), 15)


def _slot_at(counters: I32, number: int) -> int:
    return NODES + (number & (len(counters) - 2 * NODES - 1))


def _slot(counters: I32, table: int, context: int) -> int:
    return _slot_at(counters, spread(context * 16 + table + 1))


def _guess_of(past: Past, source: int, inserted: int) -> int:
    """What came at `source` after as many insertions, or after all that there were."""
    symbols, text, starts = past
    return symbols[min(starts[source] + inserted, starts[source + 1] - 1)] if len(starts) else text[source]


def _take_poll(past: Past, at: int, inserted: int, pool: I64, count: int, poll: I64) -> None:
    """Fill the slots of `poll` after GUESS."""
    poll[RIVAL] = poll[SECOND_RIVAL] = NONE
    poll[VOTES] = poll[RIVAL_VOTES] = poll[LEAD] = 0
    poll[REMOTENESS] = _class_of(mismatches_of(pool[0])) if count else 0
    poll[GAIN] = _class_of(max(MARGIN - cost_of(pool[0]), 0) >> 1)
    for i in range(1, count):
        guess = _guess_of(past, at - distance_of(pool[i]), inserted)
        if guess == poll[GUESS]:
            poll[VOTES] += 1
        elif poll[RIVAL] == NONE:
            poll[RIVAL], poll[LEAD] = guess, 1 + _class_of((cost_of(pool[i]) - cost_of(pool[0])) >> 1)
        elif guess == poll[RIVAL]:
            poll[RIVAL_VOTES] += 1
        elif poll[SECOND_RIVAL] == NONE:
            poll[SECOND_RIVAL] = guess


def _hit_slots(
    counters: I32, poll: I64, count: int, site: int, recent: int, misses: int, run: int, slots: I64
) -> None:  # fmt: skip
    """Point all `slots` but the first at the counters of whether the guess is right."""
    guess, rival, lead, remoteness = poll[GUESS], poll[RIVAL], poll[LEAD], poll[REMOTENESS] >> 2
    votes = (poll[VOTES] * 8 + poll[RIVAL_VOTES]) * 16 + count
    slots[1] = _slot(counters, 1, (poll[GAIN] * 16 + _class_of(run)) * 32 + lead)
    slots[2] = _slot(counters, 2, (votes * 16 + ((lead + 1) >> 1)) * 4 + remoteness)
    slots[3] = _slot(counters, 3, site * 512 + guess)
    slots[4] = _slot(counters, 4, (guess * 512 + rival) * 256 + (recent & 0xFF) * (misses & 1))
    slots[5] = _slot(counters, 5, (misses & 0xFF) * 16 + _class_of(popcount(misses)))
    slots[6] = _slot(counters, 6, recent * 256 + guess)
    slots[7] = _slot(counters, 7, ((site * 512 + guess) * 512 + rival) * 4 + remoteness)


def _path_of(paths: I32, guess: int) -> int:
    return select(guess == NONE, -1, paths[guess & 0xFF])


def _hint(path: int) -> int:
    """1 + the next bit of a guess's path, or 0 for a guess that is out (a negative path)."""
    return select(path < 0, 0, 1 + (path & 1))


def _follow(path: int, bit: int) -> int:
    return select(_hint(path) == 1 + bit, path >> 1, -1)


def _walk_tree(
    coder: Coder, mixer: Mixer, children: I32, paths: I32, poll: I64, site: int, recent: int, rate: int,
    path: int, slots: I64,
) -> int:  # fmt: skip
    """Code the symbol whose path is `path`, which is not the guess, and return its rank."""
    counters, weights, scratch, tables = mixer
    guess, remoteness = poll[GUESS], poll[REMOTENESS] >> 2
    slots[0] = _slot(counters, 8, recent & 0xFF)
    slots[1] = _slot(counters, 9, guess * 4 + remoteness)
    slots[2] = _slot(counters, 10, site)
    slots[3] = _slot(counters, 11, site * 512 + guess)
    slots[4] = _slot(counters, 12, site * 256 + (recent & 0xFF))
    slots[5] = _slot(counters, 13, recent)
    slots[6] = _slot(counters, 14, poll[RIVAL] * 512 + guess)
    by_rivals = _slot(counters, 15, (poll[LEAD] * 8 + poll[RIVAL_VOTES]) * 4 + remoteness)
    by_remoteness = BY_REMOTENESS + poll[REMOTENESS] + 16 * (guess == NONE)
    excluded, rival = _path_of(paths, guess), _path_of(paths, poll[RIVAL])
    second, node = _path_of(paths, poll[SECOND_RIVAL]), 0
    while node >= 0:
        if excluded >= 0 and children[2 * node + (excluded & 1)] < 0:
            bit = 1 - (excluded & 1)
        else:
            hints = _hint(rival) * 3 + _hint(second)
            # All nodes share this one, so the offset of the node is taken back.
            slots[7] = by_rivals + hints - node
            at_node = counters[node:], weights, scratch, tables
            bit = code_mixed(coder, at_node, slots, (BY_HINTS + hints, by_remoteness), rate, (path & 1) != 0)
        excluded, rival, second = _follow(excluded, bit), _follow(rival, bit), _follow(second, bit)
        node, path = children[2 * node + bit], path >> 1
    return ~node


def _roll(seed: int, shift: int, symbol: int) -> int:
    return wrapping_add(wrapping_multiply(seed, 1 << shift), wrapping_multiply(symbol + 1, GOLDEN))


@unchecked_kernel
def code(
    symbols: Bytes, stream: Bytes, decoding: int, settings: I64, children: I32, paths: I32, leaves: Bytes,
    text: Bytes, starts: I32, columns: I32, places: I32,
    counters: I32, weights: I32, scratch: I32, tables: I16,
) -> int:  # fmt: skip
    """Code `symbols` to `stream`, or the reverse, and return the code's length.

    `text` and `starts` are those of `Past`, and `columns` has the column of each symbol of `text`. All three
    begin with a MARGIN; `starts` is empty without insertions, and `columns` with a width. `places` is the
    table of seeds, and the last four arrays are a `Mixer`.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    slots, poll, pool, found = local_words(LANES), local_words(POLL), local_words(POOL), local_words(FOUND)
    past, mixer = (symbols, text, starts), (counters, weights, scratch, tables)
    width, at = settings[WIDTH], MARGIN
    # `recent` has the last three symbols, `misses` a 1 for each wrong guess, and `run` counts right ones.
    count = column = inserted = short = long = recent = misses = run = waited = 0
    for i in range(len(symbols)):
        symbol, site, hit = symbols[i], column * 4 + min(inserted, 3), 0
        poll[GUESS] = guess = _guess_of(past, at - distance_of(pool[0]), inserted) if count else NONE
        # Unlike the others, these counters lie in the order of the columns, in which they are read.
        within = spread((guess * 256 + (recent & 0xFF)) * 2 + (run > 15)) >> select(column != 0, 27, 20)
        gate = _slot_at(counters, site * 8 + within)
        is_sure = count != 0 and probability_of(counters[gate]) > settings[SURE]
        if is_sure:
            hit = code_bit(coder, probability_of(counters[gate]), symbol == guess)
            counters[gate] = learn(counters[gate], hit, tables)
        if not hit:
            _take_poll(past, at, inserted, pool, count, poll)
            rate = 40 + (160 >> bit_length(i >> 13))
            if count and not is_sure:
                slots[0] = gate
                _hit_slots(counters, poll, count, site, recent, misses, run, slots)
                hit = code_mixed(
                    coder, mixer, slots, (poll[REMOTENESS], BY_LEAD + poll[LEAD]), rate, symbol == guess
                )
            if not hit:
                rank = _walk_tree(
                    coder, mixer, children, paths, poll, site, recent, rate, paths[symbol], slots
                )
                guess = leaves[rank]
        symbol = guess
        if decoding:
            symbols[i] = symbol
        recent = ((recent << 8) | symbol) & 0xFFFFFF
        misses, run = ((misses << 1) | (1 - hit)) & WORD, (run + 1) * hit
        if symbol >= settings[FIRST_INSERTION]:
            inserted += 1
            continue

        text[at], inserted = symbol, 0
        if width:
            column = select(column + 1 == width, 0, column + 1)
        else:
            columns[at], column = column or at, 0
        at += 1
        if len(starts):
            starts[at] = i + 1
        short, long = _roll(short, settings[SHORT_SHIFT], symbol), _roll(long, settings[LONG_SHIFT], symbol)
        if not (is_sure and hit):
            short_key, long_key, waited = seed_key(short, column), seed_key(long, column), waited + 1
            if not hit or waited >= settings[PATIENCE]:
                count, waited = elect(text, at, width, places, short_key, long_key, pool, count, found), 0
            note_place(places, short_key, at)
            note_place(places, long_key, at)
        if not width and count and mismatches_of(pool[0]) < SHARES_COLUMN:
            column = columns[at - distance_of(pool[0])]
    return finish_coder(coder)
