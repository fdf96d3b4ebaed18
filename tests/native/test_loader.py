"""Linking in a crowded process, numba's settings, and what is said of the cache."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from bwtbio.native import kernel
from bwtbio.native.compiler import cache, keys, loader, settings, targets

CROWDED = """
import mmap
import numpy as np
from bwtbio.native import Bytes, kernel

def look_up(values: Bytes, at: int) -> int:
    return values[at]  # the fault of its bounds check lies in a section of data

values = np.arange(9, dtype=np.uint8)
kernel(look_up)(values, 0)
genome = mmap.mmap(-1, 3 << 30, mmap.MAP_PRIVATE, prot=0)  # addresses alone
pages = [mmap.mmap(-1, mmap.PAGESIZE) for _ in range(8000)]  # these fill the gaps above it first
for at in range(9):
    pages[2 * at].close()  # room for one section, on the far side of the genome
    print(kernel(look_up)(values, at), end="")
"""


def successor(number: int) -> int:
    return number + 1


def key():
    return keys.key(keys.Variant(successor, ("int",), True))


def python(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_linking_in_a_crowded_address_space():
    assert python(CROWDED) == "012345678"


def test_disabling_the_jit_holds_for_the_users_code_alone(tmp_path):
    script = """
import numba
from bwtbio.native import kernel

def clamp(x): return min(max(x, 0), 9)
def total(n: int) -> int:
    result = 0
    for i in range(n):
        result += clamp(abs(i))
    return result

print(kernel(total)(12), numba.njit(clamp) is clamp)
"""
    assert python(script, NUMBA_DISABLE_JIT="1", BWTBIO_CACHE=str(tmp_path)) == "63 True\n"
    assert len(list(tmp_path.glob("*.o"))) == 1


@pytest.mark.parametrize(
    ("setting", "counts"),
    [
        ("NUMBA_OPT=0", True),
        ("NUMBA_LOOP_VECTORIZE=0", True),
        ("NUMBA_ENABLE_AVX=0", True),
        ("NUMBA_DEBUGINFO=1", True),
        ("NUMBA_OF_A_LATER_VERSION=1", True),
        ("NUMBA_NUM_THREADS=7", False),
        ("NUMBA_CACHE_DIR=elsewhere", False),
        ("NUMBA_DISABLE_JIT=1", False),
    ],
)
def test_variables_that_change_the_code_change_the_key(setting, counts, monkeypatch):
    usual = key()
    monkeypatch.setenv(*setting.split("="))
    assert (key() != usual) == counts


def test_the_config_file_and_assignments_change_the_key(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    keys = {key()}
    for level in (0, 1):
        Path(".numba_config.yaml").write_text(f"opt: '{level}'")
        keys.add(key())
    monkeypatch.setattr(numba.config, "OPT", 0)
    assert len(keys | {key()}) == 4


def test_importing_numba_leaves_the_key_alone(monkeypatch):
    usual = key()
    monkeypatch.delitem(sys.modules, "numba.core.config")
    assert key() == usual


@pytest.fixture
def announcement(monkeypatch, tmp_path):
    """Compile a kernel twice with the cache in `tmp_path`, and give the end of the one line that is said."""
    monkeypatch.setenv("BWTBIO_CACHE", str(tmp_path))

    def run():
        said = []
        monkeypatch.setattr(settings, "_listener", said.append)
        monkeypatch.setattr(settings, "_has_told", False)
        assert [kernel(successor)(n) for n in (1, 2)] == [2, 3]
        (line,) = said
        return line.removeprefix("compiling what this needs for your machine, ")

    return run


def test_a_cache_that_works(announcement, tmp_path):
    assert announcement() == "and keeping it; 'bwtbio compile' builds all the rest"
    assert [path.name.split("-")[0] for path in tmp_path.glob("*.o")] == ["successor"]


def fill_disk(monkeypatch, _):
    def write(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write)


REFUSALS = {
    "others may write to it, which 'chmod go-w' ends": lambda _, folder: folder.chmod(0o775),
    "it belongs to another user": lambda patch, f: patch.setattr(os, "getuid", lambda: f.stat().st_uid + 1),
    "Not a directory": lambda _, folder: (folder.rmdir(), folder.touch(0o600)),
    "No space left on device": fill_disk,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refused_folder_says_why(cause, announcement, monkeypatch, tmp_path):
    REFUSALS[cause](monkeypatch, tmp_path)
    assert announcement() == (
        f"on every run: {tmp_path} cannot be the cache ({cause}); set BWTBIO_CACHE to a folder of your own"
    )
    assert {path.name for path in tmp_path.glob("*")} <= {".claims"}


def test_the_spare_folder_is_named(announcement, monkeypatch, tmp_path):
    monkeypatch.delenv("BWTBIO_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    spare = tmp_path / f"bwtbio-kernels-{os.getuid()}"
    assert announcement() == f"into {spare}: {os.devnull}/bwtbio cannot be the cache (Not a directory)"
    assert len(list(spare.glob("*.o"))) == 1


def test_plain_numba_does_not_promise_to_keep(announcement, monkeypatch):
    monkeypatch.setattr(loader, "convention_holds", lambda: False)
    assert announcement() == "on every run: code from this numba cannot be cached"
    monkeypatch.setenv("BWTBIO_PLAIN_NUMBA", "1")
    assert announcement() == "on every run: BWTBIO_PLAIN_NUMBA is set"


@pytest.mark.parametrize("fault", ["group", "others", "link", "owner"])
def test_a_cached_file_that_others_could_have_written_is_replaced(fault, monkeypatch, tmp_path):
    monkeypatch.setenv("BWTBIO_CACHE", str(tmp_path))
    target = targets.Target("generic")
    cache.write_own("k", target, b"theirs")
    (path,) = tmp_path.iterdir()
    assert cache.read_own("k", target) == b"theirs"
    if fault == "link":
        path.symlink_to(path.rename(tmp_path / "elsewhere"))
    elif fault == "owner":
        if os.getuid():
            pytest.skip("only root can give a file away")
        os.chown(path, 1, 1)
    else:
        path.chmod(0o620 if fault == "group" else 0o602)
    assert cache.read_own("k", target) is None
    cache.write_own("k", target, b"ours")
    assert cache.read_own("k", target) == b"ours"


def test_the_cpu_is_the_one_that_numba_is_told(monkeypatch, tmp_path):
    host = targets.host.__wrapped__
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_ENABLE_AVX", "0")
    assert "+avx" not in host().features
    assert targets.Target("x86-64-v3") not in targets.runnable(host())
    monkeypatch.delenv("NUMBA_ENABLE_AVX")
    Path(".numba_config.yaml").write_text("enable_avx: false")
    assert "+avx" not in host().features
    Path(".numba_config.yaml").write_text("cpu_name: generic")
    assert host() == targets.Target("generic")
    monkeypatch.setenv("NUMBA_CPU_NAME", "nehalem")
    assert host().cpu == "nehalem"
