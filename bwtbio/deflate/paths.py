"""Codes the tokens of a writer that seeks the cheapest path through a block, as zopfli and libdeflate 12 do.

Such a writer prices each token by a Huffman code that is close to the one which the block ends up with. So
that code's lengths are stored first. With them we find, a leg at a time, what it costs from each position to
the leg's end. The writer's token is then nearly always among the cheapest ways on.
"""

import numpy as np

from bwtbio.deflate.format import (
    END,
    FRESH,
    LENGTHS,
    LETTERS,
    LITERAL,
    LONGEST,
    LONGEST_CODE,
    RAW,
    ROW,
    SHORTEST,
    SLACK,
    SPAN_FLAG_BITS,
    SYMBOLS,
    WINDOW,
    distance_of,
    distance_symbol,
    length_of,
    length_symbol,
)
from bwtbio.deflate.matcher import MASK, OWN, RING, TRIPLES, agreement, enter
from bwtbio.deflate.model import DECODING, NUMBER, code_against, code_flag, code_number, finish, start
from bwtbio.deflate.tokens import CODE_SIZE, CODED, code_miss
from bwtbio.deflate.tokens import CONTEXTS as MISS_CONTEXTS
from bwtbio.deflate.writers import DEPTH, NICE
from bwtbio.native import I32, I64, U16, Bytes, kernel
from bwtbio.native.intrinsics import local_ints, unchecked

LEG = 30_000  #: the most bytes that are planned at once; with a window, they fit the ring of the chains
RUNGS = 16  # of a ladder: the matches at a position, each longer than the one before, and then a 0
UNUSED_LETTER, UNUSED_DISTANCE = 13, 10  # the bits of a symbol that has no code
PRICES = SYMBOLS + LONGEST + 1
TRIES, GAPS = 8, 6
NO_WAY = 1 << 40
LEG_SIZE, CODE_LENGTH = MISS_CONTEXTS, MISS_CONTEXTS + NUMBER
NEW_CODE = CODE_LENGTH + 2 * NUMBER
IS_WAY = NEW_CODE + 1
CONTEXTS = IS_WAY + 3 * GAPS * GAPS * 9


def new_plan() -> tuple[I32, I32, I32]:
    """Room for the tree, the ladders and the costs."""
    return np.zeros(2 * RING, np.int32), np.zeros((LEG + 1) * RUNGS, np.int32), np.zeros(LEG + 1, np.int32)


@kernel
def _insert(text: Bytes, links: U16, tree: I32, settings: I64, at: int, reach: int, ladder: I32) -> int:
    """Make `at` the root of the `tree` of suffixes with its hash, and fill its `ladder` on the way down.

    Nodes get older with depth, so each length is first met at its least distance. Returns the longest.
    """
    if at + LONGEST + 8 > len(text) or not 0 <= reach <= min(at, WINDOW) or len(ladder) < RUNGS:
        raise ValueError
    text, links, tree, ladder = unchecked(text), unchecked(links), unchecked(tree), unchecked(ladder)
    rungs, best, distance = 0, SHORTEST, links[TRIPLES + (at & MASK)]
    if distance <= reach and agreement(text, at, distance, SHORTEST) == SHORTEST:
        ladder[0], rungs = SHORTEST << 16 | distance, 1
    less, more, with_less, with_more = 2 * (at & MASK), 2 * (at & MASK) + 1, 0, 0
    node, before, after = at - links[OWN + (at & MASK)], -RING, -RING
    for _ in range(settings[DEPTH]):
        if not 0 < at - node <= reach:
            break
        length, children = min(with_less, with_more), 2 * (node & MASK)
        length += agreement(text, at + length, at - node, LONGEST - length)
        if length > best:
            rungs = min(rungs, RUNGS - 2)
            ladder[rungs], rungs, best = length << 16 | (at - node), rungs + 1, length
        if length >= settings[NICE]:
            before, after = tree[children], tree[children + 1]
            break
        if text[node + length] < text[at + length]:
            tree[less], less, with_less, node = node, children + 1, length, tree[children + 1]
        else:
            tree[more], more, with_more, node = node, children, length, tree[children]
    tree[less], tree[more], ladder[rungs] = before, after, 0
    return best


def _set_prices(lengths: I32, prices: I32) -> None:
    """The bits of each symbol, and from SYMBOLS on those of each length of a match."""
    for symbol in range(SYMBOLS):
        unused = UNUSED_LETTER if symbol < LETTERS else UNUSED_DISTANCE
        prices[symbol] = lengths[symbol] if lengths[symbol] else unused
    for length in range(SHORTEST, LONGEST + 1):
        symbol, bits, _ = length_symbol(length << 16)
        prices[SYMBOLS + length] = prices[symbol] + bits


@kernel
def _cheapest(letter: int, ladder: I32, costs: I32, prices: I32, above: int) -> int:
    """The least way on that is `above` another. A way is `cost << 32 | token`; `costs` begin at its start."""
    way, length = (prices[letter] + costs[1]) << 32 | LITERAL, SHORTEST
    best = way if way > above else NO_WAY << 16
    for rung in range(RUNGS):
        if not ladder[rung]:
            break
        symbol, bits, _ = distance_symbol(ladder[rung])
        bits += prices[LETTERS + symbol]
        while length <= min(length_of(ladder[rung]), len(costs) - 1):
            way = (bits + prices[SYMBOLS + length] + costs[length]) << 32
            way |= length << 16 | distance_of(ladder[rung])
            best, length = min(best, way) if way > above else best, length + 1
    return best


@kernel
def _find_costs(text: Bytes, ladders: I32, costs: I32, prices: I32) -> None:
    """From each position of a leg's `text` to its end, the last first."""
    size = len(text)
    if size > LEG:
        raise ValueError
    ladders, costs, prices = unchecked(ladders), unchecked(costs), unchecked(prices)
    costs[size] = 0
    for at in range(size - 1, -1, -1):
        best, length, rung = prices[text[at]] + costs[at + 1], SHORTEST, at * RUNGS
        while ladders[rung]:
            symbol, bits, _ = distance_symbol(ladders[rung])
            least, last = NO_WAY, min(length_of(ladders[rung]), size - at)
            while length <= last:
                least, length = min(least, prices[SYMBOLS + length] + costs[at + length]), length + 1
            best, rung = min(best, least + bits + prices[LETTERS + symbol]), rung + 1
        costs[at] = best


def _shape(way: int) -> int:
    return 0 if length_of(way) <= 1 else 1 if length_of(way) < 8 else 2


@kernel
def _code_way(model: I64, code: Bytes, letter: int, ladder: I32, costs: I32, prices: I32, token: int) -> int:
    """Offer the ways on, the cheapest first. Returns the `token` that is taken, or 0 if none is."""
    way = first = _cheapest(letter, ladder, costs, prices, 0)
    for tried in range(TRIES):
        following = _cheapest(letter, ladder, costs, prices, way)
        gap, excess = (following >> 32) - (way >> 32), (way >> 32) - (first >> 32)
        context = (min(tried, 2) * GAPS + min(gap, GAPS - 1)) * GAPS + min(excess, GAPS - 1)
        context = IS_WAY + 9 * context + 3 * _shape(way) + _shape(following)
        if not code_flag(model, code, context, token != way & 0xFFFFFFFF):
            return way & 0xFFFFFFFF
        if following >= NO_WAY << 16:
            break
        way = following
    return 0


@kernel
def _code_leg(model: I64, code: Bytes, row: I32, tokens: I32, left: int, lengths: I32) -> int:
    """Code the size of the next leg, of `left` bytes or fewer, and the `lengths` of its block's `row`."""
    size, count, is_new = 0, 0, 0
    if not model[DECODING]:
        while count < len(tokens) and size + length_of(tokens[count]) <= min(left, LEG):
            size, count = size + length_of(tokens[count]), count + 1
        for symbol in range(SYMBOLS):
            is_new |= lengths[symbol] != row[LENGTHS + symbol]
    size = LEG - code_number(model, code, LEG_SIZE, LEG - size)
    if code_flag(model, code, NEW_CODE, is_new):
        for symbol in range(SYMBOLS):
            context, last = CODE_LENGTH + NUMBER * (lengths[symbol] > 0), lengths[symbol]
            lengths[symbol] = code_against(model, code, context, last, row[LENGTHS + symbol], LONGEST_CODE)
    return size


@kernel
def code_paths(
    model: I64,
    code: Bytes,
    text: Bytes,
    at: int,
    spans: I64,
    tokens: I32,
    heads: I32,
    links: U16,
    settings: I64,
    rows: I32,
    tree: I32,
    ladders: I32,
    costs: I32,
    report: I64,
) -> int:
    """As `code_tokens`. The encoder gives the blocks' `rows`, and the decoder one that is empty."""
    start(model, code)
    lengths, prices = local_ints(SYMBOLS), local_ints(PRICES)
    count, block, entered, floor, skipped = 0, 0, 0, 0, 0
    for span in range(len(spans)):
        end = at + (spans[span] >> SPAN_FLAG_BITS)
        if spans[span] & FRESH:
            entered = floor = skipped = at
        if spans[span] & RAW:
            at = end
        while at < end and count < len(tokens):
            while not model[DECODING] and rows[block * ROW + END] <= at:
                block += 1
            row = rows[block * ROW : (block + 1) * ROW]
            first = at
            stop = at + _code_leg(model, code, row, tokens[count : len(tokens)], row[END] - at, lengths)
            if not at < stop <= min(end, len(text) - SLACK):
                raise ValueError
            while entered < stop:
                until = min(entered + LEG, stop)
                enter(text, heads, links, settings, entered, until)
                for place in range(entered, until):
                    rung = (place - first if place >= first else LEG) * RUNGS
                    ladder, reach = ladders[rung : rung + RUNGS], min(place - floor, WINDOW - 1)
                    longest = _insert(text, links, tree, settings, place, reach, ladder)
                    if place < skipped:  # the writer seeks no matches inside one that is long enough
                        ladder[0] = 0
                    elif longest >= settings[NICE]:
                        skipped = place + longest
                entered = until
            _set_prices(lengths, prices)
            _find_costs(text[first:stop], ladders, costs, prices)
            while at < stop:
                ladder, onward = (
                    ladders[(at - first) * RUNGS : len(ladders)],
                    costs[at - first : stop - first + 1],
                )
                token = _code_way(model, code, text[at], ladder, onward, prices, tokens[count])
                if not token:
                    token = code_miss(model, code, text, links, settings, at, ladder[0], 0, tokens[count])
                tokens[count], count, at = token, count + 1, at + length_of(token)
            if at > stop:
                raise ValueError
    report[CODED], report[CODE_SIZE] = count, finish(model, code)
    return 1
