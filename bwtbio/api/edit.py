"""`update`, `remove` and `repack`: the edits of an archive that has members."""

import os
from collections.abc import Iterable

from bwtbio.archive.selection import Selection, as_names
from bwtbio.archive.source import Path
from bwtbio.damage.advice import about
from bwtbio.errors import OptionError
from bwtbio.host import thread_count
from bwtbio.write.edit import Changes, Editor
from bwtbio.write.inputs.files import find_inputs


def update(
    archive: Path,
    files: Path | Iterable[Path],
    level: str | None = None,
    *,
    paired: bool = False,
    exact: bool = False,
    dry_run: bool = False,
    threads: int | None = None,
    window: int | str | None = None,
    history: int | str | None = None,
    raw: bool = False,
    reference: Path | None = None,
    parity: float | None = None,
) -> Changes:
    """Add the files that are new and replace the members whose files have changed, as `pack --update` does.

    Args:
        archive: It is made if need be. With nothing to do, or after an error, it is as it was.
        level, parity: By default the archive's.
        dry_run: Only work out what would change.
        files, paired, exact, threads, window, history, raw, reference: As in `pack`.
    """
    choices = {"level": level, "window": window, "history": history, "reference": reference, "parity": parity}
    editor, path = (
        Editor(choices | {"raw": raw, "exact": exact}, thread_count(threads), about, dry_run),
        os.fspath(archive),
    )
    return editor.update(
        path, find_inputs(as_names(files), path, unwrap=not raw, paired=paired), paired
    ).changes


def remove(
    archive: Path,
    members: str | Iterable[str],
    level: str | None = None,
    *,
    exclude: str | Iterable[str] = (),
    dry_run: bool = False,
    threads: int | None = None,
    window: int | str | None = None,
    history: int | str | None = None,
    reference: Path | None = None,
    parity: float | None = None,
) -> Changes:
    """Erase members, by encoding all the others anew.

    Args:
        archive: After an error, it is as it was.
        members: Names, folders or globs, or just one. An exact name wins over a glob.
        exclude: The same, for those among them that are to stay.
        level, dry_run, threads, window, history, reference, parity: As in `update`.

    Raises:
        InputError: A name matches nothing, or no member would be left.
    """
    choices = {"level": level, "window": window, "history": history, "reference": reference, "parity": parity}
    editor = Editor(choices, thread_count(threads), about, dry_run)
    return editor.remove(os.fspath(archive), Selection.of(members, exclude))


def repack(
    archive: Path,
    sources: Path | Iterable[Path],
    level: str | None = None,
    *,
    members: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] = (),
    force: bool = False,
    dry_run: bool = False,
    threads: int | None = None,
    window: int | str | None = None,
    history: int | str | None = None,
    reference: Path | None = None,
    new_reference: Path | None = None,
    parity: float | None = None,
) -> Changes:
    """Write a new archive of the members of others, without unpacking them.

    In the result, `removed` has the members that were not chosen, and `unchanged` those that came twice.

    Args:
        archive: The path to write.
        sources: The archives to read, or just one.
        level, parity: By default those of the largest source.
        members, exclude: Names, folders or globs of those to take, by default all, and of those to leave out.
        force: Overwrite an existing archive, which may be one of the sources.
        reference: The genome that the sources were made against. The new archive does without it.
        new_reference: A genome for the new archive to copy from, without which it cannot be read.
        dry_run, threads, window, history: As in `update`.

    Raises:
        InputError: A name matches nothing, or two members have one name and different content.
        FileExistsError: The archive exists, and `force` is not given.
    """
    choices = {
        "level": level,
        "window": window,
        "history": history,
        "reference": new_reference,
        "parity": parity,
    }
    if not (paths := as_names(sources)):
        raise OptionError("there are no archives to repack")
    editor = Editor(choices, thread_count(threads), about, dry_run)
    return editor.repack(paths, os.fspath(archive), Selection.of(members, exclude), reference, force)
