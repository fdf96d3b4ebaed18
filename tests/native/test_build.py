"""Compiling ahead: the workers, CPU levels, the package's folder and who is trusted with it."""

import importlib
import os
import platform
import subprocess
import sys
import time

import numpy as np
import pytest

from bwtbio.cli.compile import compile_for_jobs
from bwtbio.native import kernel
from bwtbio.native.compiler import cache, codegen, inventory, keys, linker, settings, targets
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.compiler.targets import Target
from bwtbio.native.intrinsics import popcount

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the levels are those of x86-64")
MODULE = """
from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.native.intrinsics import move

@kernel
def copy_first(target: Bytes, source: Symbols) -> int:
    move(target, 0, source, 0, 1)
    return target[0]

@kernel
def broken(number: int) -> int:
    return number.nothing
"""
KEY, LEVEL = "some-kernel", Target("generic")


@pytest.fixture(autouse=True)
def package(monkeypatch, tmp_path):
    monkeypatch.setenv("BWTBIO_CACHE", str(tmp_path / "own"))
    (tmp_path / "native").mkdir()
    (tmp_path / "native").chmod(0o755)
    (source := tmp_path / "native" / "cache.py").touch()
    source.chmod(0o644)
    monkeypatch.setattr(cache, "__file__", str(source))
    monkeypatch.setattr(cache, "PACKAGE", tmp_path / "native" / "compiled")
    return cache.PACKAGE


def offer(monkeypatch, each):
    variants = [Variant(each.function, kinds, True) for kinds in each.all_kinds()]
    monkeypatch.setattr(inventory, "variants", lambda _: variants)


@pytest.fixture
def tiny(monkeypatch, tmp_path):
    """A module for workers. `copy_first` has one valid variant. We ourselves may compile none."""
    (tmp_path / "tiny_kernels.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("tiny_kernels")
    offer(monkeypatch, module.copy_first)
    monkeypatch.setattr(codegen, "object_code", lambda *_: pytest.fail("this process compiled"))
    yield module
    del sys.modules["tiny_kernels"]


def works(tiny):
    return kernel(tiny.copy_first.function)(np.zeros(1, np.uint8), np.full(1, 7, np.uint8)) == 7


def test_nothing_compiles_after_compile(tiny, cli, tmp_path):
    status, _, err = cli("compile", "-t", "1")
    assert (status, err) == (0, f"bwtbio: 1 kernels for this CPU are in {tmp_path / 'own'}\n")
    assert works(tiny)


def test_the_package_serves_everyone_whatever_the_umask(tiny, cli, package, monkeypatch, tmp_path):
    umask = os.umask(0o077)
    try:
        assert cli("compile", "--into-package", "--cpu", "generic", "-qt1") == (0, b"", "")
    finally:
        os.umask(umask)
    (file,) = set(package.iterdir()) - set(package.glob("*.rejected-*"))
    assert (package.stat().st_mode & 0o777, file.stat().st_mode & 0o777) == (0o755, 0o644)
    assert not (tmp_path / "own").exists()
    monkeypatch.setenv("BWTBIO_CACHE", os.devnull)
    assert works(tiny)


def test_a_kernel_that_cannot_compile_is_named(tiny, cli, monkeypatch):
    offer(monkeypatch, tiny.broken)
    status, _, err = cli("compile")
    assert status == 1
    assert err.startswith("bwtbio: tiny_kernels.broken does not compile: ")
    assert err.count("\n") == 1


def test_a_first_run_compiles_in_workers(tiny, monkeypatch):
    from bwtbio.native.compiler import forecast

    monkeypatch.setattr(settings, "threads", 2)
    try:
        assert works(tiny)
    finally:
        forecast._pool(2).close()
        forecast._pool.cache_clear()


def test_jobs_on_a_cluster_get_a_portable_build(tiny, tmp_path, capsys):
    compile_for_jobs(["--profile=slurm", "--cores", "1"])
    (file,) = set((tmp_path / "own").glob("*.o")) - set((tmp_path / "own").glob("*.rejected-*"))
    assert file.name.endswith(f"-{targets.portable().cpu}.o")
    assert "before the jobs start" in capsys.readouterr().err
    compile_for_jobs(["--profile=slurm", "--cores", "1"])  # nor are the rejected variants tried again
    assert capsys.readouterr().err == ""


def test_jobs_need_nothing_more_after_compile(tiny, monkeypatch, tmp_path, capsys):
    variant = Variant(tiny.copy_first.function, ("B", "B"), True)
    monkeypatch.setattr(inventory, "variants", lambda _: [variant])
    cache.write_own(keys.key(variant), targets.host(), b"code")
    compile_for_jobs(["--profile=slurm"])
    assert (len(list((tmp_path / "own").glob("*.o"))), capsys.readouterr().err) == (1, "")


def test_refusals_come_before_any_work(tiny, cli, monkeypatch, package):
    assert cli("compile", "--cpu", "pentium9").status == 2
    package.touch()
    assert "cannot hold the kernels" in cli("compile", "--into-package").err
    monkeypatch.setenv("BWTBIO_CACHE", os.devnull)
    status, _, err = cli("compile")
    assert (status, "set BWTBIO_CACHE" in err) == (1, True)
    monkeypatch.setattr(sys, "executable", "/bin/false")
    monkeypatch.setenv("BWTBIO_CACHE", str(package.parent / "own"))
    assert "was ended" in cli("compile").err


def test_a_cpu_takes_only_the_levels_that_it_has_in_full():
    def levels(features):
        return [each.cpu for each in targets.runnable(Target("some", ",".join(features)))[1:]]

    v2, v3, v4 = ([f"+{name}" for name in names] for names in targets.X86_LEVELS.values())
    assert levels(v2 + v3 + v4) == ["x86-64-v4", "x86-64-v3", "x86-64-v2", "generic"]
    assert levels([*v2, *v3[1:], "-avx", *v4]) == ["x86-64-v2", "generic"]
    assert levels(["+neon"]) == ["generic"]


@on_x86
def test_the_features_of_the_levels_are_llvms():
    known = {feature[1:] for feature in linker.llvm.get_host_cpu_features().flatten().split(",")}
    assert known.issuperset(name for names in targets.X86_LEVELS.values() for name in names)


def count_bits(word: int) -> int:
    return popcount(word)


@on_x86
def test_a_level_decides_the_instructions():
    variant, popcnt = Variant(count_bits, ("int",), True), b"\xf3\x48\x0f\xb8"
    assert popcnt in codegen.object_code(variant, Target("x86-64-v2"), linker.ENTRY)
    assert popcnt not in codegen.object_code(variant, Target("generic"), linker.ENTRY)


def test_a_cpu_below_the_packages_level_compiles_its_own(monkeypatch, tmp_path):
    cache.try_package()
    key = keys.key(Variant(count_bits, ("int",), True))
    cache.write_package(key, Target("x86-64-v3"), b"not for this CPU")
    monkeypatch.setattr(targets, "host", lambda: Target("generic"))
    assert cache.read(key, targets.runnable(targets.host())) is None
    assert kernel(count_bits)(7) == 3
    assert cache.read_own(key, Target("generic"))


@pytest.fixture
def stored(package):
    cache.try_package()
    cache.write_package(KEY, LEVEL, b"code")
    assert cache.read_package(KEY, LEVEL) == b"code"
    return {"folder": package, "file": next(package.iterdir())}


@pytest.mark.parametrize("what", ["folder", "file"])
@pytest.mark.parametrize("writers", [0o020, 0o002])
def test_the_package_is_trusted_as_far_as_its_source(stored, package, what, writers):
    stored[what].chmod(0o755 | writers)
    assert cache.read_package(KEY, LEVEL) is None
    package.parent.chmod(0o755 | writers)
    assert cache.read_package(KEY, LEVEL) == b"code"


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("what", ["folder", "file"])
def test_a_strangers_kernels_are_not_trusted(stored, what):
    os.chown(stored[what], 4321, 4321)
    assert cache.read_package(KEY, LEVEL) is None
    os.chown(cache.__file__, 4321, 4321)
    assert cache.read_package(KEY, LEVEL) == b"code"


HOLDER = """
import sys
from bwtbio.native.compiler import cache, targets
with cache.claimed(sys.argv[1], targets.host()):
    print(flush=True)
    input()
    cache.write_own(sys.argv[1], targets.host(), b"the other's code")
"""


def test_a_process_waits_for_the_one_that_compiles_the_same(monkeypatch):
    variant, pipe = Variant(count_bits, ("int",), True), subprocess.PIPE
    command = [sys.executable, "-c", HOLDER, keys.key(variant)]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()

        def let_it_finish(_):
            if not holder.stdin.closed:
                holder.communicate(b"\n")

        monkeypatch.setattr(time, "sleep", let_it_finish)
        with cache.claimed("another kernel", targets.host()):
            assert holder.poll() is None
        assert linker.compile_once(variant, targets.host()) == b"the other's code"
