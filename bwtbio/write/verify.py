"""The one verifier: it decodes an archive from disk, and holds that against a fresh reading of files."""

import contextlib
import io
import os
import warnings
from collections.abc import Collection, Container, Mapping

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.archive.originals import form_of, restored
from bwtbio.archive.stream import Contents
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.listing import Member
from bwtbio.format.originals import Form
from bwtbio.outputs import Output, regular_status
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.feed import Packed
from bwtbio.write.inputs.intake import Intake

COMPARED = 1 << 22


def held_files(
    archive: str,
    paths: Mapping[Member, str],
    options: Options,
    threads: int,
    listed: Mapping[str, Collection[str]] | None = None,
    rebuilds_all: bool = False,
    unwrapped: Container[Member] = (),
) -> list[Packed]:
    """The members that equal their files. An archive of a single stream has the one member `SINGLE`.

    A gzip file that was stored exactly is rebuilt, unless the member's file is among the `unwrapped`.
    `listed` has the MD5s that lists give for some paths.
    """
    left, held = dict(paths), list[Packed]()
    begun: dict[Member, tuple[io.BufferedReader, os.stat_result | None, Intake, io.BufferedReader]] = {}

    def as_on_disk(chunk: Chunk) -> Chunk:
        is_plain = chunk.piece.member in unwrapped
        return chunk._replace(piece=chunk.piece._replace(corrections=())) if is_plain else chunk

    with (
        open(archive, "rb") as stored,
        contextlib.closing(Contents(stored, threads, None, options.reference)) as contents,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", InputWarning)  # the first reading has shown them
        try:
            chunks = filter(lambda chunk: rebuilds_all or chunk.piece.member in paths, contents.chunks())
            for chunk in restored(map(as_on_disk, chunks), contents.workers, renames=False):
                if (member := chunk.piece.member) not in left:
                    continue
                if member not in begun:
                    file = open(left[member], "rb")  # noqa: SIM115 (closed with its member's last chunk)
                    status, md5s = regular_status(file), (listed or {}).get(left[member], ())
                    is_as_is = options.exact or form_of(chunk.piece)
                    source = Intake(file, options, listed=md5s, wanted=Form.AS_IS if is_as_is else None)
                    begun[member] = file, status, source, io.BufferedReader(source)
                file, status, source, original = begun[member]
                is_same = all(
                    original.read(len(step)) == step.tobytes()
                    for text in content_of(chunk)
                    for step in (text[at : at + COMPARED] for at in range(0, len(text), COMPARED))
                )
                if is_same and chunk.piece.check is None:
                    continue
                if is_same and not original.read(1):
                    held.append(Packed(left[member], member, status, source.may_lack_bytes, md5=source.md5))
                file.close()
                del begun[member], left[member]
        finally:
            for file, *_ in begun.values():
                file.close()
    return held


def verify(
    output: Output, paths: Mapping[Member, str], options: Options, threads: int, rebuilds_all: bool = False
) -> None:
    """Within the output's `with` block, which discards the archive if it does not hold all these files."""
    found = held_files(output.temporary or output.path, paths, options, threads, rebuilds_all=rebuilds_all)
    held = {item.member for item in found}
    for member, path in paths.items():
        if member not in held:
            raise InputError(
                f"the archive does not decode to {path}, so it is discarded and every input kept;"
                " the file may have changed meanwhile"
            )
