"""Lets a front end explain the pause of a first run."""

from collections.abc import Callable

_listener: Callable[[], None] | None = None
_has_told = False


def listen(listener: Callable[[], None]) -> None:
    global _listener
    _listener = listener


def compiling() -> None:
    """Call the listener, once in a process."""
    global _has_told
    if _listener and not _has_told:
        _has_told = True
        _listener()
