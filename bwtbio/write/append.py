"""Lets a writer go on from where an archive ends."""

from bwtbio.archive.directory import Directory, read_directory
from bwtbio.archive.reference import check_reference
from bwtbio.archive.source import ByteSource, Path, located
from bwtbio.archive.window import check_memory
from bwtbio.errors import InputError
from bwtbio.format import frames
from bwtbio.format.originals import Form
from bwtbio.host import memory_limit
from bwtbio.sequences.wrappers.source import WRAPPERS, without_suffix
from bwtbio.write.parity import percent_of
from bwtbio.write.writer import Writer


def parity_of(directory: Directory) -> float | None:
    """About the percentage that it has, or None for the default."""
    if groups := directory.parity():
        return percent_of(max(groups, key=lambda group: group.size))
    # From version 3 on, members are without it only if that was asked for.
    return 0 if directory.members and directory.volumes[0].header.version > 2 else None


def taken_names(directory: Directory) -> list[str]:
    """Those of the members, and the others that `unpack` gives them, with or without `--plain`."""
    names = [stored.member.name for stored in directory.members]
    kept = [names[place] for place, original in directory.originals.items() if original.form == Form.KEPT]
    others = [*directory.exact_names().values(), *(without_suffix(name, WRAPPERS) for name in kept)]
    return list(dict.fromkeys(names + others))


class Earlier:
    """The archive that is appended to."""

    def __init__(self, source: ByteSource, reference: Path | None) -> None:
        self._directory = directory = read_directory(source)
        directory.require_members()
        if len(directory.volumes) > 1:
            raise InputError("several archives are joined in it, so it cannot be appended to")
        self.needed = directory.reference(directory.volumes[0])
        if reference is None:
            check_reference(self.needed, None)
        elif not self.needed:
            raise InputError("it was made without a reference, and cannot be given one now")
        self.members = [stored.member for stored in directory.members]
        self.names = taken_names(directory)

    def parity(self) -> float | None:
        return parity_of(self._directory)

    def hand_to(self, writer: Writer, threads: int) -> None:
        """Copy the frames, each once it has passed its checks, and fill the writer's history."""
        check_reference(self.needed, writer.reference)
        [volume] = self._directory.volumes
        writer.frames.level = volume.header.level or writer.frames.level
        for frame in volume.frames:
            if frame.is_window:
                window = self._directory.window(frame)
                check_memory(window.table, threads, memory_limit(None))
                writer.copy_window(window)
                continue
            with located("a frame", frame.position):
                tag, table = self._directory.read(frame)
            if tag in (frames.LISTING_TAG, frames.ORIGINALS_TAG, frames.CORRECTIONS_TAG):
                writer.frames.put(tag, table)
