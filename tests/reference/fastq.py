"""The stages of docs/format/fastq.md: `scores`, `duplicates`, `mates` and `echoes`."""

import bisect
import functools
import itertools
import re

from .cursor import Cursor
from .models import Decoder, bits, quality


def _classes(d, name, count):
    classes, last, same = [], 0, 0
    for _ in range(count):
        same = d.counted((name, "same"), same)
        last = last if same else d.number(name, 0) - 1
        classes.append(last)
    return classes


def read_weights(d, c, h, a):
    weights = []
    for i in range(c * h * a):
        above, last = weights[i - h * a] if i >= h * a else 0, weights[-1] if i else 0
        weights.append(d.number("W", 256 * (8 * min(bits(above), 7) + min(bits(last), 7))) - 1)
    return weights


def scores(coded, side, length, alphabet):
    if side.number():
        return quality(coded, side, length, alphabet)
    c, h, a = (side.number() + 1 for _ in range(3))
    columns = [side.number() for _ in range(4)]
    symbols, heights, d = side.take(a), side.take(a), Decoder(side.rest(), b"")
    column_class, history_class = _classes(d, "C", 1024), _classes(d, "H", 32 * a)

    def table(at, history, before):
        lane = at // -(-length // 4)
        if before == [10]:
            columns[lane] = 512 if columns[lane] < 512 else 0
        elif before and columns[lane] % 512 < 511:
            columns[lane] += 1
        return column_class[columns[lane]] * h + history_class[history]

    return decode_lanes(coded, length, symbols, heights, read_weights(d, c, h, a), table)


def decode_lanes(coded, length, symbols, heights, weights, table_of):
    """`table_of` takes a symbol's position, its history, and any symbol before it in its lane."""
    a = len(symbols)

    @functools.cache
    def starts(table):
        counts = [weight**2 for weight in weights[table * a :][:a]]
        frequencies = [count and 1 + count * (32768 - a) // sum(counts) for count in counts]
        frequencies[counts.index(max(counts))] += 32768 - sum(frequencies)
        return [0, *itertools.accumulate(frequencies)]

    words = Cursor(coded)
    states, lanes = [words.unsigned(64) for _ in range(4)], [[] for _ in range(4)]
    levels, histories = [0] * 4, [0] * 4
    for _ in range(0, length, 4):
        for i, lane in enumerate(lanes):
            start = starts(table_of(i * -(-length // 4) + len(lane), histories[i], lane[-1:]))
            slot = states[i] % 32768
            index = bisect.bisect_right(start, slot) - 1
            states[i] = (start[index + 1] - start[index]) * (states[i] >> 15) + slot - start[index]
            if states[i] < 2**31:
                states[i] = states[i] << 32 | words.unsigned(32)
            lane.append(symbols[index])
            levels[i] += (256 * heights[index] - levels[i]) >> 3
            histories[i] = 32 * index + (levels[i] >> 11)
    assert (words.rest(), states) == (bytes(16), [2**31] * 4)
    return list(itertools.chain(*lanes))[:length]


def duplicates(coded, side, length, alphabet):
    if not side:
        return coded
    out, distance, run = bytearray(), 0, 0
    for line in re.findall(rb"[^\n]*\n|[^\n]+", bytes(coded)):
        if line == b"\n":
            distance, run = (distance, run) if run else (side.number(), side.number())
            run -= 1
            if distance:
                out += out[-distance : out.index(10, -distance)]
        out += line
    return out


def mates(coded, side, length, alphabet):
    if not side.rest():
        return coded
    out = bytearray()
    for tag, line in re.findall(rb"(?s)(.)([^\n]*\n?)", bytes(coded)):
        out += line
        if tag[0] >= 129:
            out += line
        if tag[0] >= 130:
            ending = list(re.finditer(rb"[^0-9A-Za-z]", line))[tag[0] - 130].start()
            out[ending - 1 - len(line)] = ord("2")
    return out


def echoes(coded, side, length, alphabet):
    if not side:
        return coded
    out = bytes(coded[: side.number()])
    names, edit = re.findall(rb".*\n", out)[1::2], None
    for name, line in zip(itertools.cycle(names), re.findall(rb".*\n", bytes(coded[len(out) :]))):
        edit = edit if line == b"\n" else line
        stay = len(name) - (edit[0] - 128)
        out += name[: stay - (edit[1] - 128)] + edit[2:-1] + name[stay:]
    return out
