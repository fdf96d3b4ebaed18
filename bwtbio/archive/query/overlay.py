"""A directory in which members of a second archive take the place of some of the first's."""

from collections.abc import Iterable

from bwtbio.archive.directory import Directory, Stored, Volume
from bwtbio.format.frames import Reference


class Overlay(Directory):
    """The windows of `other`, which needs no reference, come after those of `base`, as if they were joined.

    `pairs` has each member that is hidden, and the one that takes its place, name and number.
    """

    is_in_order = False

    def __init__(self, base: Directory, other: Directory, pairs: Iterable[tuple[Stored, Stored]]) -> None:
        super().__init__(base.source, base.volumes + other.volumes)
        self._base, self._other, before = base, other, len(base.windows)
        replaced = {
            id(hidden): Stored(
                hidden.member._replace(kind=shown.member.kind),
                [placed._replace(window=before + placed.window) for placed in shown.pieces],
            )
            for hidden, shown in pairs
        }
        self.members = [replaced.get(id(stored), stored) for stored in base.members]
        self.windows, self.originals = base.windows + other.windows, base.originals

    def close(self) -> None:
        self._other.close()

    def reference(self, volume: Volume) -> Reference | None:
        return None if volume is self._other.volumes[0] else self._base.reference(volume)

    def require_members(self) -> None:
        self._base.require_members()

    def is_in_source(self, window: int) -> bool:
        return window < len(self._base.windows)
