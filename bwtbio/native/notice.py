"""Lets a front end explain the pause of a first run."""

from collections.abc import Callable

_listener: Callable[[str], None] | None = None
_has_told = False


def listen(listener: Callable[[str], None]) -> None:
    global _listener
    _listener = listener


def compiling(how_often: Callable[[], str]) -> None:
    """Give the listener a line that says how often this pause will come. Only the first call does."""
    global _has_told
    if _listener and not _has_told:
        _has_told = True
        _listener(f"compiling what this needs for your machine, {how_often()}")
