"""A `Client` in a process of its own, for a forked child.

obstore's threads do not survive a fork. In the child every request would hang, even from a new store, and
could disturb the parent's connections. So the child starts this module as a program, and sends it its calls.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import weakref
from collections.abc import Sequence
from typing import Any

from bwtbio.errors import ArchiveError
from bwtbio.remote.client import Client, Version


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        with contextlib.suppress(OSError), process:
            pass


class Relay:
    def __init__(self, url: str, version: Version | None = None) -> None:
        self._url, self.version = url, version
        self._process: subprocess.Popen[bytes] | None = None

    def _call(self, method: str, argument: Any) -> Any:
        if self._process is None:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
            self._end = weakref.finalize(self, _end, self._process, os.getpid())
        calls, answers = self._process.stdin, self._process.stdout
        assert calls
        assert answers
        try:
            pickle.dump((self._url, self.version, method, argument), calls)
            calls.flush()
            self.version, result = pickle.load(answers)
        except BaseException as error:  # an answer that comes late must not be taken for the next one
            self._end()
            self._process = None
            if isinstance(error, EOFError | BrokenPipeError | pickle.UnpicklingError):
                raise ArchiveError("the process that fetches it has ended") from None
            raise
        if isinstance(result, OSError):
            raise result
        return result

    def ranges(self, spans: Sequence[tuple[int, int]]) -> list[bytes] | None:
        return self._call("ranges", spans)

    def download(self, path: str) -> None:
        self._call("download", path)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with its input
    client = None
    while True:
        url, version, method, argument = pickle.load(sys.stdin.buffer)
        try:
            client = client or Client(url, version)
            result = getattr(client, method)(argument)
        except OSError as error:
            result = error
        pickle.dump((client.version if client else version, result), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        _serve()
