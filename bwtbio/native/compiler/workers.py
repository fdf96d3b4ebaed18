"""The processes that compile kernels, and the pool that shares kernels out among them."""

import contextlib
import gc
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from bwtbio import forks
from bwtbio.errors import BwtbioError
from bwtbio.host import memory_limit
from bwtbio.native.compiler import keys, linker
from bwtbio.native.compiler.keys import Variant, defined_in
from bwtbio.native.compiler.targets import Target

# A worker compiles kernels for its parent: numba holds the GIL, so threads cannot share that work.
#
# Requests and replies are pickles on standard input and output.
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
KERNELS_BETWEEN_COLLECTIONS = 16


class Rejected(BwtbioError):
    """numba cannot compile the kernel for these element types."""


class Request(NamedTuple):
    module: str
    name: str
    kinds: tuple[str, ...]
    target: Target
    key: str
    keep: bool  #: in the user's cache


class Worker:
    """The parent's end. The process ends as soon as its input is closed, so it cannot outlive us."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def compile(self, variant: Variant, target: Target, keep: bool) -> bytes:
        function = variant.function
        request = Request(
            function.__module__, function.__name__, variant.kinds, target, keys.key(variant), keep
        )
        try:
            if not self._process:
                command, pipe = [sys.executable, "-c", START, *sys.path], subprocess.PIPE
                self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            assert self._process.stdin
            assert self._process.stdout
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            reply: bytes | BwtbioError = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise BwtbioError(
                f"the process that compiled {request.name} was ended; is memory short?"
            ) from error
        if isinstance(reply, BwtbioError):
            raise reply
        return reply

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                pass


def _find(request: Request) -> Variant | None:
    """The very kernel that the parent has, which the key tells."""
    with contextlib.suppress(ImportError):
        for kernel in defined_in(importlib.import_module(request.module)):
            variant = Variant(kernel.function, request.kinds, kernel.checked)
            if kernel.function.__name__ == request.name and keys.key(variant) == request.key:
                return variant
    return None


def _answer(request: Request) -> bytes | BwtbioError:
    from bwtbio.native.compiler import codegen

    if not linker.convention_holds():
        return BwtbioError("code from this numba cannot be cached")
    if not (variant := _find(request)):
        return BwtbioError(f"{request.module}.{request.name} has changed, or cannot be imported")
    try:
        if request.keep:
            return linker.compile_once(variant, request.target)
        return codegen.object_code(variant, request.target, linker.ENTRY)
    except MemoryError:
        raise
    except Exception as error:  # numba has no one class for them
        cause = " ".join(str(error).split())[:300]
        return Rejected(f"{request.module}.{request.name} does not compile: {cause}")


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def serve() -> None:
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    gc.disable()  # looking for garbage as often as Python would takes a fifth of numba's time
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # numba may be set to print
        while True:
            for _ in range(KERNELS_BETWEEN_COLLECTIONS):
                pickle.dump(_answer(requests.get()), replies)
                replies.flush()
            gc.collect()
            gc.freeze()


# The pool shares out kernels among workers: those that somebody waits for, and then those that may be needed.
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
