"""Takes archives apart and puts them together again with valid checks, whatever was changed in between.

For a longer run of the fuzzers, set BWTBIO_FUZZ to a number above 1: it multiplies the rounds and changes the
seeds.
"""

import contextlib
import dataclasses
import io
import itertools
import os
import random

import numpy as np
import samples

import bwtbio
from bwtbio import varint
from bwtbio.archive.query.records import Records
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.stream import Reader
from bwtbio.archive.window import StoredWindow
from bwtbio.errors import BwtbioError, DamageError
from bwtbio.format import frames
from bwtbio.format.table import STREAMS
from bwtbio.parallel import serial_map
from bwtbio.sequences.fastx import fastq
from bwtbio.stages.pipeline import decode_block
from bwtbio.stages.registry import BUILT_IN, STAGES

SCALE = int(os.environ.get("BWTBIO_FUZZ", 1))
ASSEMBLY = samples.fasta(samples.assembly(1, 5000))
READS = samples.fastq(samples.reads(2, 80, 60, 400)).replace(b"\n+\n", b"\n+note\n", 9)
EDGES = [0, 1, 2, 3, 4, 5, 15, 16, 127, 128, 254, 255, 256, 257, 4095, 4096, 65535, 65536]
HUGE = [(1 << bits) + step for bits in (20, 30, 31, 32, 41, 62, 63) for step in (-1, 0)]


def rounds(count, *seed):
    for number in range(count * SCALE):
        yield random.Random(f"{SCALE} {seed} {number}")


def outcome(function, *arguments, error=BwtbioError):
    """What the function returns, or None if it refuses."""
    with contextlib.suppress(error):
        return function(*arguments)
    return None


@dataclasses.dataclass
class Stream:
    """A stream of one block. Without stages, `stored` is its symbols."""

    stored: bytes
    length: int
    alphabet: int = 256
    stages: tuple = ()
    decoded: bytes = b""


@dataclasses.dataclass
class Window:
    size: int
    kind: int
    records: int = 0
    letters: int = 0
    digest: int = 0
    streams: dict = dataclasses.field(default_factory=dict)
    entry: tuple = ()  #: its place and length in the history


def plain(symbols, alphabet=256):
    return Stream(bytes(symbols), len(symbols), alphabet, (), bytes(symbols))


def take_apart(archive):
    reader, windows, text = Reader(io.BytesIO(archive)), [], bwtbio.decompress(archive)
    for table in reader.tables():
        blocks, streams = reader.blocks(table), {}
        window = StoredWindow(table, 0, lambda at, size, blocks=blocks: blocks[at : at + size])
        decoded = window.streams(itertools.filterfalse(window.is_guided, table.streams), serial_map)
        if window.is_guided("qualities"):
            own = np.frombuffer(bytearray(text[table.offset :][: table.size]), np.uint8)
            decoded["qualities"] = fastq.split(own, True).parsed.qualities
        for name, symbols in decoded.items():
            length, alphabet, _, stages, [block] = table.streams[name]
            stored = window.stored_block(name, 0)
            streams[name] = Stream(stored, length, alphabet, stages * block.is_coded, symbols.tobytes())
        windows.append(Window(*table[2:7], streams, table.entry[:2] if table.entry else ()))
    return windows


def _fields(window, number, offset):
    """A table as numbers and byte strings."""
    fields = [
        number,
        offset,
        window.size,
        window.kind + 4 * bool(window.entry),
        window.records,
        window.letters,
    ]
    fields += [window.digest.to_bytes(8, "little"), *window.entry]
    for name in sorted(window.streams, key=STREAMS.get):
        stream = window.streams[name]
        fields += [STREAMS[name].id, stream.length, stream.alphabet - 1, 0, len(stream.stages)]
        fields += [BUILT_IN[stage][0] for stage in stream.stages]
        fields += [2 * len(stream.stored) + bool(stream.stages), frames.check_of(stream.stored)]
        fields += [frames.check_of(stream.decoded)] * bool(stream.stages)
    return fields


def packed(fields):
    return b"".join(field if isinstance(field, bytes) else varint.pack(field) for field in fields)


def put_together(windows, change_table=list, change_index=list):
    archive, index, offset = frames.pack_header(frames.Header()), [], 0
    for number, window in enumerate(windows):
        stored = frames.pack_frame(frames.WINDOW_TAG, packed(change_table(_fields(window, number, offset))))
        stored += b"".join(window.streams[name].stored for name in sorted(window.streams, key=STREAMS.get))
        archive, offset = archive + stored, offset + window.size
        index += len(stored), window.size, window.records
    frame = frames.pack_frame(frames.INDEX_TAG, packed(change_index(index)))
    return archive + frame + frames.TRAILER.pack(len(frame), frames.END_TAG)


def other_number(rng, number):
    near = [number + 1, number - 1, number * 2, number // 2, rng.randrange(number + 2)]
    return max(rng.choice(rng.choice([near, near, EDGES, HUGE])), 0)


def other_bytes(rng, data, alphabet=256):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([12, len(data), len(data)])) + 1)
        count, source = rng.choice([1, 1, 2, 9, 300]), rng.randrange(len(data) + 1)
        start, stop, new = rng.choice(
            [
                (at, at + 1, bytes([rng.randrange(256)])),
                (at, at + 1, bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])),
                (at, at + 1, varint.pack(other_number(rng, sum(data[at : at + 1])))),
                (at, at + count, bytes([rng.choice([0, 10, 255])]) * count),
                (at, at + count, data[source : source + count]),
                (at, at + 2, data[at : at + 2][::-1]),
                (at, at + count, b""),
                (at, at, data[source : source + count]),
                (at, len(data), b""),
            ]
        )
        data[start:stop] = new
    return bytes(byte % alphabet for byte in data) if alphabet < 256 else bytes(data)


def other_fields(rng, fields):
    fields, at = list(fields), rng.randrange(len(fields))
    fields[at] = (other_bytes if isinstance(fields[at], bytes) else other_number)(rng, fields[at])
    return fields


def other_block(rng, stored, stage_count):
    """A coded block with a changed length, alphabet, side data or code, whose fields mostly still fit."""
    cursor = varint.Cursor(stored)
    heads = [
        [cursor.number(), cursor.number(), bytes(cursor.take(cursor.number()))] for _ in range(stage_count)
    ]
    last = heads[-1]
    symbols = np.frombuffer(cursor.rest(), np.uint16 if last[1] > 255 else np.uint8)
    for _ in range(rng.choice([1, 1, 2])):
        if rng.random() < 0.6:
            head = rng.choice(heads)
            head[:] = other_fields(rng, head)
        else:
            symbols = np.frombuffer(other_bytes(rng, symbols.astype(np.uint8), last[1] + 1), np.uint8)
            last[0] = len(symbols)
    fields = [field for length, top, side in heads for field in (length, top, len(side), side)]
    return packed(fields) + symbols.astype(np.uint16 if last[1] > 255 else np.uint8).tobytes()


def decoded(stages, stored, length, alphabet):
    """The symbols of a block, or None if it is refused."""
    try:
        return decode_block([STAGES.find(stage)() for stage in stages], stored, length, alphabet)
    except DamageError:
        return None


def forge(rng, windows):
    """An archive of these windows with something changed."""
    windows = [dataclasses.replace(window, streams=dict(window.streams)) for window in windows]
    window, change = rng.choice(windows), rng.random()
    if change < 0.12:
        return put_together(
            windows, lambda fields: other_fields(rng, fields) if rng.random() < 0.6 else fields
        )
    if change < 0.16:
        return put_together(windows, change_index=lambda fields: other_fields(rng, fields))
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        name, change = rng.choice(list(window.streams)), rng.random()
        stream = window.streams[name]
        if change < 0.1:
            field = rng.choice(["size", "kind", "records", "letters"])
            setattr(window, field, other_number(rng, getattr(window, field)))
        elif change < 0.15:
            window.streams[rng.choice(list(STREAMS))] = stream
        elif change < 0.2:
            windows.insert(rng.randrange(len(windows)), windows.pop())
        elif change < 0.4 and stream.stages:
            stored = other_block(rng, stream.stored, len(stream.stages))
            symbols = decoded(stream.stages, stored, stream.length, stream.alphabet)
            window.streams[name] = Stream(
                stored,
                stream.length,
                stream.alphabet,
                stream.stages,
                b"" if symbols is None else symbols.tobytes(),
            )
            break
        else:
            alphabet = rng.choice([stream.alphabet, stream.alphabet, 256])
            window.streams[name] = plain(other_bytes(rng, stream.decoded, alphabet), alphabet)
    window.streams = {name: stream for name, stream in window.streams.items() if stream.length}
    return put_together(windows)


@contextlib.contextmanager
def queried(path, *settings):
    with contextlib.closing(Windows(path, *settings)) as windows:
        yield Records(windows)
