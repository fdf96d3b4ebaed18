"""The history and the stage that copies from it: docs/format/history.md."""

from xxhash import xxh3_128_digest

from .cursor import Cursor

STREAM_NAMES = dict(
    enumerate(
        ("novel", "gaps", "moves", "steps", "jumps", "spans", "long spans", "changes", "extra bits"), 22
    )
)


STREAM_NAMES[70] = "name filter"
STREAM_NAMES[71] = "census"


def load_reference(table, letters):
    """The history before the first window, given the frame's table and the reference's sequences."""
    bases = bytearray(
        b"ACGT".index(letter) for letter in letters.upper().replace(b"U", b"T") if letter in b"ACGT"
    )
    assert (table.number(), table.take(16)) == (len(bases), xxh3_128_digest(bytes(bases)))
    return bases


def unbucket(streams, names, bits):
    """The numbers of each of these streams."""
    bits, values = int.from_bytes(bits, "little"), []
    for name in names:
        values.append([])
        for b in streams[name]:
            e = 0 if b < 16 else b // 4 - 2
            bits, x = bits >> e, bits % 2**e
            values[-1].append(b if b < 16 else (4 + b % 4) << e | x)
    return map(iter, values)


def unzigzag(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def source_of(diagonal, p):
    origin, reverse = diagonal
    return origin - p if reverse else origin + p


def read_tokens(streams, place):
    """For each position of the entry: None for a literal, else its source, its strand and its change."""
    gaps, steps, jumps, long_spans = unbucket(
        streams, ("gaps", "steps", "jumps", "long spans"), streams["extra bits"]
    )
    spans, changes, recent, out = iter(streams["spans"]), iter(streams["changes"]), [(0, False)] * 32, []

    def copy(change):
        out.append((source_of(recent[0], place + len(out)), recent[0][1], change))

    for move in streams["moves"]:
        out += [None] * next(gaps)
        p, (rank, kind) = place + len(out), divmod(move, 4)
        source = source_of(recent[rank], p) + unzigzag(
            0 if kind == 0 else next(steps if kind == 1 else jumps)
        )
        reverse = recent[rank][1] != (kind == 3)
        recent.pop(rank if kind < 2 else -1)
        recent.insert(0, (source + p if reverse else source - p, reverse))
        while True:
            span, is_last = divmod(next(spans), 2)
            for _ in range(span + next(long_spans) if span == 127 else span):
                copy(0)
            if is_last:
                break
            copy(next(changes) + 1)
    return out + [None] * next(gaps)


def undo_history(streams, inner, history, place, length):
    """The residues, which also enter the history. `inner()` gives the stream `novel`."""
    tokens, novel = read_tokens(streams, place), Cursor(inner())
    assert len(tokens) == length
    history += bytes(max(place + length - len(history), 0))
    for p, token in enumerate(tokens, place):
        if token is None:
            history[p] = novel.unsigned(8)
        else:
            source, reverse, change = token
            assert 0 <= source <= p - 32 or source >= place + length
            history[p] = history[source] ^ 3 * reverse ^ change
    assert not novel
    return bytes(history[place : place + length])


def name_filter(headers):
    size, bits = -(-6 * len(headers) // 8), 0
    for header in headers:
        h = 1
        for b in (header.split() or [b""])[0]:
            h = (h ^ h >> 29 ^ b) * 0x2545F4914F6CDD1D % 2**64
        for i in range(4):
            bits |= 1 << ((h >> 32) + i * ((h >> 16) % 2**32)) % (8 * size)
    return bits.to_bytes(size, "little")
