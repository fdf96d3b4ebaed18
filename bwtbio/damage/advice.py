"""Adds to an error the command that would help, where one would. Do this where the error leaves the API."""

import contextlib
from collections.abc import Iterator
from typing import IO

from bwtbio.archive.source import Path, can_seek, is_remote
from bwtbio.archive.stream import Reader
from bwtbio.errors import ArchiveError, DamageError, InputError
from bwtbio.format import frames
from bwtbio.urls import public_name

REPAIR = "'bwtbio repair' can restore it from its parity"
MAYBE_REPAIR = "if it has parity, try 'bwtbio repair' on the file"


def _advice(error: OSError, archive: Path | IO[bytes], reader: Reader | None) -> str | None:
    from bwtbio.damage.mending import can_repair
    from bwtbio.damage.repair import RECOVER, UNREADABLE, SalvagedSource, recovery_advice

    position, has_content = getattr(error, "position", None), bool(reader and reader.has_content)
    if any(hint in str(error) for hint in (RECOVER, REPAIR, MAYBE_REPAIR)):
        return None
    if is_remote(archive):  # to know more would take fetching all of it
        return None if position is None else f"{MAYBE_REPAIR}, or else {RECOVER}"
    if not can_seek(archive):
        volumes = reader.directory.volumes if reader else []
        may_have_parity = bool(volumes) and volumes[-1].header.version > 1
        hints = [MAYBE_REPAIR] * may_have_parity + [RECOVER] * has_content
        return None if position is None else "; ".join(hints)
    with contextlib.closing(SalvagedSource(archive)) as file:
        is_damage = position is not None or error.errno in UNREADABLE
        if not is_damage:  # a lost signature, unless the file does not end as an archive either
            is_damage = file.read(0, len(frames.MAGIC)) != frames.MAGIC and file.ends_in_trailer()
        if is_damage and can_repair(file, position):
            return REPAIR
        if position is None:
            return None
        return RECOVER if has_content else recovery_advice(file, position)


def advise(error: BaseException, archive: Path | IO[bytes], reader: Reader | None = None) -> None:
    """Of a pipe, all that is known is what its `reader` met before the damage."""
    if not isinstance(error, OSError) or (isinstance(error, DamageError) and error.position is None):
        return
    with contextlib.suppress(OSError):
        if advice := _advice(error, archive, reader):
            if error.strerror:
                error.strerror += f"; {advice}"
            else:
                error.args = (f"{error}; {advice}",)


@contextlib.contextmanager
def advising(archive: Path | IO[bytes], reader: Reader | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advise(error, archive, reader)
        raise


@contextlib.contextmanager
def about(archive: str) -> Iterator[None]:
    """The same where several archives are at hand, so that an error must also say which one it is about."""
    try:
        with advising(archive):
            yield
    except (ArchiveError, InputError) as error:
        error.args = (f"{public_name(archive)}: {error}",)
        raise
