"""Lets a front end explain the pause of a first run."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def compiling() -> None:
    """Call each listener, once."""
    while listeners:
        listeners.pop()()
