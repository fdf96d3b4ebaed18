"""From a file to the streams of each window: "Container" in docs/format.md."""

from collections import defaultdict

from xxhash import xxh3_64_intdigest

from . import annotation, classic, coders, consensus, experts, fastq, history, models, parity, reads
from .bwt import bwt
from .cursor import Cursor, check
from .guided import guided
from .members import Members
from .originals import Originals
from .relatives import relatives
from .text import guide_of, letters_of, residues_of, text_of

STAGES = {
    "bwt": bwt,
    "mtf": classic.mtf,
    "rle0": classic.rle0,
    "huffman": classic.huffman,
    "rans": coders.rans,
    "range": coders.range_,
    "mix": models.mix,
    "names": models.names,
    "quality": models.quality,
    "rle": classic.rle,
    "rle4": classic.rle4,
    "huffman2": classic.huffman2,
}
STAGE_NAMES = dict(enumerate(STAGES, 1)) | {18: "scores", 19: "duplicates", 20: "mates", 39: "echoes"}
STAGES |= {
    "scores": fastq.scores,
    "duplicates": fastq.duplicates,
    "mates": fastq.mates,
    "echoes": fastq.echoes,
}
STAGES |= {"range16": coders.range16, "markov": coders.markov}
STAGE_NAMES |= {27: "range16", 28: "markov"}
STAGES |= {"lzma": classic.lzma2, "relatives": relatives}
STAGE_NAMES |= {21: "lzma", 22: "relatives"}
STAGES["annotation"], STAGE_NAMES[34] = annotation.annotation, "annotation"
STAGES["guided"], STAGE_NAMES[29] = guided, "guided"
STAGES["zstd"], STAGE_NAMES[16] = classic.zstd, "zstd"
FIRST_STREAMS = (
    *("bytes", "names", "lengths", "layout", "notes", "qualities", "alphabet", "case", "rare", "residues"),
    *("literals", "spacings", "origins", "distances", "shifts", "runs", "long runs", "bits", "ranking"),
    *("substitutes", "collection", "flips"),
)
STREAM_NAMES = dict(enumerate(FIRST_STREAMS)) | {62: "tract bases", 63: "tracts", 64: "other bytes"}
STREAM_NAMES |= history.STREAM_NAMES | consensus.STREAM_NAMES | experts.STREAM_NAMES | annotation.STREAM_NAMES
STREAM_NAMES |= reads.STREAM_NAMES


def undo(stage, coded, side, length, alphabet, *guide):
    """The symbols that went into a stage."""
    side = Cursor(side)
    symbols = list(STAGES[stage](coded, side, length, alphabet, *guide))
    assert not side
    assert len(symbols) == length
    assert max(symbols) < alphabet
    return symbols


def decode_block(block, stages, length, alphabet, *guide):
    steps = []
    for stage in stages:
        given, guide = (length, alphabet, *guide), ()
        length, alphabet = block.number(), block.number() + 1
        steps.append((stage, block.counted(), given))
    symbols = [block.unsigned(16 if alphabet > 256 else 8) for _ in range(length)]
    assert not block
    for stage, side, given in reversed(steps):
        symbols = undo(stage, symbols, side, *given)
    return bytes(symbols)


def read_stream(table, file):
    """What gives the symbols of a stream, if need be under a guide, and its alphabet."""
    length, alphabet = table.number(), table.number() + 1
    block_size = table.number() or length
    stages, blocks = [STAGE_NAMES[table.number()] for _ in range(table.number())], []
    for start in range(0, length, block_size):
        size, coded = divmod(table.number(), 2)
        block = file.take(size)
        assert table.unsigned(32) == check(block)
        blocks.append((start, block, table.unsigned(32) if coded else None))

    def symbols(guide=None):
        out = b""
        for start, block, decoded_check in blocks:
            if decoded_check is not None:
                guides = [guide()[start : start + block_size]] if guide and stages[0] == "guided" else []
                block = decode_block(
                    Cursor(block), stages, min(block_size, length - start), alphabet, *guides
                )
                assert decoded_check == check(block)
            out += block
        assert len(out) == length
        return out

    return symbols, alphabet


def read_window(table, file, place, offset, bases):
    """The text of a window, its number of records and its streams. `bases` is the history."""
    assert (table.number(), table.number()) == (place, offset)
    size, kind, records, letters = (table.number() for _ in range(4))
    digest, streams, alphabets = table.unsigned(64), defaultdict(bytes), {}
    flags, kind = kind // 4, min(kind % 4, 2)
    entry = (table.number(), table.number()) if flags else None
    coded = {}
    while table:
        name = STREAM_NAMES[table.number()]
        coded[name], alphabets[name] = read_stream(table, file)
    streams.update({name: symbols() for name, symbols in coded.items() if name != "qualities"})
    residues = residues_of(kind, records, streams, alphabets, bases, entry)
    if "qualities" in coded:
        streams["qualities"] = coded["qualities"](lambda: guide_of(residues, streams))
    text = text_of(kind, records, letters, streams, residues)
    if streams["census"]:
        streams["letters"] = letters_of(residues, streams)
    assert (len(text), xxh3_64_intdigest(text)) == (size, digest)
    return text, records, streams


def read_archive(file, reference, exact=False):
    """Its content, and its members as in `Members.files`. With `exact`, gzip files are as they were."""
    header = Cursor(file.checked(8))
    magic, version, contents, level = header.take(4), *(header.unsigned(bits) for bits in (8, 8, 16))
    assert (magic, version in (1, 2, 3), contents < 4, level < (5 if version == 3 else 1)) == (
        b"\x89BWZ",
        1,
        1,
        1,
    )
    tables, originals = [], Originals(decode_block)
    content, index, windows, bases = b"", [], 0, bytearray()
    first, protected, members = file.at - 12, [], Members(decode_block)
    while True:
        start, head = file.at, Cursor(file.checked(8))
        tag, table = head.take(4), Cursor(file.checked(head.unsigned(32)))
        tables.append({b"BWZp": table.data[:41], b"BWZd": b"", b"BWZx": b""}.get(tag, table.data))
        if tag == b"BWZw":
            text, records, streams = read_window(table, file, windows, len(content), bases)
            content, windows = content + text, windows + 1
            if streams["census"]:
                members.check_census(streams)
            if members.listing or members.files:
                members.take_text(text)
        elif tag == b"BWZr" and not index:
            bases, text, records = history.load_reference(table, reference), b"", 0
        elif tag == b"BWZm":
            members.take_listing(table, windows)
            text, records = b"", 0
        elif tag == b"BWZn":
            members.check_names(table)
            text, records = b"", 0
        elif tag in (b"BWZo", b"BWZx"):
            (originals.take_originals if tag == b"BWZo" else originals.take_corrections)(table)
            text, records = b"", 0
        elif tag == b"BWZd":
            number = table.number()
            while table:
                assert table.counted() == tables[number]
                number += 1
            text, records = b"", 0
        elif tag == b"BWZp":
            protected += parity.check_parity(table, file.data, start, file.at)
            text, records = b"", 0
        else:
            break
        index += file.at - start, len(text), tag[3] if version == 3 and not text else records
    assert (tag, list(table.numbers())) == (b"BWZi", index)
    assert (file.at - start, b"BWZe") == (file.unsigned(32), file.take(4))
    parity.check_cover(protected, first, file.at)
    files = [members.files[number] for number in range(len(members.files))]
    if exact:
        files = [originals.restored(number, *file) for number, file in enumerate(files)]
        content = content if files else originals.restored(-1, b"", None, None, content)[3]
    return b"".join(member[3] for member in files) or content, files


def decode(archive: bytes, reference: bytes = b"", exact: bool = False) -> bytes:
    """The content of one archive, or of several end to end. `reference` is its letters, if it has one."""
    file = Cursor(archive)
    content = read_archive(file, reference, exact)[0]
    while file:
        content += read_archive(file, reference, exact)[0]
    return content
