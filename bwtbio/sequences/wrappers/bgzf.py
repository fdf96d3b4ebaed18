"""Writes BGZF: gzip in small parts that each give their size, so that samtools can seek in it."""

import struct
from collections.abc import Iterator

from isal import isal_zlib

from bwtbio.parallel import Workers

BLOCK = 0xFF00  # bytes of content, which leaves room in a part's 64 KiB even if they do not shrink
BLOCKS_A_JOB = 4
LEVEL = 2
RAW_DEFLATE = -15
# gzip's header with no time or name, and the extra field BC, which holds the part's size less one.
HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
SIZE, TRAILER, STORED = struct.Struct("<H"), struct.Struct("<II"), struct.Struct("<?HH")


def _part(deflated: bytes, content: bytes | memoryview) -> bytes:
    size = len(HEADER) + SIZE.size + len(deflated) + TRAILER.size
    return HEADER + SIZE.pack(size - 1) + deflated + TRAILER.pack(isal_zlib.crc32(content), len(content))


END = _part(b"\x03\0", b"")  #: the empty part that shows a file to be whole


def _block(content: memoryview) -> bytes:
    deflated = isal_zlib.compress(content, LEVEL, RAW_DEFLATE)
    if len(deflated) > STORED.size + len(content):
        deflated = STORED.pack(True, len(content), len(content) ^ 0xFFFF) + content
    return _part(deflated, content)


def _slices(content: memoryview, size: int) -> Iterator[memoryview]:
    return (content[at : at + size] for at in range(0, len(content), size))


def blocks(content: memoryview, workers: Workers) -> Iterator[bytes]:
    """The parts that hold `content`, a few at a time. END must follow the last of a file."""
    jobs = _slices(content, BLOCKS_A_JOB * BLOCK)
    return workers.ordered(lambda job: b"".join(map(_block, _slices(job, BLOCK))), jobs, 4 * workers.threads)
