"""`pack`: many files in one archive."""

import os
from collections.abc import Iterable

from bwtbio.archive.selection import as_names
from bwtbio.archive.source import Path
from bwtbio.damage.advice import advising
from bwtbio.host import thread_count
from bwtbio.sorters.base import Sorter
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.files import find_inputs
from bwtbio.write.pack import pack_files


def pack(
    archive: Path,
    files: Path | Iterable[Path],
    level: str = "default",
    *,
    append: bool = False,
    paired: bool = False,
    exact: bool = False,
    force: bool = False,
    threads: int | None = None,
    pipeline: str | None = None,
    block_size: int | str | None = None,
    window: int | str | None = None,
    sorter: str | Sorter = "auto",
    raw: bool = False,
    history: int | str | None = None,
    reference: Path | None = None,
    parity: float | None = None,
) -> list[str]:
    """Write an archive with a member for each file, as `bwtbio pack` does, and return the new names.

    Args:
        archive: The path to write. After an error, it is as it was.
        files: Files and folders, or just one. Wrapped FASTA and FASTQ are unwrapped and lose their suffix.
        append: Add to the archive if it exists.
        paired: Take the files two at a time, as the first and second reads of pairs. In a folder, mates and
            index reads are found without it.
        exact: Store gzip files so that `bwtbio unpack` gives back their very bytes.
        force: Overwrite an existing archive.
        parity: As in `compress`, but by default every archive has it.
        level, threads, pipeline, block_size, window, sorter, raw, history, reference: As in `compress`.

    Raises:
        OptionError: A choice is unknown or makes no sense.
        InputError: Two files would have one name, or a wrapper is damaged.
        FileExistsError: The archive exists, and neither `append` nor `force` is given.
    """
    options = Options.among(locals() | {"has_members": True})
    path = os.fspath(archive)
    inputs = find_inputs(as_names(files), path, unwrap=not raw, paired=paired)
    count = thread_count(threads)
    with advising(path):
        outcome = pack_files(path, inputs, options, count, append=append, force=force, paired=paired)
    return [item.member.name for item in outcome.packed]
