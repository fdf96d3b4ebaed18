"""A fork while another thread makes the first call. Each case holds that thread at one point of it."""

import subprocess
import sys

import pytest

SCRIPT = """
import faulthandler, os, signal, sys, threading, time
import bwtbio

faulthandler.dump_traceback_later(120, exit=True)
module, function = sys.argv[1:]
reached = threading.Event()

def hold(frame, event, _):
    if (frame.f_globals.get("__name__"), frame.f_code.co_name) == (module, function) and not reached.is_set():
        reached.set()
        time.sleep(0.2)
        import logging
        logging.getLogger("as numba does while it is imported")

def call():
    assert bwtbio.bwt(b"BANANA") == (b"NNBAAA", 3)

def in_a_thread():
    thread = threading.Thread(target=call)
    thread.start()
    return thread

threading.settrace(hold)
first = in_a_thread()
reached.wait()
if not (child := os.fork()):
    signal.alarm(60)
    call()
    in_a_thread().join()
    os._exit(0)
first.join()
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


@pytest.mark.parametrize(
    "point",
    [
        "numpy <module>",
        "bwtbio.sorters.sais <module>",
        "bwtbio.native.compiler.keys _parameters",
        "bwtbio.native.compiler.loader load",
    ],
)
def test_parent_and_child_both_finish(point):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", SCRIPT, *point.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0\n", "")
