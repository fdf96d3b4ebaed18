"""A process that compiles kernels for its parent: numba holds the GIL, so threads cannot share that work.

Requests and replies are pickles on standard input and output.
"""

import contextlib
import gc
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from typing import Any, NamedTuple

from bwtbio.errors import BwtbioError
from bwtbio.native import keys, loader
from bwtbio.native.decorator import defined_in
from bwtbio.native.keys import Variant
from bwtbio.native.targets import Target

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
    from bwtbio.native import compiler

    if not loader.convention_holds():
        return BwtbioError("code from this numba cannot be cached")
    if not (variant := _find(request)):
        return BwtbioError(f"{request.module}.{request.name} has changed, or cannot be imported")
    try:
        if request.keep:
            return loader.compile_once(variant, request.target)
        return compiler.object_code(variant, request.target, loader.ENTRY)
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
