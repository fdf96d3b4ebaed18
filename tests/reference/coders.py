"""The stages of docs/format/coders.md: `rans`, `range`, `range16` and `markov`."""

import bisect
import itertools

from .cursor import Cursor


def rans(coded, side, length, alphabet):
    order = side.number()
    packed = 1 if alphabet > 4 else 2 if order else 4
    width = alphabet if alphabet > 4 else 4**packed
    table = []
    while side:
        table += [0] * side.number() + [side.number()]
    table += [0] * (width ** (1 + order) - len(table))
    starts = [[0, *itertools.accumulate(table[at : at + width])] for at in range(0, len(table), width)]

    words = Cursor(coded)
    states, lanes = [words.unsigned(32) for _ in range(4)], [[] for _ in range(4)]
    for _ in range(0, length, 4 * packed):
        for i, lane in enumerate(lanes):
            start, slot = starts[lane[-1] if order and lane else 0], states[i] % 4096
            unit = bisect.bisect_right(start, slot) - 1
            states[i] = (start[unit + 1] - start[unit]) * (states[i] // 4096) + slot - start[unit]
            if states[i] < 65536:
                states[i] = states[i] << 16 | words.unsigned(16)
            lane.append(unit)
    assert len(words.rest()) == 2
    assert states == [65536] * 4
    units = list(itertools.chain(*lanes))
    return (units if packed == 1 else [unit >> 2 * i & 3 for unit in units for i in range(packed)])[:length]


def range_(coded, side, length, alphabet):
    words, out = Cursor(coded), []
    bits = iter("".join(f"{words.unsigned(32):032b}" for _ in range(0, len(coded), 4)))

    def take(count):
        return int("".join(next(bits) for _ in range(count)), 2)

    quick, slow = ([i << 17 for i in range(4)] for _ in range(2))
    offset, extent = take(62), 1 << 62
    for _ in range(length):
        unit = extent >> 20
        bound = [unit * (quick[i] + slow[i]) for i in range(4)] + [extent]
        symbol = bisect.bisect_right(bound, offset) - 1
        offset, extent = offset - bound[symbol], bound[symbol + 1] - bound[symbol]
        for c, rate in (quick, 6), (slow, 9):
            for i in 1, 2, 3:
                c[i] += i - (c[i] >> rate) + ((1 << 19 - rate) - 4 if i > symbol else 0)
        if extent <= 1 << 30:
            offset, extent = offset << 32 | take(32), extent << 32
        out.append(symbol)
    return out


def lane(words, length, model):
    """`model` yields the starts of the four shares, and is sent each symbol."""
    bits = itertools.chain("".join(f"{word:016b}" for word in words), itertools.repeat("0"))
    offset, extent, symbol = int("".join(itertools.islice(bits, 31)), 2), 1 << 31, None
    for _ in range(length):
        bound = [(extent >> 10) * start for start in model.send(symbol)] + [extent]
        symbol = bisect.bisect_right(bound, offset) - 1
        offset, extent = offset - bound[symbol], bound[symbol + 1] - bound[symbol]
        if extent < 1 << 15:
            offset, extent = offset << 16 | int("".join(itertools.islice(bits, 16)), 2), extent << 16
        yield symbol


def in_lanes(coded, side, length, alphabet, read_model):
    if length < 131_072:
        return range_(coded, side, length, alphabet)
    words, size = Cursor(coded), -(-length // 64) * 4
    lanes = [[words.unsigned(16) for _ in range(side.number())] for _ in range(16)]
    assert not words
    model = read_model(side)
    return [symbol for own in lanes for symbol in lane(own, size, model())][:length]


def range16(coded, side, length, alphabet):
    def model():
        certain = 2**22 - 2**14
        quick, slow = ([i * certain // 4 for i in range(4)] for _ in range(2))
        while True:
            symbol = yield [((quick[i] + 3 * slow[i]) >> 14) + i for i in range(4)]
            for c, rate in (quick, 5), (slow, 9):
                for i in 1, 2, 3:
                    c[i] += (certain >> rate if i > symbol else 0) - (c[i] >> rate)

    return in_lanes(coded, side, length, alphabet, lambda _: model)


def markov(coded, side, length, alphabet):
    def model(table):
        latest, gc = 0, 1 << 15
        while True:
            symbol = yield [0, *(4 * start for start in table[64 * (gc >> 13) + latest])]
            latest, gc = (4 * latest + symbol) % 64, gc - (gc >> 6) + 1023 * (symbol in (1, 2))

    def read_model(side):
        table = [[side.unsigned(8) for _ in range(3)] for _ in range(512)]
        assert all(0 < one < two < three for one, two, three in table)
        return lambda: model(table)

    return in_lanes(coded, side, length, alphabet, read_model)
