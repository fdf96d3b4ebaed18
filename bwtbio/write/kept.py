"""Lets queries see the records of files that `--exact` kept in their wrappers.

Such a file can only be read from its start. So its content is packed into a temporary archive, whose windows
then take the place of its own, and every query works on those as on any others.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import IO

from bwtbio.archive.chunks import UNLISTED, Chunk
from bwtbio.archive.directory import Directory, Stored, read_directory
from bwtbio.archive.originals import form_of, plain
from bwtbio.archive.query.members import kinds_of, member_chunks
from bwtbio.archive.query.overlay import Overlay
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import ByteSource
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.originals import Correction, Form
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.parsed import NOTHING


def _is_kept(windows: Windows, stored: Stored) -> bool:
    first = stored.pieces[0]
    may_be = first.corrections and kinds_of(windows, stored) == {Kind.BYTES}
    return bool(may_be) and form_of(windows.directory.corrected(first)) == Form.KEPT


def _is_kept_stream(windows: Windows) -> bool:
    directory = windows.directory
    if {window.table.kind for window in windows.stored} != {Kind.BYTES}:
        return False
    return [original.form for original in directory.originals.values()] == [Form.KEPT] * len(
        directory.volumes
    )


def _stream_chunks(windows: Windows) -> Iterator[Chunk]:
    for volume, first in windows.directory.numbered():
        yield Chunk(UNLISTED._replace(check=None, corrections=(Correction(b"", Form.KEPT),)), NOTHING)
        for number in range(first, first + volume.windows):
            with windows.located(number):
                text = windows.plain_bytes(number, 0, windows.stored[number].table.size)
            yield Chunk(UNLISTED._replace(check=None), text)
        yield Chunk(UNLISTED, NOTHING)


def _write(file: IO[bytes], windows: Windows, members: Sequence[Stored]) -> list[Stored]:
    """Pack these members, or with none the single stream. Returns those whose wrappers are damaged."""
    from bwtbio.write.coding.options import Options
    from bwtbio.write.compress import Compressor
    from bwtbio.write.inputs.feed import TextFeed
    from bwtbio.write.packing.packer import Packer
    from bwtbio.write.writer import Writer

    damaged = list[Stored]()

    def content(stored: Stored) -> Iterator[memoryview]:
        try:
            yield from (chunk.text.data for chunk in plain(member_chunks(windows, stored)) if len(chunk.text))
        except InputError as error:
            damaged.append(stored)
            warnings.warn(f"{stored.member.name} has no records: {error}", InputWarning, stacklevel=2)

    with Workers(windows.threads) as workers:
        writer = Writer(file, Options("fast", history=0, parity=0, has_members=bool(members)), workers)
        if not members:
            compressor = Compressor(writer)
            for chunk in plain(_stream_chunks(windows)):
                compressor.write(chunk.text.data)
            compressor.finish()
            return []
        packer = Packer(writer)
        for number, stored in enumerate(members):
            (feed := TextFeed(stored.member, content(stored), is_raw=False)).begin(number)
            packer.add(feed)
        packer.finish()
    return damaged


def _packed(windows: Windows, members: Sequence[Stored]) -> tuple[Directory, list[Stored]]:
    import tempfile

    with tempfile.TemporaryFile() as file:
        damaged = _write(file, windows, members)
        file.flush()
        # By a path, threads and forked processes can read it at once. It lasts until that is closed.
        return read_directory(ByteSource(f"/dev/fd/{file.fileno()}")), damaged


def unwrap_kept(windows: Windows, selection: Selection) -> None:
    """Call it before any query of the chosen members' records. Most archives have nothing to unwrap."""
    directory = windows.directory
    if not directory.members and _is_kept_stream(windows):
        windows.redirect(_packed(windows, [])[0])
    if not any(stored.pieces[0].corrections for stored in directory.members):
        return
    if kept := [stored for stored in directory.chosen(selection) if _is_kept(windows, stored)]:
        other, damaged = _packed(windows, kept)
        pairs = [pair for pair in zip(kept, other.members, strict=True) if pair[0] not in damaged]
        windows.redirect(Overlay(directory, other, pairs))
