"""`bwtbio recover`."""

from __future__ import annotations

import contextlib
import os
from argparse import Namespace
from typing import TYPE_CHECKING, NamedTuple

from bwtbio.cli.common.files import Destinations, opened, restored_name, write_text
from bwtbio.cli.common.flags import Parser, add_files, add_output, add_work
from bwtbio.cli.common.messages import describe, for_each, label, say
from bwtbio.errors import InputError
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD, Output, identity
from bwtbio.parallel import Workers
from bwtbio.urls import local_name

if TYPE_CHECKING:
    from bwtbio.damage.members import LostMember, Unlisted, Unnamed
    from bwtbio.damage.recovery import Loss
    from bwtbio.damage.remains import Remains
    from bwtbio.damage.repair import RepairedSource


def add_flags(parser: Parser) -> None:
    add_files(parser)
    add_output(parser, removes=False)
    add_work(parser)


def _described(loss: Loss, written: int) -> str:
    span = f"bytes {loss.start:,} to {loss.stop - 1:,}" if loss.stop else f"any bytes from {loss.start:,} on"
    if loss.unknown:
        scores = f", and the {loss.unscored:,} qualities that needed them as !" * bool(loss.unscored)
        where = f"they stand as N{scores}, after byte {written:,} of the output"
        return f"lost {loss.unknown:,} bases within {span} of the original; {where}"
    return f"lost {span} of the original; the gap is at byte {written:,} of the output"


def _about_members(loss: LostMember | Unlisted | Unnamed) -> str:
    from bwtbio.damage.members import INCOMPLETE, LostMember, Unlisted

    if isinstance(loss, LostMember):
        kept = f"; {loss.saved:,} bytes, with gaps, N or ! for what is lost, are in {loss.name}{INCOMPLETE}"
        return f"lost the member {loss.name}{kept * bool(loss.saved)}"
    if isinstance(loss, Unlisted):
        return f"no list of members is left for one window; its text is in {loss.name}"
    if loss.members is None:
        return "lost any members after the last that is named or saved"
    return f"lost {loss.members:,} member{'s' * (loss.members != 1)} whose names are lost too"


class _Recovery(NamedTuple):
    name: str
    archive: RepairedSource
    found: list[Remains]
    workers: Workers
    limit: int
    reference: str | None

    def to_file(self, output: Output) -> tuple[str, bool]:
        """Returns what it saved, and whether that is all."""
        from bwtbio.damage.recovery import Loss
        from bwtbio.damage.recovery import recover as recover_text

        is_whole = True
        for item in recover_text(self.archive, self.workers, self.limit, self.reference, self.found):
            if isinstance(item, Loss):
                say(f"{label(self.name)}: {_described(item, output.sink.size)}")
                is_whole = False
            else:
                write_text(output, item.data)
        return f"{output.sink.size:,} bytes", is_whole

    def to_folder(self, path: str, force: bool) -> tuple[str, bool]:
        from bwtbio.archive.folder import Folder
        from bwtbio.damage.members import MemberRecovery
        from bwtbio.damage.salvage import Salvager

        is_whole = True

        def refuse(error: Exception) -> None:
            nonlocal is_whole
            say(describe(error, self.name))
            is_whole = False

        kept: list[int | str] = [0 if self.name == STANDARD else self.name, *filter(None, [self.reference])]
        with contextlib.closing(Folder(path, force, filter(None, map(identity, kept)), refuse)) as folder:
            for remains in self.found:
                salvager = Salvager(remains, self.workers, self.limit, self.reference)
                for loss in MemberRecovery(remains, salvager, folder).run():
                    say(f"{label(self.name)}: {_about_members(loss)}")
                    is_whole = False
        return f"{folder.members:,} whole member{'s' * (folder.members != 1)} to {path}", is_whole


def _folder_for(arguments: Namespace, name: str, suggested: str) -> str:
    if arguments.stdout or (arguments.output or name) == STANDARD:
        raise InputError("its members are saved into a folder; name one with -o")
    if len(arguments.files) > 1 and arguments.output:
        return os.path.join(arguments.output, os.path.basename(suggested))
    return arguments.output or suggested


def run(arguments: Namespace) -> bool:
    from bwtbio.cli.common.gzipping import gzipping
    from bwtbio.damage.members import has_members
    from bwtbio.damage.remains import Other, find_remains
    from bwtbio.damage.repair import RepairedSource
    from bwtbio.format.frames import CORRECTIONS_TAG

    destinations, threads = Destinations(arguments), thread_count(arguments.threads)
    limit = memory_limit(arguments.max_memory)

    def recover_one(name: str, _: list[str]) -> bool:
        suggested = f"{restored_name(name) or local_name(name)}.recovered"
        with (
            opened(name) as file,
            contextlib.closing(RepairedSource("/dev/stdin" if name == STANDARD else name)) as archive,
            Workers(threads) as workers,
        ):
            if archive.repaired and not arguments.quiet:
                say(f"{label(name)}: its parity restored {archive.repaired:,} damaged bytes")
            recovery = _Recovery(name, archive, find_remains(archive), workers, limit, arguments.reference)
            others = (
                frame for remains in recovery.found for frame in remains.frames if isinstance(frame, Other)
            )
            if is_exact := any(frame.tag == CORRECTIONS_TAG for frame in others):
                say(f"{label(name)}: warning: only 'bwtbio repair' saves the original gzip bytes")
            if any(map(has_members, recovery.found)):
                saved, is_whole = recovery.to_folder(_folder_for(arguments, name, suggested), arguments.force)
            else:
                with destinations.output(name, file, suggested) as output, gzipping(output, arguments):
                    saved, is_whole = recovery.to_file(output)
        if not arguments.quiet:
            whole = ", which is all the content, but no gzip file" if is_exact else ", which is all of it"
            say(f"{label(name)}: saved {saved}{whole * is_whole}")
        return is_whole

    return for_each(destinations.inputs, arguments.quiet, recover_one)
