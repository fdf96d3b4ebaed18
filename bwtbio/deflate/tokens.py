"""Codes a stretch's tokens by where they differ from those that its writer is predicted to choose."""

from bwtbio.deflate.format import (
    FRESH,
    LITERAL,
    LONGEST,
    ODD,
    RAW,
    SHORTEST,
    SLACK,
    SPAN_FLAG_BITS,
    WINDOW,
    distance_of,
    length_of,
)
from bwtbio.deflate.matcher import AHEAD, RANKS, enter, find_repeat, first_match, later_match
from bwtbio.deflate.model import DECODING, NUMBER, code_against, code_flag, code_number, finish, start
from bwtbio.deflate.writers import GRAM, INDEXED, KEPT, REFILLS
from bwtbio.native import I32, I64, U16, Bytes, kernel

CALM = 64  # tokens without a miss, after which one context serves all
CLASSES = 24  # of lengths
MOST_SHORTEST = 9  # libdeflate takes no match shorter than this in a text of few letters
# The contexts of flags, then those of numbers.
CALM_MISS, CHANGES, IS_ODD, MISS = range(4)
IS_MATCH = MISS + 8 * CLASSES
NEW_SHORTEST, DISTANCE, LENGTH = NUMBER, 2 * NUMBER, 3 * NUMBER
RANK = LENGTH + 2 * CLASSES * NUMBER
CONTEXTS = RANK + 3 * CLASSES * NUMBER
# What `code_tokens` reports: the tokens that it coded, and the bytes of code that they took.
CODED, CODE_SIZE = range(2)


def _class(token: int) -> int:
    length = length_of(token)
    return length if length < 16 else min(14 + (length >> 3), CLASSES - 1)


def _explaining_shortest(tokens: I32, count: int, match: int, shortest: int) -> int:
    """The writer's least length of a match, if a change in that explains the miss at `tokens[count]`."""
    least, length = MOST_SHORTEST, length_of(tokens[count])
    if length >= shortest or (length == 1 and not 0 < length_of(match) < MOST_SHORTEST):
        return shortest
    for i in range(count, min(count + 1024, len(tokens))):
        if tokens[i] != LITERAL:
            least = min(least, length_of(tokens[i]))
            if length == 1 and least <= length_of(match):
                return shortest
    return least


@kernel
def code_miss(
    model: I64,
    code: Bytes,
    text: Bytes,
    links: U16,
    settings: I64,
    at: int,
    match: int,
    guess: int,
    token: int,
) -> int:
    """Code the `token` at `at` in `text`, which is not the `guess`. `match` is what was found there."""
    if guess != LITERAL and not code_flag(model, code, IS_MATCH + _class(match), token != LITERAL):
        return LITERAL
    context = LENGTH + (2 * _class(match) + (guess == LITERAL)) * NUMBER
    length = code_against(model, code, context, max(length_of(match), SHORTEST), length_of(token), LONGEST)
    if length < SHORTEST:
        raise ValueError
    odd = ODD if length == LONGEST and code_flag(model, code, IS_ODD, token & ODD) else 0
    reach, rank = min(at, WINDOW), 0
    if not model[DECODING]:
        rank = find_repeat(text, links, settings, at, reach, token, 0)
    context = (
        RANK
        + (3 * _class(length << 16) + (length >= length_of(match)) + (length > length_of(match))) * NUMBER
    )
    rank = code_number(model, code, context, rank)
    distance = distance_of(token)
    if not rank:
        distance = 1 + code_number(model, code, DISTANCE, distance - 1)
    elif model[DECODING]:
        distance = find_repeat(text, links, settings, at, reach, length << 16, rank)
    if not 0 < distance <= reach:
        raise ValueError
    return odd | length << 16 | distance


@kernel
def code_tokens(
    model: I64,
    code: Bytes,
    text: Bytes,
    at: int,
    spans: I64,
    tokens: I32,
    heads: I32,
    links: U16,
    settings: I64,
    refills: Bytes,
    patience: int,
    report: I64,
) -> int:
    """Write `tokens` to `code`, or read them from it. They spell the `spans` of `text` from `at` on.

    `refills` says of each span whether pigz would begin a chunk with it.

    Returns whether it came to the end. The encoder stops early when `tokens` run out, or when there are more
    misses than its `patience`, which is endless if negative, would put down to chance.
    """
    start(model, code)
    is_sparse, is_decoding = settings[INDEXED] < LONGEST, model[DECODING]
    # What a sparse writer left out of its chains before this stretch is not known, so misses are due.
    settled = at + WINDOW if is_sparse and at and len(spans) and not spans[0] & FRESH else 0
    count, entered, floor, shortest, quiet, recent, misses = 0, 0, -1, SHORTEST, CALM, 0, 0
    for span in range(len(spans)):
        end, held, delay = at + (spans[span] >> SPAN_FLAG_BITS), 0, 0
        # zlib leaves out the inside of a match that ends after this, but for what lies past it.
        last_gram = end - SHORTEST if is_sparse and settings[GRAM] == SHORTEST else end
        if spans[span] & FRESH:
            floor = at
        elif settings[REFILLS] and refills[span]:
            for i in range(RANKS):
                heads[i] = 0
            entered = max(at - WINDOW, 0)
        if spans[span] & RAW:
            at = end
        while at < end:
            if count == len(tokens) or 0 <= patience < misses - (count >> 15):
                report[CODED], report[CODE_SIZE] = count, finish(model, code)
                return 0
            if entered <= at + (0 if is_sparse else SLACK):
                until = at + 1 if is_sparse else min(at + AHEAD, len(text) - 8)
                enter(text, heads, links, settings, entered, until)
                entered = until

            match = 0
            if delay < 2:
                match = held if delay else first_match(text, links, settings, at, floor, end, shortest)
                held, delay = later_match(text, links, settings, at, floor, end, match)
            else:
                delay -= 1
            guess = match if match and not delay else LITERAL

            context = CALM_MISS if quiet >= CALM else MISS + 8 * _class(match) + 2 * recent + (delay > 0)
            token, is_miss = guess, code_flag(model, code, context, tokens[count] != guess)
            quiet, recent = 0 if is_miss else quiet + 1, (2 * recent + is_miss) & 3
            if is_miss:
                least = shortest if is_decoding else _explaining_shortest(tokens, count, match, shortest)
                is_change = code_flag(model, code, CHANGES, least != shortest)
                if is_change:
                    shortest = SHORTEST + code_number(model, code, NEW_SHORTEST, least - SHORTEST)
                    quiet = CALM
                # libdeflate is known to change its least length as it goes.
                misses += at >= settled and not (is_change and settings[GRAM] > SHORTEST)
                token, delay = (
                    code_miss(model, code, text, links, settings, at, match, guess, tokens[count]),
                    0,
                )
            tokens[count], count, at = token, count + 1, at + length_of(token)
            if length_of(token) > settings[INDEXED] or (at > last_gram and token != LITERAL):
                enter(text, heads, links, settings, entered, entered + settings[KEPT] - 1)
                entered = min(at, last_gram + 1)
        if at > end:
            raise ValueError
    report[CODED], report[CODE_SIZE] = count, finish(model, code)
    return 1
