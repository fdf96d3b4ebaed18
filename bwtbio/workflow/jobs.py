"""A job as a process: how a Snakemake rule calls us, and how that process ends.

Inputs and outputs have names of our own making. Whatever a user wrote travels in a file or in `settings`, as
percent-encoded JSON, in which no character means anything to a shell or to Snakemake's wildcards.
"""

import contextlib
import json
import os
import shlex
import signal
import sys
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, unquote

from bwtbio import __version__
from bwtbio.errors import BwtbioError
from bwtbio.escapes import printable


def call(module: str, arguments: str) -> str:
    """The `shell` of a rule that has a log."""
    python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    return f"{python} -m {module} {arguments} 2> {{log:q}}"


def is_call(command: list[str]) -> bool:
    """Whether a process with this command line was started by `call`."""
    return len(command) > 2 and command[1] == "-m" and command[2].startswith("bwtbio.")


def settings(**values: Any) -> str:
    """The version is part of them, so that an upgrade makes Snakemake measure again."""
    return quote(json.dumps([__version__, values], separators=(",", ":")), safe=":,")


def read_settings(encoded: str) -> dict[str, Any]:
    return json.loads(unquote(encoded))[1]


def interrupt_once(*numbers: int) -> None:
    """The first of these signals raises KeyboardInterrupt. Later ones would only cut the clean-up short."""
    is_first = True

    def interrupt(*_: object) -> None:
        nonlocal is_first
        if is_first:
            is_first = False
            raise KeyboardInterrupt

    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


@contextlib.contextmanager
def job_process() -> Iterator[None]:
    """Around a job's work. An expected error gets one line, and a signal leaves no temporary file."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside a timed job
    interrupt_once(signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    try:
        yield
    except (BwtbioError, OSError) as error:
        sys.exit(f"bwtbio: {printable(str(error))}")
    except KeyboardInterrupt:
        print("bwtbio: the job was cancelled", file=sys.stderr, flush=True)
        os._exit(1)  # an orderly exit would wait for the kernels that are still running
