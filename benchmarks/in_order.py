"""`in_order.py ARGUMENTS...` runs a bwtbio command, and prints as JSON how much of its work cannot be shared.

That is the CPU time of the main thread, and of each window's turn at the history but for what the turn
hands to all threads. Each thread's own CPU clock is read, so other programs disturb it little. The command
runs twice and the second run counts, which sets start-up aside.
"""

import json
import resource
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any
from unittest import mock

from bwtbio.cli import main
from bwtbio.parallel import Turn, Workers


class Clock(threading.local):
    """Times the stretches of each thread that are within a turn."""

    since: float | None = None
    turn: Turn | None = None

    def start(self) -> None:
        self.since = time.thread_time()

    def stop(self) -> bool:
        """Returns whether it was running."""
        since, self.since = self.since, None
        if since is not None:
            stretches.append(time.thread_time() - since)
        return since is not None


stretches: list[float] = []
clock, enter, end, share_out = Clock(), Turn.__enter__, Turn.end, Workers.map


def timed_enter(turn: Turn) -> None:
    enter(turn)
    clock.turn = turn
    clock.start()


def timed_end(turn: Turn) -> None:
    if clock.turn is turn:
        clock.stop()
    end(turn)


def timed_map(workers: Workers, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """A single item is not shared."""
    if len(items := list(items)) < 2 or not clock.stop():
        return share_out(workers, function, items)
    results = share_out(workers, function, items)
    clock.start()
    return results


def clocks() -> dict[str, float]:
    return {
        "wall": time.perf_counter(),
        "cpu": time.process_time(),
        "system": resource.getrusage(resource.RUSAGE_SELF).ru_stime,
        "main": time.thread_time(),
        "turns": sum(stretches),
    }


if __name__ == "__main__":
    with (
        mock.patch.multiple(Turn, __enter__=timed_enter, end=timed_end),
        mock.patch.object(Workers, "map", timed_map),
    ):
        for _ in range(2):
            before = clocks()
            if status := main(sys.argv[1:]):
                sys.exit(status)
    print(json.dumps({name: round(now - before[name], 4) for name, now in clocks().items()}))
