"""Makes `os.fork` safe while another thread is in its first call.

A child has only the thread that forked, so a lock that another thread held stays locked there for ever. A
first call holds three kinds: ours while a kernel loads, Python's for each module that it imports, and in
Python 3.11 that of a `cached_property`. A fork waits for the first two, and the child renews the third.
"""

import _imp

# These two take locks before a fork, which an import may need. Hooks run last first, so ours must come later.
import concurrent.futures.thread  # noqa: F401
import functools
import logging
import os
import sys
import threading
import time
from types import FrameType

#: Held while a kernel is compiled or linked.
loading = threading.RLock()
_logging = vars(logging)["_lock"]
POLL_SECONDS = 0.002


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == __package__


def _imports_for_us(frame: FrameType | None) -> bool:
    """Is the thread whose innermost frame this is importing one of our modules, or one that we asked for?"""
    in_import = False
    while frame:
        module = str(frame.f_globals.get("__name__"))
        in_import |= module == "importlib._bootstrap"
        if _is_ours(module) and (in_import or frame.f_code.co_name == "<module>"):
            return True
        frame = frame.f_back
    return False


def _before() -> None:
    """Return at a moment when nothing is half loaded, holding the locks that keep it so."""
    while True:
        loading.acquire()
        _logging.acquire()  # `logging.config` imports while it holds this, so it goes first
        _imp.acquire_lock()  # no import can begin
        me = threading.get_ident()
        if not any(_imports_for_us(frame) for thread, frame in sys._current_frames().items() if thread != me):
            return
        _in_parent()
        time.sleep(POLL_SECONDS)


def _in_parent() -> None:
    _imp.release_lock()
    _logging.release()
    loading.release()


def _in_child() -> None:
    _imp.release_lock()
    loading.release()  # logging has renewed its own lock
    if sys.version_info < (3, 12):
        _renew_property_locks()


def _renew_property_locks() -> None:
    modules = [module for name, module in sys.modules.items() if _is_ours(name) and module]
    classes = [value for module in modules for value in vars(module).values() if isinstance(value, type)]
    for class_ in classes:
        for member in vars(class_).values():
            if isinstance(member, functools.cached_property):
                vars(member)["lock"] = threading.RLock()


os.register_at_fork(before=_before, after_in_parent=_in_parent, after_in_child=_in_child)
