"""Run as a script: `meter.py OUTPUT COMMAND...` prints the command's seconds, peak bytes and exit status.

A child's peak memory starts from its parent's, so commands are forked from this bare interpreter of a few
megabytes, and not from one that holds NumPy and the data.
"""

import os
import sys
import time

if __name__ == "__main__":
    output, *command = sys.argv[1:]
    sink = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    start = time.perf_counter()
    if not (child := os.fork()):
        os.dup2(sink, 1)
        os.execvp(command[0], command)
    _, status, usage = os.wait4(child, 0)
    unit = 1 if sys.platform == "darwin" else 1024
    print(time.perf_counter() - start, usage.ru_maxrss * unit, os.waitstatus_to_exitcode(status))
