"""The `experts` stage: docs/format/experts.md."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from .cursor import Cursor
from .models import Decoder, bits, wrap

STREAM_NAMES = {60: "coded bases", 61: "code sizes"}
SEGMENT, SHORTEST_SHARED = 65536, 2**21
ODDS = [2**32]
while len(ODDS) < 1024:
    ODDS.append(ODDS[-1] * 4248701965 >> 32)


class Cell(NamedTuple):
    base: int = 0
    expected: int = 0
    confidence: int = 0


@dataclass
class Expert:
    source: int
    step: int
    misses: list  #: the newest first


def turned(base, step):
    return base ^ 3 if step < 0 else base


def number(bases):
    return sum((base & 1) << i | (base >> 1) << (len(bases) + i) for i, base in enumerate(bases))


def differences(some, others):
    return [int(a != b) for a, b in zip(some, others, strict=True)]


class Lane:
    def __init__(self):
        self.inputs, self.recent = {}, {}
        favour = [[(3 if u == b else -1) << 19 for u in range(4)] for b in range(4)]
        self.outputs = defaultdict(lambda: [[*row, *(-w for w in row)] for row in favour])

    def row(self, feature):
        if feature not in self.inputs:
            self.inputs[feature] = [0] * 8
            if feature[0] == "record":
                _, base, slow, *_ = feature
                self.inputs[feature][base] = (16 - slow) << 18
        return self.inputs[feature]

    def decode(self, decoder, features, output_set, rate):
        """The next cell."""
        rows, outputs = [self.row(feature) for feature in features], self.outputs[output_set]
        units = [max(wrap(2**18 + sum(column)), 0) >> 12 for column in zip(*rows, strict=True)]
        scores = [wrap(sum(a * (w >> 12) for a, w in zip(units, row, strict=True))) >> 12 for row in outputs]
        odds = [ODDS[min(max(scores) - score, 1023)] >> 16 for score in scores]
        p = [(o * ((65532 << 16) // sum(odds)) >> 16) + 1 for o in odds]
        bounds = [(decoder.width >> 16) * sum(p[:b]) for b in range(4)] + [decoder.width]
        base = sum(decoder.code >= bound for bound in bounds[1:4])
        decoder.narrow(bounds[base], bounds[base + 1] - bounds[base])

        errors = [(65536 * (b == base) - p[b]) * rate >> 6 for b in range(4)]
        for u in (u for u in range(8) if units[u]):
            change = wrap(sum((outputs[b][u] >> 12) * errors[b] for b in range(4)) + 1024) >> 11
            for row in rows:
                row[u] = wrap(row[u] + change)
            for b in range(4):
                outputs[b][u] = wrap(outputs[b][u] + (wrap(units[u] * errors[b] + 512) >> 10))
        return Cell(base, scores.index(max(scores)), sum(max(p) > step for step in (30000, 48000, 60000)))


class Model:
    def __init__(self, n):
        self.k = min(max((bits(n) - 1) // 2, 11), 13)
        self.sample_bits = max(2, 2 * self.k - 23)
        self.bucket_bits = min(2 * self.k - self.sample_bits, max(bits(n) - 3, 1))
        self.cells, self.index = {}, defaultdict(list)

    def copied(self, source, step, count):
        """What a copy gave for the last `count` bases, the newest first."""
        return [turned(self.cells.get(source - step * (i + 1), Cell()).base, step) for i in range(count)]

    def bucket(self, bases):
        hashed = number(bases[: self.k]) * 0x2545F4914F6CDD1D % 2**64
        bucket = hashed >> (64 - self.sample_bits - self.bucket_bits)
        return self.index[bucket] if bucket < 2**self.bucket_bits else []

    def enter(self, start, stop):
        length = self.k + 16
        for end in range(start + length, stop + 1):
            for source, step in (end, 1), (end - 1 - length, -1):
                bases = self.copied(source, step, length)
                bucket = self.bucket(bases)
                bucket[:] = [(source, step, bases[self.k :]), *bucket[:7]]

    def features(self, past, surprises, experts):
        yield "order", *past[:4]
        yield "pyrimidines", *(sum(base in (1, 3) for base in past[i:63:3]) // 2 for i in range(3))
        yield "strong", *(sum(base in (1, 2) for base in past[i:63:3]) // 2 for i in range(3))
        yield "surprises", len(experts), sum(surprises), *surprises[:2]
        for expert in experts:
            cell, step, misses = self.cells[expert.source], expert.step, expert.misses
            base, after = turned(cell.base, step), self.cells.get(expert.source + step, Cell()).base
            slow = min(sum(misses), 2 + sum(misses) // 2, 15)
            quick = min(sum(misses[:16]), (sum(misses[:16]) + 5) // 2, 7)
            yield "record", base, slow, quick, sum(misses[2:8]) > 2, *misses[:2]
            neighbours = turned(after, step) == 2, past[0] == 1
            yield "site", base, slow // 2, turned(cell.expected, step), cell.confidence, *neighbours

    def advance(self, experts, past):
        kept = []
        for expert in experts:
            step, is_twin = expert.step, False
            expert.misses = [turned(self.cells[expert.source].base, step) != past[0], *expert.misses[:63]]
            expert.source += step
            if expert.misses[0] and sum(expert.misses[:8]) >= 3:
                for shift in sorted(range(15, -16, -1), key=abs):
                    source = expert.source + shift
                    is_filled = all(source - step * i in self.cells for i in range(1, 7))
                    if is_filled and self.copied(source, step, 6) == past[:6]:
                        expert.source, expert.misses[:6] = source, [0] * 6
                        is_twin = any(other.source == source for other in kept)
                        break
            if sum(expert.misses[:32]) <= 20 and expert.source in self.cells and not is_twin:
                kept.append(expert)
        return kept

    def offer(self, experts, past, source, step):
        if source not in self.cells or any(expert.source == source for expert in experts):
            return
        new = Expert(source, step, differences(self.copied(source, step, 64), past))
        missed, others = sum(new.misses[:32]), [sum(expert.misses[:32]) for expert in experts]
        if missed <= 13 and len(experts) < 8:
            experts.append(new)
        elif missed <= 13 and missed < max(others):
            experts[others.index(max(others))] = new

    def decode_segment(self, lane, code, start, stop, rate):
        decoder, experts, waiting = Decoder(code, b""), [], []
        past, surprises, reverse = [0] * 64, [0] * 8, [0] * 24
        for at in range(start, stop):
            output_set = past[0], sum(len(experts) > least for least in (0, 2, 6))
            cell = lane.decode(decoder, self.features(past, surprises, experts), output_set, rate)
            self.cells[at] = cell

            neighbours = suited(lane.recent.get(tuple(past[:8]), []), past[8:24], 1)
            lane.recent[tuple(past[:8])] = [(at, 1, past[8:24])]
            lane.recent[tuple(reverse[:8])] = [(at - 25, -1, reverse[8:])]
            past, reverse = [cell.base, *past[:63]], [*reverse[1:], cell.base ^ 3]
            surprises = [cell.base != cell.expected, *surprises[:7]]
            experts = self.advance(experts, past)
            for source, step in waiting + neighbours:
                self.offer(experts, past, source, step)
            waiting = suited(self.bucket(past[2:]), past[2 + self.k :][:16], 3)


def suited(seeds, flank, age):
    return [(source + age * step, step) for source, step, own in seeds if sum(differences(own, flank)) <= 7]


def undo_experts(streams):
    sizes, coded = Cursor(streams["code sizes"]), Cursor(streams["coded bases"])
    n = sizes.unsigned(32)
    codes = [coded.take(sizes.unsigned(32)) for _ in range(0, n, SEGMENT)]
    assert not sizes
    assert not coded
    lanes = [Lane() for _ in range(1 if n < SHORTEST_SHARED else 2 * -(-n // 2**26))]
    model, rounds = Model(n), -(-len(codes) // len(lanes))
    starts = [128 + s * (SEGMENT + 128) for s in range(len(codes))]
    stops = [start + min(SEGMENT, n - s * SEGMENT) for s, start in enumerate(starts)]
    for r in range(rounds):
        segments, rate = range(r, len(codes), rounds), 4 + (96 >> bits(2 * r + 1) // 2)
        for lane, s in zip(lanes, segments, strict=False):
            model.decode_segment(lane, codes[s], starts[s], stops[s], rate)
        for s in segments if r + 1 < rounds else ():
            model.enter(starts[s], stops[s])
    return bytes(model.cells[at].base for at in sorted(model.cells))
