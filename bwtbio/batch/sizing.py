"""What a file holds and about how much, from a look at its ends."""

import contextlib
import enum
import functools
import os
import re
from pathlib import Path
from typing import IO, NamedTuple

from bwtbio import varint
from bwtbio.errors import BwtbioError
from bwtbio.sequences.fastx.kinds import Kind, recognise
from bwtbio.sequences.wrappers.parts import Unwrapper, Wrapper
from bwtbio.sequences.wrappers.source import wrapper_of

SAMPLE, STEP = 1 << 18, 1 << 12  # bytes of content that are looked at, and of the file that are read at once
MARGIN = 1.25  # on a size that is scaled up from the sample
FAR_REPEATS = 8  # what zstd may gain beyond the sample's reach, where no header gives the size
DEFLATE_RATIO = 1032  # the highest there is
XZ_DICTIONARY, XZ_FOOTER = 64 << 20, 12  # that of xz -9; a stream's header is as long as its footer


class Content(enum.Enum):
    GENOMES, READS, OTHER = range(3)


class Sizing(NamedTuple):
    content: Content
    size: int  #: of what is compressed
    unwrapping: int = 0  #: the memory that taking off its wrapper needs


def _content(head: bytes) -> Content:
    """Proteins and alignments cost as much as bytes that are no sequence."""
    if (kind := recognise(head)) != Kind.FASTA:
        return Content.READS if kind == Kind.FASTQ else Content.OTHER
    letters = re.sub(rb">[^\r\n]*", b"", head).translate(None, b"\r\n")
    others = len(letters.translate(None, b"ACGTUNacgtun"))
    return Content.GENOMES if 10 * others <= len(letters) else Content.OTHER


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def _xz_size(file: IO[bytes], end: int) -> int:
    """The sum in the indexes of its streams, from the last backwards. It stops at anything else."""
    total = 0
    while end > 2 * XZ_FOOTER and (footer := _read(file, end - XZ_FOOTER, XZ_FOOTER)).endswith(b"YZ"):
        length = 4 * (int.from_bytes(footer[4:8], "little") + 1)
        index = varint.Cursor(_read(file, end - XZ_FOOTER - length, length)[1:])
        end -= length + 2 * XZ_FOOTER
        for _ in range(index.number()):
            end -= -(-index.number() // 4) * 4
            total += index.number()
    return total


def _wrapped(file: IO[bytes], wrapper: Wrapper, stored: int) -> Sizing:
    head, size = bytearray(), 0
    for piece in Unwrapper(wrapper, functools.partial(file.read, STEP), 4 * SAMPLE):
        head += piece
        if len(head) >= SAMPLE:
            size = int(MARGIN * len(head) * stored / file.tell())
            break
    stated, unwrapping = 0, 0
    if wrapper.name == "gzip":  # of the last part only, and modulo 4 GiB
        stated = min(int.from_bytes(_read(file, stored - 4, 4), "little"), DEFLATE_RATIO * stored)
    elif wrapper.name == "xz":
        stated, unwrapping = _xz_size(file, stored), XZ_DICTIONARY
    elif wrapper.name == "zstd":  # of the first frame only
        import zstandard

        with contextlib.suppress(zstandard.ZstdError):
            frame = zstandard.get_frame_parameters(_read(file, 0, STEP))
            is_stated = 0 < frame.content_size < zstandard.CONTENTSIZE_ERROR
            stated, unwrapping = frame.content_size if is_stated else FAR_REPEATS * size, frame.window_size
    size = max(size, stated) if size else len(head)
    if recognise(sample := bytes(head[:SAMPLE])) == Kind.BYTES:  # it is stored in its wrapper
        return Sizing(Content.OTHER, stored, min(unwrapping, size))
    return Sizing(_content(sample), size, min(unwrapping, size))


def sizing(path: Path) -> Sizing:
    """The size of wrapped content is an estimate, which is meant to err on the high side."""
    stored = 0
    with contextlib.suppress(BwtbioError, OSError), path.open("rb") as file:  # its job will report a fault
        stored, head = os.fstat(file.fileno()).st_size, file.read(SAMPLE)
        if not (wrapper := wrapper_of(head)):
            return Sizing(_content(head), stored)
        file.seek(0)
        return _wrapped(file, wrapper, stored)
    return Sizing(Content.OTHER, stored)
