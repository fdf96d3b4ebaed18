"""A fixed number of threads, shared between windows and the blocks inside them."""

import errno
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Self, TypeAlias, TypeVar

from bwtbio.host import thread_count

T = TypeVar("T")
R = TypeVar("R")
# Applies a function to items and returns the results in order, perhaps on several threads.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


def together(mapper: Mapper, *jobs: Callable[[], Any]) -> list[Any]:
    """The results of jobs that do not depend on each other."""
    return mapper(lambda job: job(), jobs)


class _Batch:
    def __init__(self, function: Callable[[Any], Any], items: Iterable[Any]) -> None:
        self.function, self.waiting, self.running = function, deque(enumerate(items)), 0
        self.results: list[Any] = [None] * len(self.waiting)
        self.failures: dict[int, BaseException] = {}

    @property
    def is_done(self) -> bool:
        return not self.waiting and not self.running


class Turn:
    """One of a line of jobs that each have a step which must wait for that step of the one before.

    `with turn` encloses the step. A job that may never reach it must `end` its turn all the same. Waiting is
    for a job that was submitted, never for an item of a map: the thread before may be helping with that.
    """

    def __init__(self, workers: "Workers", before: "Turn | None") -> None:
        self._workers, self._before, self._has_ended = workers, before, False

    @property
    def is_done(self) -> bool:
        if self._before and self._before.is_done:
            self._before = None
        return self._has_ended and not self._before

    def wait(self) -> None:
        """Until the steps before have ended. The turn then lasts until its own `end`."""
        if before := self._before:
            self._workers._work(before)

    def __enter__(self) -> None:
        self.wait()

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        with self._workers._changed:
            self._has_ended = True
            if self.is_done:
                self._workers._changed.notify_all()


def windows_at_once(threads: int) -> int:
    """How many to keep under way: enough to cover the stretches of each that only one thread can do."""
    return min(threads, 2 + threads // 8)


class Workers:
    """Kernels run only on these threads, which leaves the caller's free to notice Ctrl-C."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = thread_count(threads)
        self.windows = windows_at_once(self.threads)
        self._local = threading.local()
        self._pool = ThreadPoolExecutor(self.threads, "bwtbio", setattr, (self._local, "inside", True))
        self._batches: list[_Batch] = []
        self._changed, self._closed = threading.Condition(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop the work that has not begun, without waiting for the rest."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def submit(self, function: Callable[..., R], *args: Any) -> Future[R]:
        if threading.main_thread().is_alive():
            try:
                return self._pool.submit(function, *args)
            except RuntimeError as error:
                if self._closed:
                    raise CancelledError from error
                raise OSError(errno.EAGAIN, f"{error}; ask for fewer than {self.threads} with -t") from error
        self._local.inside = True  # the interpreter is on its way out, and its pools take no more work
        future: Future[R] = Future()
        try:
            future.set_result(function(*args))
        except Exception as error:
            future.set_exception(error)
        return future

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Apply `function` on whichever threads are free.

        A worker that calls this takes part, and helps with other maps while it waits, so maps nest.
        """
        if hasattr(self._local, "inside"):
            return self._finish(self._post(function, items, 1))
        if not threading.main_thread().is_alive():
            return self.submit(self.map, function, items).result()
        # Posted from here, the items are open to workers that wait, even when no thread is idle.
        batch = self._post(function, items, 0)
        with self._changed:
            self._changed.wait_for(lambda: batch.is_done or self._closed)
        return self._finish(batch)

    def begin(self, job: Callable[[], R]) -> Callable[[], R]:
        """From a worker, offer `job` to the other threads. Returns what waits for its result."""
        batch = self._post(lambda job: job(), [job], 0)
        return lambda: self._finish(batch)[0]

    def _post(self, function: Callable[[Any], Any], items: Iterable[Any], own: int) -> _Batch:
        """Call on other threads for all but `own` of the items."""
        batch = _Batch(function, items)
        with self._changed:
            self._batches.append(batch)
            self._changed.notify_all()
        others = self.threads - hasattr(self._local, "inside")
        for _ in range(min(others, len(batch.results) - own)):
            self.submit(self._work)
        return batch

    def _finish(self, batch: _Batch) -> list[Any]:
        self._work(batch)
        if batch.failures:
            raise batch.failures[min(batch.failures)]
        return batch.results

    def _work(self, own: _Batch | Turn | None = None) -> None:
        """Run items until `own` is done or, without one, until none is waiting."""
        while True:
            with self._changed:
                while True:
                    if self._closed:
                        raise CancelledError
                    self._batches = [batch for batch in self._batches if batch.waiting]
                    if own.is_done if own else not self._batches:
                        return
                    if self._batches:
                        break
                    self._changed.wait()
                batch = own if isinstance(own, _Batch) and own.waiting else self._batches[0]
                number, item = batch.waiting.popleft()
                batch.running += 1
            try:
                batch.results[number] = batch.function(item)
            except BaseException as error:
                batch.failures[number] = error
            with self._changed:
                batch.running -= 1
                if batch.failures:
                    batch.waiting.clear()
                self._changed.notify_all()
            del batch, item  # or a thread that goes on to wait would keep a window's arrays alive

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
