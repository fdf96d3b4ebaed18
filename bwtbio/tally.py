"""Lets a front end follow the coding, on whichever threads it happens.

It counts bytes of the input: content when compressing, and the archive's when reading one.
"""

import contextlib
from collections.abc import Iterator
from typing import Protocol


class Listener(Protocol):
    def advance(self, count: int) -> None: ...

    def reach(self, position: int) -> None: ...


_listener: Listener | None = None


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    global _listener
    _listener = listener
    try:
        yield
    finally:
        _listener = None


def advance(count: int) -> None:
    """About this many more bytes have been coded."""
    if listener := _listener:
        listener.advance(count)


def reach(position: int) -> None:
    """All before `position` has been coded, which makes up for what `advance` has missed."""
    if listener := _listener:
        listener.reach(position)
