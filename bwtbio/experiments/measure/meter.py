"""Run as a script: `meter.py OUTPUT COMMAND...` prints the command's seconds, peak bytes and exit status.

A child's peak memory starts from its parent's, so commands are forked from this bare interpreter of a few
megabytes, and not from one that holds NumPy and the data.
"""

import os
import signal
import sys
import time

if __name__ == "__main__":
    output, *command = sys.argv[1:]
    sink = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    stops = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT}
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)  # until they can be passed on
    start = time.perf_counter()
    if not (child := os.fork()):
        os.setpgid(0, 0)  # so that every command of a pipeline can be stopped
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
        os.dup2(sink, 1)
        os.execvp(command[0], command)
    for number in stops:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: os.killpg(child, signal.SIGKILL))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
    _, status, usage = os.wait4(child, 0)
    unit = 1 if sys.platform == "darwin" else 1024
    print(time.perf_counter() - start, usage.ru_maxrss * unit, os.waitstatus_to_exitcode(status))
