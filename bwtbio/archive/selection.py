"""The one way to choose members: by name, by folder or by glob, less those that are excluded."""

import fnmatch
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from bwtbio.errors import InputError

MOST_COMPARED = 20_000  # names among which the nearest are sought
MOST_SHOWN = 3
_GLOB = re.compile(r"[*?]|\[(?!\w\])")  # `s[1].fa` is a name even once it is removed, and never means s1.fa


def as_names(given: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[str]:
    """A caller's names or paths, of which just one need not be in a list."""
    return [os.fspath(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)]


def _tidied(pattern: str) -> str:
    """As a shell's completion or `find .` gives a path."""
    return pattern.removeprefix("./").rstrip("/")


def _matcher(pattern: str) -> Callable[[str], object]:
    """Tests whether a name, or a folder of it, fits a glob. As in tar, `*` also matches `/`."""
    return re.compile("|".join(fnmatch.translate(_tidied(pattern) + end) for end in ("", "/*"))).match


def _paths_to(name: str) -> Iterable[str]:
    """The name, and each folder of it."""
    while name:
        yield name
        name = name.rpartition("/")[0]


def no_such_member(pattern: str, names: Sequence[str]) -> InputError:
    import difflib

    fits = _matcher(f"*/{_tidied(pattern)}")
    near = [
        name for name in names if fits(name) or pattern.startswith(f"{name}.") or pattern.endswith(f"/{name}")
    ]
    near = near or difflib.get_close_matches(pattern, names[:MOST_COMPARED], MOST_SHOWN, 0.4)
    hint = "'bwtbio list --members' shows the names"
    if near:
        hint = f"did you mean {' or '.join(near[:MOST_SHOWN])}?"
    return InputError(f"no member {'matches' if _GLOB.search(pattern) else 'is named'} {pattern}; {hint}")


class Selection(NamedTuple):
    """Each pattern is a member's name if any has it, else a folder if there is one, else a glob."""

    members: Sequence[str] | None = None  #: None for all
    exclude: Sequence[str] = ()

    @classmethod
    def of(cls, members: str | Iterable[str] | None, exclude: str | Iterable[str] = ()) -> Self:
        """From a caller's arguments, in which one pattern need not be in a list."""
        return cls(None if members is None else as_names(members), as_names(exclude))

    @property
    def is_all(self) -> bool:
        return self.members is None and not self.exclude

    def places(self, names: Sequence[str], aliases: Mapping[int, str] | None = None) -> list[int]:
        """Where the chosen stand among `names`: in the order asked, and for one pattern in their own order.

        `aliases` are the names that some had in their wrappers, by which they can be chosen too.

        Raises:
            InputError: A pattern matches nothing, or nothing is left.
        """
        if self.is_all:
            return list(range(len(names)))
        below: defaultdict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(names):
            for path in _paths_to(name):
                below[path].append(place)
        wrapped = aliases or {}
        for place, name in wrapped.items():
            below.setdefault(name, [place])

        def matches(pattern: str) -> list[int]:
            found = below.get(pattern) or below.get(_tidied(pattern))
            if not found and _GLOB.search(pattern):
                fits = _matcher(pattern)
                found = [
                    place for place, name in enumerate(names) if fits(name) or fits(wrapped.get(place, name))
                ]
            if not found:
                raise no_such_member(pattern, names)
            return found

        wanted = range(len(names)) if self.members is None else [p for m in self.members for p in matches(m)]
        excluded = {place for pattern in self.exclude for place in matches(pattern)}
        if not (chosen := [place for place in dict.fromkeys(wanted) if place not in excluded]):
            raise InputError(
                "every member that is chosen is also excluded" if wanted else "no member is chosen"
            )
        return chosen

    def forecast(self) -> Callable[..., bool]:
        """For a pipe, whose later names are unknown. It errs only where a glob turns out to be a name.

        What it returns takes all the names of one member.
        """

        def matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
            paths = {*patterns, *map(_tidied, patterns)}
            globs = [_matcher(pattern) for pattern in patterns if _GLOB.search(pattern)]
            return lambda name: not paths.isdisjoint(_paths_to(name)) or any(fits(name) for fits in globs)

        is_wanted, is_excluded = matcher(self.members or ()), matcher(self.exclude)
        return lambda *names: (
            (self.members is None or any(map(is_wanted, names))) and not any(map(is_excluded, names))
        )
