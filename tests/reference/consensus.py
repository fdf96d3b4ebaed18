"""The `consensus` stage: docs/format/consensus.md."""

from collections import defaultdict
from itertools import accumulate

from .cursor import Cursor
from .models import Decoder

NAMES = ("unmapped", "mapped", "consensus", "copies", "ranges", "sites", "alleles", "blocks", "alignments")
STREAM_NAMES = dict(enumerate(NAMES, 31))


def numbers(stream):
    return list(Cursor(stream).numbers())


def enter(streams, history, place, length):
    fields, literals, entry = numbers(streams["copies"]), Cursor(streams["consensus"]), bytearray()
    history += bytes(max(place + length - len(history), 0))
    n = len(fields) // 4
    for gap, count, source, strand in (fields[i::n] for i in range(n)):
        assert source + count <= place or place + length <= source <= len(history) - count
        copied = history[source : source + count]
        entry += literals.take(gap) + bytes([base ^ 3 for base in copied[::-1]] if strand else copied)
    entry += literals.rest()
    assert len(entry) == length
    history[place : place + length] = entry


class Block:
    def __init__(self, coded, target, depth, alleles):
        self.coder, self.target, self.depth, self.alleles = Decoder(coded, b""), target, depth, alleles
        self.counters, self.memos = {}, defaultdict(lambda: [None, 0, 0])
        self.before, self.followed, self.longest, self.earlier = None, 0, 0, 0

    def bit(self, *key):
        p, uses = self.counters.get(key, (2**21, 0))
        bit = self.coder.decode(max(p >> 6, 1))
        p += (2**22 - 1 - p) // (uses + 2) if bit else -(p // (uses + 2))
        self.counters[key] = p, min(uses + 1, 1023)
        return bit

    def tree(self, bits, *key):
        node = 1
        for _ in range(bits):
            node = 2 * node + self.bit(*key, node)
        return node - 2**bits

    def digit(self, count):
        part = self.coder.width // count
        digit = self.coder.code // part
        assert digit < count
        self.coder.narrow(digit * part, part)
        return digit

    def uniform(self, count):
        shift = max((count - 1).bit_length() - 16, 0)
        value = self.digit((count - 1 >> shift) + 1)
        while shift:
            bits = min(shift, 16)
            value, shift = value << bits | self.digit(2**bits), shift - bits
        return value

    def number(self, name):
        bits = self.tree(5, name)
        first = min(bits, 9)
        value = 2**first + self.tree(first, name, bits)
        return value << bits - first | self.uniform(2 ** (bits - first)) if bits > first else value

    def near(self, length, like):
        total, (origin, reverse) = len(self.target), self.before
        location = origin + total * reverse
        memo = self.memos[location % 2**14]
        if memo[0] == location and self.bit("repeats", memo[2]):
            relation, memo[2] = memo[1], min(memo[2] + 1, 3)
        else:
            facing = self.tree(2, "facing")
            covers = facing == 0 and self.bit("covers", like)
            relation = 4 * ((length if covers else self.number("distance")) - 1) + facing
            memo[:] = (*memo[:2], memo[2] - 1) if memo[2] else (location, relation, 0)
        step = -(relation // 4) if relation & 2 else relation // 4
        return origin - step if reverse else origin + step, reverse if relation & 1 else 1 - reverse

    def where(self, cursor, length, count, mate):
        section, last = cursor // 16, (length - 1) // 16
        while section < last:
            is_rest = count > 0 and section == cursor // 16
            state = (2, cursor % 16) if is_rest else (min(count, 1), min(section, 31))
            if self.bit("section", mate, *state, min(last - section, 31)):
                break
            section += 1
        at, node = 16 * section, 1
        for half in (8, 4, 2, 1):
            if cursor < at + half < length:
                bit = self.bit("offset", mate, min(section, 31), node)
            else:
                bit = int(at + half <= cursor)
            at, node = at + half * bit, 2 * node + bit
        return at

    def stretch(self, read, start, stop, position, reverse):
        offsets = {position - i if reverse else position + i: start + i for i in range(stop - start)}
        had = 0
        for place in sorted(offsets):
            for change, share in self.alleles.get(place, ()):
                key = "allele", place, change, reverse, had
                self.counters.setdefault(key, ((2**22 << share) // (2**share + 512), 6))
                if had := self.bit(*key):
                    read[offsets[place]] = change
            assert place >= 0
            read[offsets[place]] ^= self.target[place] ^ 3 * reverse

    def skip(self):
        self.before, self.followed = None, 2 * self.followed % 8

    def read(self, i, length, previous_length):
        self.longest, total = max(self.longest, length), len(self.target)
        mate = self.bit("follows", self.followed, i % 2) if self.before else 0
        if mate:
            position, reverse = self.near(length, (length < self.longest, length == previous_length))
        else:
            width = (2 * total - 1 >> self.depth) + 1
            reverse, position = divmod(width * self.tree(self.depth, "location") + self.uniform(width), total)
        self.before, self.followed = (position, reverse), (2 * self.followed + mate) % 8
        read, direction = bytearray(length), -1 if reverse else 1
        cursor = opened = count = change = 0
        while True:
            left = min((length - cursor - 1) // 16, 31)
            at, kind = length, "clip"
            if cursor < length and self.bit("more", mate, self.earlier > 1, min(count, 7), left):
                at = self.where(cursor, length, count, mate)
                state = 0 if at == 0 else 1 if length - at < 4 else 2 + min(count, 2) + 3 * (length - at < 32)
                count += 1
                if not self.bit("kind", state, 0):
                    key = "change", change, min(at // 16, 31)
                    change = 1 if self.bit(*key, 0) else 2 + self.bit(*key, 1)
                    read[at], cursor = change, at + 1
                    continue
                if not self.bit("kind", state, 1):
                    kind = "insertion" if self.bit("kind", state, 2) else "deletion"
            size = length - at if kind == "clip" else self.number(kind)
            self.stretch(read, opened, at, position, reverse)
            position += direction * (at - opened)
            if kind == "deletion":
                position, opened, cursor = position + direction * size, at, at + 1
                continue
            for j in range(at, at + size):
                read[j] = self.tree(2, "inserted", bytes(read[max(at, j - 5) : j]))
            opened = cursor = at + size
            if kind == "clip":
                self.earlier = count
                return read


def undo_consensus(streams, inner, lengths, history, place, length):
    """The residues of entries with these `lengths`. `inner(count)` gives `unmapped`, of `count` records."""
    enter(streams, history, place, length)
    lengths, mapped = [length for length in lengths if length], streams["mapped"]
    unmapped, bounds = Cursor(inner(mapped.count(0))), list(accumulate(numbers(streams["ranges"])))
    target = b"".join(history[start:stop] for start, stop in zip(bounds[::2], bounds[1::2], strict=True))
    alleles = defaultdict(list)
    for site, allele in zip(accumulate(numbers(streams["sites"])), streams["alleles"], strict=True):
        alleles[site].append((allele % 4, allele // 4))
    size, depth, *sizes = numbers(streams["blocks"]) or (len(lengths), 0, 0)
    coded, out = Cursor(streams["alignments"]), bytearray()
    for number, (length, is_mapped) in enumerate(zip(lengths, mapped, strict=True)):
        if number % size == 0:
            block = Block(coded.take(sizes[number // size]), target, depth, alleles)
        if is_mapped:
            out += block.read(number % size, length, lengths[number - 1])
        else:
            block.skip()
            out += unmapped.take(length)
    assert not unmapped
    return bytes(out)
