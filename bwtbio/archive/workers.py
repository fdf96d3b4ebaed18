"""A fixed number of threads, shared between windows and the blocks inside them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from bwtbio.errors import OptionError

T = TypeVar("T")
R = TypeVar("R")


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the number of CPUs that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise OptionError(f"threads must be at least 1, not {threads}")
    return threads


class Workers:
    """Kernels run only on these threads, which leaves the caller's free to notice Ctrl-C."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = thread_count(threads)
        #: How many windows to keep under way: enough to cover the stretches of each that only one thread
        #: can do.
        self.windows = min(self.threads, 2 + self.threads // 8)
        self._local = threading.local()
        self._pool = ThreadPoolExecutor(self.threads, "bwtbio", setattr, (self._local, "inside", True))
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop the work that has not begun, without waiting for the rest."""
        self._closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def submit(self, function: Callable[..., R], *args: Any) -> Future[R]:
        return self._pool.submit(function, *args)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Apply `function` on whichever threads are free.

        A worker that calls this takes part, so maps nest.
        """
        if not hasattr(self._local, "inside"):
            return self.submit(self.map, function, items).result()
        waiting = deque((number, function, item) for number, item in enumerate(items))
        results: dict[int, R] = {}
        failures: dict[int, BaseException] = {}

        def drain() -> None:
            while not failures and not self._closed:
                try:
                    number, task, item = waiting.popleft()
                except IndexError:
                    return
                try:
                    results[number] = task(item)
                except BaseException as error:
                    failures[number] = error

        count = len(waiting)
        assistants = [self.submit(drain) for _ in range(min(self.threads, count) - 1)]
        drain()
        for assistant in assistants:
            if not assistant.cancel():
                assistant.result()
        # A cancelled assistant stays queued for a while, and must not keep a window's arrays alive.
        waiting.clear()
        if failures:
            raise failures[min(failures)]
        if self._closed:
            raise CancelledError
        return [results.pop(number) for number in range(count)]

    def ordered(
        self,
        function: Callable[[T], R],
        items: Iterable[T],
        ahead: int,
        share: Callable[[T], float] = lambda _: 0,
    ) -> Iterator[R]:
        """Yield results in order, with at most `ahead` items under way, whose shares add up to at most 1.

        If `items` raises, the results of the items before it come first.
        """
        running: deque[tuple[Future[R], float]] = deque()
        supply = iter(items)
        while True:
            try:
                item = next(supply)
            except Exception as error:
                while running:
                    yield running.popleft()[0].result()
                if isinstance(error, StopIteration):
                    return
                raise
            while running and share(item) + sum(taken for _, taken in running) > 1:
                yield running.popleft()[0].result()
            running.append((self.submit(function, item), share(item)))
            del item
            if len(running) >= ahead:
                yield running.popleft()[0].result()
