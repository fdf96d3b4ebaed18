"""The stage of docs/format/guided.md."""

from collections import Counter, defaultdict

from .cursor import Cursor
from .fastq import decode_lanes, read_weights
from .models import Decoder, bits, mix


def _hash(x, b):
    return (x * 0x1E3779B97F4A7C15 % 2**64) >> (64 - b)


class Guide:
    def __init__(self, text):
        self.text, self.places, column = text + bytes(32), [], 0
        for at, letter in enumerate(self.text[: len(text) + 4]):
            self.places.append(column if column % 512 < 504 else 504 + self.run(at))
            column = (512 if column < 512 else 0) if letter == 10 else column + (column % 512 < 511)

    def base(self, at):
        return self.text[at] >> 1 & 3 if at >= 0 else 0

    def run(self, at):
        return 7 - len(self.text[at + 1 : at + 8].lstrip(self.text[at : at + 1]))


def _fitted(coded, side, length, guide):
    c, h, a, p = (side.number() + 1 for _ in range(4))
    k, ahead, m, size = (side.number() for _ in range(4))
    mix_side, mix_coded = Cursor(side.take(m)), side.take(size)
    maps = mix(mix_coded, mix_side, 1024 + 32 * a + 2 + p * 4**k, 256)
    history_class, situation_class = maps[1024:], maps[1024 + 32 * a :]
    symbols, heights = side.take(a), side.take(a)
    weights = read_weights(Decoder(side.rest(), b""), c, h, a)

    def table(at, history, _):
        bases = sum(4 ** (k - 1 - i) * guide.base(at + ahead - i) for i in range(k))
        situation = {10: 0, ord("N"): 1}.get(guide.text[at], 2 + 4**k * maps[guide.places[at]] + bases)
        return situation_class[situation] * h + history_class[history]

    return decode_lanes(coded, length, symbols, heights, weights, table)


def _rarities(guide, b):
    hashes, kmer = [], 0
    for at, letter in enumerate(guide.text):
        kmer = 1 if letter == 10 else (4 * kmer + guide.base(at)) % 2**26
        hashes.append(_hash(kmer, b + 2))
    counts = Counter(hashes)
    return [bits(min(counts[hashed], 65535)) for hashed in hashes]


def _drop(a, b):
    return min(1 + (a - b + 1) // 2, 7) if a > b else min(b // 4, 1)


def _adaptive(d, n, guide):
    out, visits, b = bytearray(), defaultdict(int), min(bits(n) + 3, 22)
    rarity = _rarities(guide, b)
    position = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = surprise = 0
    for at in range(n):
        if guide.text[at] == 10 and d.counted("end", 0):
            out.append(10)
        else:
            bases, place = sum(4**i * guide.base(at + 2 - i) for i in range(16)), guide.places[at]
            behind, later = bases >> 4, _drop(rarity[at + 13], rarity[at + 12])
            earlier, surprise = surprise, _drop(rarity[max(at - 1, 0)], rarity[at])
            contexts = [
                ((q1 == q2) * 4 + (q2 == q3) * 2 + (q3 == q4)) * 64 + q1,
                q2 * 64 + q1,
                (((q4 >> 3) * 16 + (q3 >> 2)) * 32 + (q2 >> 1)) * 32 + (q1 >> 1),
                (place >> 2) * 32 + (q1 >> 1),
                place * 4 + behind % 4,
                (fast >> 8) * 64 + q1,
                (slow >> 8) * 32 + (q1 >> 1),
                (slow >> 9) * 16 + min(mean_jump >> 8, 15),
                total // (position + 1) * 8 + min(bits(position >> 2), 7),
                (fast >> 9) * 16 + behind % 16,
                bases % 4096,
                (bases >> 2) % 64 * 64 + q1,
                (behind % 64 * 8 + guide.run(at)) * 32 + (q2 >> 1),
                _hash(behind % 2**18, 20),
                _hash(behind % 64 * 1024 + place, 20),
                (((guide.text[at] == ord("N")) * 8 + earlier) * 8 + surprise) * 8 + later,
                (surprise * 16 + behind % 16) * 16 + (slow >> 10),
                (rarity[at] * 32 + rarity[at + 12]) * 16 + (q1 >> 2),
            ]
            path = ""
            while path not in d.symbol_of:
                node = d.node_of[path]
                rate, visits[node] = 4 + (192 >> (bits(visits[node] >> 12) >> 1)), visits[node] + 1
                path += str(d.summed(d.entries(contexts, 2**b - 1, node), rate))
            out.append(d.symbol_of[path])
        if out[-1] == 10:
            position = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = 0
            continue
        q1, q2, q3, q4 = min((out[-1] - 33) & 255, 63), q1, q2, q3
        if position:
            mean_jump += ((abs(q1 - q2) << 8) - mean_jump) >> 4
            fast, slow = fast + (((q1 << 8) - fast) >> 1), slow + (((q1 << 8) - slow) >> 5)
        else:
            fast = slow = q1 << 8
        total, position = total + q1, position + 1
    return out


def guided(coded, side, length, alphabet, text=None):
    guide = Guide(text or bytes(length))
    if not side.number():
        return _fitted(bytes(coded), side, length, guide)
    side = side.rest()
    return _adaptive(Decoder(bytes(coded), side[1:]), length, guide) if side else coded
