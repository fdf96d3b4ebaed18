"""A reference: a genome from outside the archive, which fills the history before the first window."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import xxhash

from bwtbio.errors import ArchiveError, InputError
from bwtbio.format.frames import Reference
from bwtbio.native import Bytes
from bwtbio.sequences.fastx.parsed import Parsed
from bwtbio.sequences.fastx.residues import keep_nucleotides
from bwtbio.sequences.fastx.windows import Cutter, Kind

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

WINDOW = 1 << 24  # bytes of the file that are taken apart at a time


def _bases(texts: Iterable[memoryview]) -> Iterator[Bytes]:
    cutter = Cutter(WINDOW)
    for text in texts:
        for window in cutter.write(text) if text else cutter.cut(is_final=True):
            if window.kind != Kind.FASTA or not isinstance(window.content, Parsed):
                raise InputError("it is not FASTA")
            yield keep_nucleotides(window.content.letters)


def enter_reference(
    texts: Iterable[memoryview], name: str, history: "History", most: int, needed: Reference | None = None
) -> Reference:
    """Enter a genome's bases into the start of a history. Beyond the first `most`, they are only counted.

    An empty text ends a file. Reading stops early at the end of one, if the bases so far are those `needed`.
    """
    from bwtbio.stages.bases.store import pack

    length, digest = 0, xxhash.xxh3_128()
    for bases in _bases(texts):
        digest.update(bases.data)
        if length + len(bases) <= most:
            history.write(length, pack(bases), len(bases))
        length += len(bases)
        if needed and (length, digest.digest()) == needed[:2]:
            break
    if not length:
        raise InputError("it has no bases")
    return Reference(length, digest.digest(), name)


def check_reference(needed: Reference | None, given: Reference | None) -> None:
    if needed and not given:
        raise ArchiveError(f"it cannot be read without the reference {needed}; give that with --reference")
    if needed and given and (given.length, given.digest) != (needed.length, needed.digest):
        raise ArchiveError(f"it needs the reference {needed}, and the one given is {given}")
