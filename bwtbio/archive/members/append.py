"""Lets a packer go on from where an archive ends."""

from bwtbio.archive import frames
from bwtbio.archive.members.catalogue import Catalogue
from bwtbio.archive.members.packer import Packer
from bwtbio.archive.parity.encoder import percent_of
from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index
from bwtbio.archive.read.labels import find_labels
from bwtbio.archive.read.memory import check_memory
from bwtbio.archive.reference import Path, check_reference
from bwtbio.errors import InputError
from bwtbio.host import memory_limit


class Earlier:
    """The archive that is appended to."""

    def __init__(self, file: ArchiveFile, reference: Path | None) -> None:
        self._file = file
        with advising(file):
            self._index = Index(file)
            catalogue = Catalogue(file, self._index)
            self._needed = self._index.reference(self._index.parts[0])
        catalogue.require_members()
        if len(self._index.parts) > 1:
            raise InputError("several archives are joined in it, so it cannot be appended to")
        if reference is None:
            check_reference(self._needed, None)
        elif not self._needed:
            raise InputError("it was made without a reference, and cannot be given one now")
        self.names = [stored.member.name for stored in catalogue.members]

    def parity(self) -> float | None:
        """About the percentage that it has, or None for the default."""
        groups = [label.group for label in find_labels(self._file)]
        return percent_of(max(groups, key=lambda group: group.size)) if groups else None

    def hand_to(self, packer: Packer, threads: int) -> None:
        """Copy the frames, each once it has passed its checks, and fill the packer's history."""
        check_reference(self._needed, packer.reference)
        part = self._index.parts[0]
        numbers = {position: number for number, (position, _) in enumerate(part.windows)}
        with advising(self._file):
            for position in sorted([*numbers, *part.others]):
                with located("a frame", position):
                    tag, table = frames.read_frame(self._file.reader(position))
                if position in numbers:
                    window = self._index.window(numbers[position])
                    check_memory(window.table, threads, memory_limit(None))
                    packer.copy_window(window)
                elif tag in (frames.LISTING_TAG, frames.NAMES_TAG):
                    packer.add_frame(tag, table)
