"""One contract for every stage and sorter that is registered, and the plug-in from the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bwtbio
from bwtbio.sorters.registry import SORTERS
from bwtbio.stages.base import symbol_type
from bwtbio.stages.registry import BUILT_IN, STAGES

MANUAL = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()
EXAMPLE = dict(re.findall(r"```(\w+)\n(.*?)```", MANUAL, re.DOTALL))
EXAMPLE_CLASSES = {}
exec(EXAMPLE["python"], EXAMPLE_CLASSES)


@st.composite
def blocks(draw, widest):
    alphabet = draw(
        st.sampled_from([size for size in (1, 2, 4, 5, 21, 256, 257, 4096, 65_535) if size <= widest])
    )
    runs = draw(
        st.lists(st.tuples(st.integers(0, alphabet - 1), st.sampled_from([1, 1, 1, 2, 4, 300])), min_size=1)
    )
    symbols = np.repeat(*np.array(runs).T).astype(symbol_type(alphabet))
    return bwtbio.Block(np.frombuffer(symbols.tobytes() * draw(st.integers(1, 3)), symbols.dtype), alphabet)


@pytest.mark.parametrize(
    "kind", [*map(STAGES.find, STAGES.names()), EXAMPLE_CLASSES["Delta"]], ids=lambda kind: kind.name
)
@settings(max_examples=40)
@given(data=st.data())
def test_the_stage_contract(kind, data):
    block = data.draw(blocks(kind.widest))
    chosen = {
        key: data.draw(st.sampled_from([default, least, min(most, default + 3)]))
        for key, (default, least, most) in kind.parameters.items()
    }
    before = block.symbols.tobytes()
    coded, side = kind(**chosen).encode(block)
    assert coded.symbols.dtype == symbol_type(coded.alphabet)
    assert coded.symbols.max() < coded.alphabet
    coded_before = coded.symbols.tobytes()
    assert kind(**chosen).encode(block)[0].symbols.tobytes() == coded_before
    assert kind().decode(coded, side, len(block.symbols), block.alphabet).tobytes() == before
    assert (block.symbols.tobytes(), coded.symbols.tobytes()) == (before, coded_before)


@pytest.mark.parametrize(
    "kind", [*map(SORTERS.find, SORTERS.names()), EXAMPLE_CLASSES["Slices"]], ids=lambda kind: kind.name
)
@settings(max_examples=25)
@given(data=st.data())
def test_the_sorter_contract(kind, data):
    symbols, alphabet = data.draw(blocks(4 if kind.name == "radix" else 257))
    text = symbols[:500].tolist()
    assert kind().suffix_array(symbols[:500], alphabet).tolist() == sorted(
        range(len(text)), key=lambda at: text[at:]
    )


def test_ids_are_unique_and_names_match():
    assert len({entry[0] for entry in BUILT_IN.values()}) == len(BUILT_IN)
    for registry in (STAGES, SORTERS):
        assert [registry.find(name).name for name in registry.names()] == registry.names()


def test_a_script_registers_by_a_call(monkeypatch):
    for registry in (STAGES, SORTERS):
        monkeypatch.setattr(registry, "_registered", {})
    stage = bwtbio.register_stage(EXAMPLE_CLASSES["Delta"])
    bwtbio.register_sorter(EXAMPLE_CLASSES["Slices"])
    ramp = bytes(range(256)) * 4
    archive = bwtbio.compress(ramp, pipeline="delta.delta+rle")
    assert len(archive) < 150
    assert bwtbio.decompress(archive) == ramp
    assert bwtbio.bwt(b"HelloCello", "delta.slices") == (b"ooHCeellll", 1)
    for name, message in (("delta.delta", "already"), ("mtf", "needs a name"), ("plain", "needs a name")):
        with pytest.raises(ValueError, match=message):
            bwtbio.register_stage(type("Other", (stage,), {"name": name}))
    with pytest.raises(ValueError, match="no subclass"):
        bwtbio.register_sorter(stage)


def test_the_package_in_the_manual_installs_and_works(cli, tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "delta.py").write_text(EXAMPLE["python"])
    (tmp_path / "package" / "pyproject.toml").write_text(EXAMPLE["toml"])
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-index",
        "--no-build-isolation",
        "--target",
        "site",
    ]
    subprocess.run([*pip, "./package"], check=True, capture_output=True)
    text = b">x\n" + b"ACGTACGTAACGT" * 200 + b"\n"
    Path("x.fa").write_bytes(text)

    def shell(command):
        variables = os.environ | {"PYTHONPATH": "site"}
        return subprocess.run(command, shell=True, env=variables, check=True, capture_output=True).stdout

    shell(EXAMPLE["sh"])
    assert shell("bwtbio cat x.fa.bwz") == text
    assert re.search(
        rb"delta\.slices +Python's own sort.*delta\.delta +Replaces", shell("bwtbio plugins"), re.DOTALL
    )
    assert b"delta.delta+bwt+mtf+huffman" in cli("info", "x.fa.bwz").out
    assert cli("test", "x.fa.bwz") == (
        1,
        b"",
        "bwtbio: x.fa.bwz: it needs the plug-in stage 'delta.delta', which is not installed\n",
    )
