"""Shares out kernels among workers: those that somebody waits for, and then those that may be needed."""

import threading
from collections.abc import Iterable

from bwtbio import forks
from bwtbio.host import memory_limit
from bwtbio.native.keys import Variant
from bwtbio.native.targets import Target
from bwtbio.native.worker import Worker

WORKER_MEMORY = 500 << 20


def affordable(workers: int) -> int:
    return max(1, min(workers, memory_limit(None) // WORKER_MEMORY))


class Pool:
    """Each worker is driven by a thread, and its process starts with its first kernel."""

    def __init__(self, size: int, target: Target, keep: bool = True) -> None:
        self._size, self._target, self._keep = size, target, keep
        # Waiting releases the lock, so other threads can load their kernels, or ask for them, meanwhile.
        self._changed = threading.Condition(forks.loading)
        self._wanted: list[Variant] = []
        self._guessed: list[Variant] = []
        self._running: set[Variant] = set()
        self._results: dict[Variant, bytes | Exception] = {}
        self._closed = False
        for _ in range(size):
            threading.Thread(target=self._drive, daemon=True).start()

    def want(self, variants: Iterable[Variant]) -> None:
        with self._changed:
            self._wanted += variants
            self._changed.notify_all()

    def guess(self, variants: Iterable[Variant]) -> None:
        """These go before earlier guesses."""
        with self._changed:
            self._guessed = list(dict.fromkeys([*variants, *self._guessed]))
            self._changed.notify_all()

    def first_done(self, variants: list[Variant]) -> tuple[Variant, bytes | Exception]:
        """Wait for any of `variants`, which are wanted."""
        with self._changed:
            while not (done := [variant for variant in variants if variant in self._results]):
                self._changed.wait()
            return done[0], self._results[done[0]]

    def close(self) -> None:
        """Each worker ends after its present kernel."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _next(self, last_module: str) -> Variant | None:
        def untaken(variants: list[Variant]) -> list[Variant]:
            return [each for each in variants if each not in self._running and each not in self._results]

        if wanted := untaken(self._wanted):
            # A worker keeps what it has compiled of callees, so it is best left alone with a module.
            busy = {variant.function.__module__ for variant in self._running}
            modules = [variant.function.__module__ for variant in wanted]
            return wanted[modules.index(min(modules, key=lambda name: (name != last_module, name in busy)))]
        # Guesses leave a worker free, so that a wrong one keeps nobody waiting.
        if len(self._running.difference(self._wanted)) < self._size - 1:
            return next(iter(untaken(self._guessed)), None)
        return None

    def _drive(self) -> None:
        worker, module = Worker(), ""
        while True:
            with self._changed:
                while not self._closed and not (variant := self._next(module)):
                    self._changed.wait()
                if self._closed or not variant:
                    break
                self._running.add(variant)
            module = variant.function.__module__
            result: bytes | Exception
            try:
                result = worker.compile(variant, self._target, self._keep)
            except Exception as error:  # it is for whoever waits
                result = error
            with self._changed:
                self._running.remove(variant)
                self._results[variant] = result
                self._changed.notify_all()
        worker.close()
