"""The switch under which the fuzzers run: a crossed bound that nothing checks must not pass for damage."""

import os
import signal
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import numpy as np
from bwtbio.native import Bytes, KernelFault, kernel, unchecked_kernel
from bwtbio.native.intrinsics import unchecked

def plain(values: Bytes, at: int) -> int:
    return values[at]

def view(values: Bytes, at: int) -> int:
    return unchecked(values)[at]

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
values = np.arange(9, dtype=np.uint8)[:4]
try:
    kernel(plain)(values, 4)
except KernelFault:
    print("fault", flush=True)
for at in (3, 4):
    print({}(values, at), flush=True)
"""


@pytest.mark.parametrize("function", ["unchecked_kernel(plain)", "kernel(view)"])
def test_an_unchecked_index_out_of_bounds_aborts(function):
    command, variables = [sys.executable, "-c", SCRIPT.format(function)], {"BWTBIO_CHECK_BOUNDS": "1"}
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.stdout.split() == ["fault", "3"]
    assert -done.returncode in (signal.SIGILL, signal.SIGTRAP)
