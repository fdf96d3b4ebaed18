"""A window's table: what the window holds, and the stages and blocks of each of its streams."""

from collections.abc import Collection
from typing import NamedTuple

from bwtbio import varint
from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format.frames import CHECK_SIZE, LARGEST_HISTORY, LARGEST_WINDOW
from bwtbio.plugins import FOREIGN_NAME
from bwtbio.sequences.fastx.windows import Kind
from bwtbio.stages.pipeline import MOST_STAGES
from bwtbio.stages.registry import BUILT_IN, FOREIGN_ID, WINDOW_BUILT_IN, WINDOW_STAGES
from bwtbio.stages.window import Entry, Stream, WindowStage

#: A window may have the streams of its text, and those that window stages declare.
TEXT_STREAMS = {
    "bytes": Stream(0),
    "names": Stream(1, "names"),
    "lengths": Stream(2, weight=40),
    "layout": Stream(3, "layout"),
    "notes": Stream(4, "names"),
    "qualities": Stream(5, "qualities"),
    "alphabet": Stream(6),
    "case": Stream(7, weight=32),
    "rare": Stream(8, weight=40),
    "residues": Stream(9),
    "swaps": Stream(50, weight=24),
    "other letters": Stream(51, "letters", weight=2),
    "stand-ins": Stream(54, weight=24),
    "name filter": Stream(70, "bits", weight=120),
    "census": Stream(71, "bits", weight=100),
}
_WINDOW_STAGES = [WINDOW_STAGES.find(name) for name in WINDOW_BUILT_IN]
STREAMS = TEXT_STREAMS | {name: stream for stage in _WINDOW_STAGES for name, stream in stage.streams.items()}
STREAM_NAMES = {stream.id: name for name, stream in STREAMS.items()}
PER_ENTRY = ("names", "lengths")  # each has at least a symbol for every entry
STAGE_NAMES = {entry[0]: name for name, entry in BUILT_IN.items()}
DIGEST_SIZE = 8
LAST_STAGE_OF_2, STREAMS_OF_2 = 28, {*range(40), *range(60, 65), 70}  # the ids that version 2 has
KINDS, HAS_ENTRY, DEPENDS = 4, 4, 8  # the flags are added to the kind
COLOUR_SPACE = 3  # in place of the kind FASTQ, so that a reader that lacks unscored primers says so
SHORTEST_BLOCK = 1 << 16  # but for a stream's last


def stages_behind(names: Collection[str]) -> list[type[WindowStage]]:
    """The window stages that wrote any of these streams, in the order in which they run."""
    return [stage for stage in _WINDOW_STAGES if any(name in stage.streams for name in names)]


def longest_stream(size: int) -> int:
    return min(4 * size + (1 << 17), (1 << 31) - 1)


class BlockEntry(NamedTuple):
    stored: int
    is_coded: bool  #: False where the stages saved nothing and the symbols are stored as they are
    stored_check: bytes
    decoded_check: bytes


class StreamEntry(NamedTuple):
    length: int
    alphabet: int
    block_size: int
    stages: tuple[str, ...]
    blocks: list[BlockEntry]

    @property
    def stored(self) -> int:
        return sum(block.stored for block in self.blocks)


class Table(NamedTuple):
    number: int
    offset: int  #: of its text within that of the archive
    size: int
    kind: Kind
    records: int  #: that begin in this window
    letters: int
    digest: int
    streams: dict[str, StreamEntry]  #: in the order of their ids and their blocks; empty ones are left out
    entry: Entry | None = None  #: where a stage used the history
    has_unscored_primers: bool = False

    @property
    def stored(self) -> int:
        return sum(stream.stored for stream in self.streams.values())


def _pack_stage(name: str) -> bytes:
    return (
        varint.pack(BUILT_IN[name][0])
        if name in BUILT_IN
        else varint.pack(FOREIGN_ID, len(name)) + name.encode()
    )


def pack_table(table: Table) -> bytes:
    number, offset, size, kind, records, letters, digest, _, entry, has_unscored_primers = table
    flags = HAS_ENTRY + DEPENDS * entry.depends if entry else 0
    flags += COLOUR_SPACE if has_unscored_primers else kind
    fields = [varint.pack(number, offset, size, flags, records, letters)]
    fields.append(digest.to_bytes(DIGEST_SIZE, "little"))
    if entry:
        fields.append(varint.pack(entry.place, entry.length))
    for name, stream in table.streams.items():
        block_size = stream.block_size if len(stream.blocks) > 1 else 0
        fields.append(varint.pack(STREAMS[name].id, stream.length, stream.alphabet - 1, block_size))
        fields += [varint.pack(len(stream.stages)), *map(_pack_stage, stream.stages)]
        for block in stream.blocks:
            fields += [varint.pack(2 * block.stored + block.is_coded), block.stored_check]
            fields += [block.decoded_check] * block.is_coded
    return b"".join(fields)


def _parse_stage(fields: varint.Cursor) -> str:
    number = fields.number()
    if number == FOREIGN_ID:
        name = bytes(fields.take(fields.number())).decode("latin-1")
        if not FOREIGN_NAME.fullmatch(name):
            raise DamageError("it has an impossible name for a stage")
        return name
    if number not in STAGE_NAMES:
        raise ArchiveError(f"it needs stage number {number}, which this bwtbio lacks; upgrade it")
    return STAGE_NAMES[number]


def _parse_stream(fields: varint.Cursor, size: int) -> StreamEntry:
    length, alphabet = fields.number(longest_stream(size)), fields.number(255) + 1
    block_size = fields.number(length) or length
    if not length or block_size < min(length, SHORTEST_BLOCK):
        raise DamageError("it has a stream with impossible blocks")
    stages = tuple(_parse_stage(fields) for _ in range(fields.number(MOST_STAGES)))
    blocks = []
    for start in range(0, length, block_size):
        stored, is_coded = divmod(fields.number(2 * min(block_size, length - start) + 1), 2)
        stored_check = bytes(fields.take(CHECK_SIZE))
        decoded_check = bytes(fields.take(CHECK_SIZE)) if is_coded else stored_check
        blocks.append(BlockEntry(stored, bool(is_coded), stored_check, decoded_check))
    return StreamEntry(length, alphabet, block_size, stages, blocks)


def parse_table(data: bytes) -> Table:
    """Every number is held against the format's limits before anything relies on it."""
    fields = varint.Cursor(data)
    number, offset, size = fields.number(), fields.number(), fields.number(LARGEST_WINDOW)
    flags = fields.number()
    kind, flags = flags % KINDS, flags - flags % KINDS
    if flags not in (0, HAS_ENTRY, HAS_ENTRY + DEPENDS):
        raise ArchiveError(f"it is of kind {kind + flags}, which this bwtbio lacks; upgrade it")
    records, letters = fields.number(size), fields.number(size)
    digest = int.from_bytes(fields.take(DIGEST_SIZE), "little")
    entry = Entry(fields.number(LARGEST_HISTORY), fields.number(size), flags > DEPENDS) if flags else None
    streams, last = {}, -1
    while fields.remaining:
        if (stream := fields.number()) not in STREAM_NAMES:
            raise ArchiveError(f"it has stream number {stream}, which this bwtbio lacks; upgrade it")
        if stream <= last:
            raise DamageError("its streams are out of order")
        streams[STREAM_NAMES[stream]], last = _parse_stream(fields, size), stream
    if records and records >= min(streams[name].length if name in streams else 0 for name in PER_ENTRY):
        raise DamageError("it has more records than names or lengths")
    if bool(entry) != any(stage.uses_history for stage in stages_behind(streams)):
        raise DamageError("its streams do not agree with its entry into the history")
    text = Kind.FASTQ if kind == COLOUR_SPACE else Kind(kind)
    return Table(number, offset, size, text, records, letters, digest, streams, entry, kind == COLOUR_SPACE)


def version_of(table: Table) -> int:
    """The first version of the format that has all that the window uses."""
    ids = [
        BUILT_IN[stage][0]
        for stream in table.streams.values()
        for stage in stream.stages
        if stage in BUILT_IN
    ]
    is_new = max(ids, default=0) > LAST_STAGE_OF_2 or any(
        STREAMS[name].id not in STREAMS_OF_2 for name in table.streams
    )
    return 3 if is_new or (table.entry and table.kind == Kind.BYTES) else 2 if table.entry else 1
