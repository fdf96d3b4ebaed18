"""How kernels are compiled: on how many cores, and under which of numba's settings."""

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any

#: The cores that a first run may compile on, None for all. Only a command raises it: it starts processes.
threads: int | None = 1

CONFIG_FILE = ".numba_config.yaml"  # numba looks in the current folder
# A variable counts unless it starts with one of these, so one that a later numba adds is safe.
WITHOUT_EFFECT = (
    "NUMBA_CACHE_",
    "NUMBA_CUDA_",
    "NUMBA_DISABLE_JIT",
    "NUMBA_NUM_THREADS",
    "NUMBA_THREADING_LAYER",
)
# What a program may assign to `numba.config`, with the variable that sets it and its default.
ASSIGNABLE: dict[str, tuple[str, Any]] = {
    "BOUNDSCHECK": ("NUMBA_BOUNDSCHECK", None),
    "DEBUGINFO_DEFAULT": ("NUMBA_DEBUGINFO", 0),
    "EXTEND_VARIABLE_LIFETIMES": ("NUMBA_EXTEND_VARIABLE_LIFETIMES", 0),
    "LOOP_VECTORIZE": ("NUMBA_LOOP_VECTORIZE", 1),
    "OPT": ("NUMBA_OPT", 3),
    "SLP_VECTORIZE": ("NUMBA_SLP_VECTORIZE", 0),
}


def numba_settings() -> list[tuple[str, str]]:
    """Those that may change a kernel's code, from the environment, numba's config file and the program.

    They are read without importing numba.
    """
    settings = {
        name: os.environ[name]
        for name in os.environ
        if name.startswith("NUMBA_") and not name.startswith(WITHOUT_EFFECT)
    }
    with contextlib.suppress(OSError), open(CONFIG_FILE, encoding="latin-1") as file:
        settings[CONFIG_FILE] = file.read()
    config = sys.modules.get("numba.core.config")
    for name, (variable, default) in ASSIGNABLE.items():
        if (value := getattr(config, name, default)) != default:
            settings.setdefault(variable, str(int(value)))
    return sorted(settings.items())


def numba_setting(name: str) -> str | None:
    """The value of NUMBA_`name`, which the environment gives or else, if PyYAML is there, the config file."""
    if (value := os.environ.get(f"NUMBA_{name}")) is not None:
        return value
    with contextlib.suppress(OSError, ImportError), open(CONFIG_FILE, "rb") as file:
        import yaml  # type: ignore[import-untyped]

        with contextlib.suppress(yaml.YAMLError, AttributeError):  # numba will say what is wrong with it
            value = {key.upper(): value for key, value in yaml.safe_load(file).items()}.get(name)
    return None if value is None else str(int(value) if isinstance(value, bool) else value)


# Lets a front end explain the pause of a first run.
_listener: Callable[[str], None] | None = None
_has_told = False


def listen(listener: Callable[[str], None]) -> None:
    global _listener
    _listener = listener


def compiling(how_often: Callable[[], str]) -> None:
    """Give the listener a line that says how often this pause will come. Only the first call does."""
    global _has_told
    if _listener and not _has_told:
        _has_told = True
        _listener(f"compiling what this needs for your machine, {how_often()}")
