"""The stages of docs/format/overlaps.md and tags.md."""

from collections import defaultdict

from .cursor import Cursor
from .models import Decoder, bits

STREAM_NAMES = dict(enumerate(("template", "loose", "segments", "sources", "edit blocks", "edits"), 40))
STREAM_NAMES |= {46: "untagged", 47: "tag blocks", 48: "tags"}
MATCH, SUBSTITUTION, INSERTION, DELETION = range(4)


def _numbers(streams, name):
    return list(Cursor(streams[name]).numbers())


def _segment(d, template, origin, length, strand):
    source, out = template[origin : origin + 2 * length], bytearray()
    at = behind = kinds = run = calm = 0
    noise = 8192

    def decide(name):
        return d.summed([(name, i, context) for i, context in enumerate(contexts)], rate)

    while len(out) < length:
        d.steps += 1
        rate, ahead = 24 + (768 >> (bits(d.steps >> 14) >> 1)), tuple(source[at : at + 3].ljust(3, b"\0"))
        kind, base = MATCH, ahead[0]
        contexts = [
            (strand, behind, ahead),
            (min(run, 7), kinds, behind % 4, ahead[:2]),
            (min(noise >> 9, 63), min(calm, 15), kinds % 4, behind % 4 == base),
            (strand, (origin + at) % 65536),
        ]
        calm += 1
        if decide("edit"):
            rate, calm, noise = 2 * rate, 0, noise + 1024
            kind = INSERTION if decide("insertion") else DELETION if decide("deletion") else SUBSTITUTION
            if kind != DELETION:
                high = decide(kind)
                base ^= 2 * high + decide((kind, high))
        noise, kinds, at = noise - (noise >> 6), (4 * kinds + kind) % 16, at + (kind != INSERTION)
        assert at <= len(source)
        if kind != DELETION:
            out.append(base)
            run, behind = run + 1 if base == behind % 4 else 0, (4 * behind + base) % 64
    return bytes(base ^ 3 for base in out[::-1]) if strand else out


def undo_overlaps(streams, main):
    length, *blocks = _numbers(streams, "edit blocks")
    segments = zip(*(_numbers(streams, name) for name in ("loose", "segments", "sources")), strict=True)
    out, loose, edits = bytearray(), Cursor(main[length:]), Cursor(streams["edits"])
    for count, size in zip(blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :], strict=True):
        d = Decoder(edits.take(size), b"")
        d.steps = 0
        for _ in range(count):
            gap, doubled, origin = next(segments)
            out += loose.take(gap) + _segment(d, main[:length], origin, *divmod(doubled, 2))
    return bytes(out + loose.rest())


def _state(counts, low, high):
    zeros, ones = sum(counts[low : (low + high) // 2]), sum(counts[(low + high) // 2 : high])
    odds = bits((4 * ones + 1) ** 3) - bits((4 * zeros + 1) ** 3) + 16
    return min(bits(zeros + ones), 7), max(0, min(odds, 31))


def _tags(d, lengths):
    by_start, by_recent, checks = defaultdict(lambda: [0] * 4), defaultdict(lambda: [0] * 4), defaultdict(int)
    out, nodes = bytearray(), 2 ** max(min(bits(sum(lengths)), 22), 8)
    for number, length in enumerate(filter(None, lengths)):
        hashed = recent = 0
        for place in range(length):
            if place % 2 == 0:
                line = 8 * (hashed >> 40) % nodes
            slot, check = line + (1 + recent % 4 if place % 2 else 0), (hashed >> 24) % 32768
            if checks[slot] != check:
                by_start[slot], checks[slot] = [0] * 4, check
            first, second, base = by_start[slot], by_recent[place, recent], 0
            for half in (2, 1):
                one, other = _state(first, base, base + 2 * half), _state(second, base, base + 2 * half)
                keys = [(one, other[0]), (other, one[0]), (place, one), (place, other)]
                base += half * d.summed(list(enumerate(keys)), 32 + (1024 >> (bits(number >> 6) >> 1)))
            for counts in (first, second):
                if counts[base] == 4095:
                    counts[:] = [count - count // 2 for count in counts]
                counts[base] += 1
            out.append(base)
            recent = (4 * recent + base) % 1024
            hashed = ((hashed ^ hashed >> 32) + base + 1) * 0x1E3779B97F4A7C15 % 2**64
    return out


def undo_tags(streams, lengths, untagged):
    """`untagged` gives the main stream, for the lengths of its entries."""
    *widths, size = _numbers(streams, "tag blocks")[:3]
    taken = [min(length, widths[entry % 2]) for entry, length in enumerate(lengths)]
    coded, tags = Cursor(streams["tags"]), b""
    for block, count in enumerate(_numbers(streams, "tag blocks")[3:]):
        tags += _tags(Decoder(coded.take(count), b""), taken[block * size :][:size])
    left = [length - tag for length, tag in zip(lengths, taken, strict=True)]
    tags, rest = Cursor(tags), Cursor(untagged(left))
    return b"".join(tags.take(tag) + rest.take(length) for tag, length in zip(taken, left, strict=True))
