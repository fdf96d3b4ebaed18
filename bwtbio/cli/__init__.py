"""The `bwtbio` command. Exit status: 0 for success, 1 for bad data, 2 for bad usage, 130 after Ctrl-C."""

import contextlib
import gc
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from bwtbio.cli.arguments import parse_arguments
from bwtbio.cli.common import messages
from bwtbio.cli.common.messages import EXPECTED, describe, say, trace
from bwtbio.errors import OptionError
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import refuse_url

BAD_DATA, BAD_USAGE, BY_SIGNAL = 1, 2, 128


def main(argv: Sequence[str] | None = None) -> int:
    return _carry_out(parse_arguments(argv))


def _carry_out(arguments: Namespace) -> int:
    messages.debugging, messages.has_blamed_file_system = "debug" in arguments, False
    try:
        refuse_url(getattr(arguments, "output", None) or "")
        if "max_memory" in arguments:  # bad usage shows before bad data
            thread_count(arguments.threads), memory_limit(arguments.max_memory)
        succeeded = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        return BY_SIGNAL + signal.SIGPIPE
    except KeyboardInterrupt as interrupt:
        trace(interrupt)
        return BY_SIGNAL + signal.SIGINT
    except EXPECTED as error:
        trace(error)
        say(describe(error))
        return BAD_USAGE if isinstance(error, OptionError) else BAD_DATA
    return 0 if succeeded else BAD_DATA


def _stop(number: int, _: object) -> NoReturn:
    raise SystemExit(BY_SIGNAL + number)


def run() -> NoReturn:
    """`main` as a process of its own."""
    # We do no linear algebra, and OpenBLAS's threads would spin on our cores while we start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that temporary files are removed
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        arguments = parse_arguments(None)
        if "threads" in arguments:
            from bwtbio.native.compiler import settings

            settings.threads = arguments.threads or None
        status = _carry_out(arguments)
    except KeyboardInterrupt:
        status = BY_SIGNAL + signal.SIGINT
    except SystemExit as exit_:
        status = int(exit_.code or 0)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # An orderly exit would wait for the kernels that are still running, and then spend time freeing memory.
    os._exit(status)
