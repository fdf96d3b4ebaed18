"""`bwtbio compile` finds by itself every kernel that a command can ask for."""

import ast
import sys
from pathlib import Path
from types import FunctionType

import pytest
from samples import assembly, fasta, fastq, reads

from bwtbio.choices import LEVEL_NAMES
from bwtbio.native.compiler import inventory
from bwtbio.native.compiler.forecast import likely_kernels
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.decorator import Kernel
from bwtbio.sorters.registry import BUILT_IN as SORTERS


@pytest.fixture(scope="module")
def variants():
    return inventory.variants()


def test_no_command_asks_for_another_variant(variants, cli, monkeypatch):
    asked, fetch = set(), Kernel._variant

    def record(kernel, kinds):
        asked.add(Variant(kernel.function, kinds, kernel.checked))
        return fetch(kernel, kinds)

    monkeypatch.setattr(Kernel, "_variant", record)
    Path("x.fa").write_bytes(fasta(assembly(1, 20_000)))
    Path("x.fq").write_bytes(fastq(reads(1, 200)))
    choices = [f"--level {level}" for level in LEVEL_NAMES]
    choices += [f"--level classic --sorter {name}" for name in SORTERS if name != "divsufsort"]
    choices += [
        "--raw",
        "--window 8k",
        "--sequences-only --read-order rlo",
        "--pipeline rle+bwt+rle4+mtf+rans",
    ]
    for name in ("x.fa", "x.fq"):
        for flags in choices:
            assert cli("compress", "-f", name, "-o", "x.bwz", *flags.split()).status == 0
            assert cli("cat", "x.bwz").status == 0
        first = cli("list", "x.bwz").out.split()[0].decode()
        assert cli("get", "x.bwz", f"{first}:2-9", "-i").status == 0
    for command in ("compress x.fa --format bz2", "cat x.fa.bz2", "explain BANANA", "info x.bwz"):
        assert cli(*command.split()).status == 0
    assert len(asked) > 60
    assert asked <= set(variants)


def test_every_kernel_is_made_where_the_inventory_looks():
    """One that is made inside a function or a class, or by a call, could not be told from the source."""
    for path in inventory.SOURCE.rglob("*.py"):
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Call):
                assert getattr(node.func, "id", None) not in inventory.DECORATORS, path
            elif isinstance(node, ast.FunctionDef) and node not in tree.body:
                assert inventory.DECORATORS.isdisjoint(map(ast.unparse, node.decorator_list)), path


SOURCE = """
@kernel
def outer(): direct(); shared(); helper(); both(); renamed(); in_table(); by_string(); in_method()
def helper(): through_helper()
def both(): through_both()
def python(): outer(); shared(); both(); getattr(module, "by_string")
from here import renamed as other
TABLE = [in_table]
class Stage:
    def encode(self): module.in_method()
"""


def test_a_kernel_is_left_out_only_if_python_cannot_reach_it():
    assert inventory.inner_names([ast.parse(SOURCE)]) == {"direct", "helper", "through_helper"}


def test_the_forecast_follows_the_direction_of_the_work(monkeypatch):
    import bwtbio

    forecasts, called, fetch = [], [], Kernel._variant

    def record(kernel, kinds):
        if kernel.__module__.endswith("transforms.mtf"):
            called.append(kernel)
            forecasts.append(likely_kernels(sys._getframe(1)))
        return fetch(kernel, kinds)

    monkeypatch.setattr(Kernel, "_variant", record)
    bwtbio.decompress(bwtbio.compress(b"BANANA" * 99, raw=True, pipeline="mtf+huffman"))
    encode, decode = called[0], called[-1]
    assert encode in forecasts[0]
    assert decode not in forecasts[0]
    assert decode in forecasts[-1]


def test_the_forecast_keeps_no_variable_alive():
    def resize():
        buffer = bytearray(8)
        view = memoryview(buffer)
        likely_kernels(sys._getframe())
        del view, buffer[4:]
        return len(buffer)

    # Only the package's own frames are looked at.
    scope = globals() | {"__name__": "bwtbio.example"}
    assert FunctionType(resize.__code__, scope)() == 4
