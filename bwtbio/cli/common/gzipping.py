"""Gives restored content the form that --gzip or the name after -o asks for, or says that it has another."""

import argparse
import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.listing import Member
from bwtbio.outputs import Output
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.kinds import HEAD, Kind, recognise
from bwtbio.sequences.wrappers import bgzf
from bwtbio.sequences.wrappers.source import WRAPPERS, wrapper_of

FORMATS = {suffix: wrapper.name for wrapper in WRAPPERS for suffix in wrapper.suffixes}
BGZF_SUFFIXES = tuple(suffix for suffix, name in FORMATS.items() if name == "gzip")
FORMATS |= {".bam": "gzip", ".tgz": "gzip", ".tbz": "bzip2", ".tbz2": "bzip2", ".txz": "xz", ".tzst": "zstd"}
#: Formats that we do not tell by their first bytes.
OTHER_FORMATS = {".lz4": "lz4", ".lzma": "lzma", ".lz": "lzip", ".br": "brotli", ".zip": "zip", ".7z": "7z"}


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _format_named(name: str) -> str | None:
    """The compressed format that a file's suffix promises."""
    return (FORMATS | OTHER_FORMATS).get(os.path.splitext(name)[1].lower())


def check_name(name: str, written: str | None, advice: str = "") -> None:
    """Warn if the suffix of an output promises another compressed format than is `written`, if any is."""
    if (promised := _format_named(name)) and promised != written:
        form = f"as {written}" if written else "uncompressed"
        _warn(f"{name} is named like {promised} data, but is written {form}{advice}")


def gzip_name(name: str) -> str:
    """What --gzip calls the output that would otherwise be called `name`."""
    return name if _format_named(name) else f"{name}.gz"


class _Sink:
    """Stands in for an output's sink, and chooses by the first bytes whether to write BGZF."""

    def __init__(self, output: Output, name: str, is_asked: bool, workers: Workers) -> None:
        self._output, self._sink, self._workers = output, output.sink, workers
        self._name, self._is_asked = name, is_asked
        self._is_bgzf: bool | None = None
        self.size = 0  #: of the content

    def _wants_bgzf(self, head: bytes) -> bool:
        is_sequence, wrapper = not head or recognise(head) != Kind.BYTES, wrapper_of(head)
        stored, named = wrapper.name if wrapper else None, _format_named(self._output.path)
        if not stored and not is_sequence and named in OTHER_FORMATS.values():
            stored = named
        is_bgzf = not stored and (
            self._is_asked or (is_sequence and self._name.lower().endswith(BGZF_SUFFIXES))
        )
        if is_bgzf and self._output.is_terminal():
            raise InputError("gzip is not written to a terminal; use -o or a pipe")
        if self._is_asked and stored not in (None, "gzip"):
            _warn(f"it was stored as {stored} data, and comes back as that, not as gzip")
        else:
            advice = "" if is_bgzf or stored else "; --gzip writes gzip"
            check_name(self._name, "gzip" if is_bgzf else stored, advice)
        return is_bgzf

    def write(self, data: Any) -> int:
        content = memoryview(data)
        if content and self._is_bgzf is None:
            self._is_bgzf = self._wants_bgzf(bytes(content[:HEAD]))
        if self._is_bgzf:
            from bwtbio.sequences.wrappers import bgzf

            for blocks in bgzf.blocks(content, self._workers):
                self._sink.write(blocks)
        else:
            self._sink.write(content)
        self.size += len(content)
        return len(content)

    def finish(self) -> None:
        if self._wants_bgzf(b"") if self._is_bgzf is None else self._is_bgzf:
            from bwtbio.sequences.wrappers import bgzf

            self._sink.write(bgzf.END)


@contextlib.contextmanager
def gzipping(output: Output, arguments: argparse.Namespace) -> Iterator[None]:
    """Within it, `output.sink` takes plain content. After an error BGZF gets no end block, to show the cut.

    Only a name after -o promises a format: any other is the one that the original had.
    """
    name, is_asked = output.path if output.path == arguments.output else "", getattr(arguments, "gzip", False)
    if not is_asked and not _format_named(name):
        yield
        return
    with Workers(arguments.threads) as workers:
        output.sink = sink = _Sink(output, name, is_asked, workers)
        yield
        sink.finish()


def gzipped(chunks: Iterable[Chunk], workers: Workers) -> Iterator[Chunk]:
    """Those members get `.gz` after their names. The chunks must have been checked: their checks go stale."""
    is_sequence: dict[Member, bool] = {}  # for those that have begun and not ended
    for chunk in chunks:
        piece, member = chunk.piece, chunk.piece.member
        if member not in is_sequence:
            if piece.check is None and not piece.title and not len(chunk.text):
                continue
            is_sequence[member] = recognise(piece.title + chunk.text[:HEAD].tobytes()) != Kind.BYTES
        if is_sequence[member]:
            inner = piece._replace(member=member._replace(name=f"{member.name}.gz"), title=b"", check=None)
            for blocks in (some for text in content_of(chunk) for some in bgzf.blocks(text.data, workers)):
                yield Chunk(inner, np.frombuffer(blocks, np.uint8))
            if piece.check is not None:
                yield Chunk(inner._replace(check=piece.check), np.frombuffer(bgzf.END, np.uint8))
        else:
            yield chunk
        if piece.check is not None:
            del is_sequence[member]
        del chunk
