"""The kernel decorator, its intrinsics and its cache, on the fast path and through plain numba."""

import os
import subprocess
import sys

import numpy as np
import pytest

from bwtbio.native import I16, I32, I64, Bytes, KernelFault, Symbols, kernel
from bwtbio.native.compiler import linker, loader
from bwtbio.native.intrinsics import (
    below,
    divide,
    gather32,
    lane_bits,
    lane_popcounts,
    lane_sum,
    leading_zeros,
    load32,
    load_vector,
    local_ints,
    local_words,
    move,
    popcount,
    prefetch,
    reverse_lanes,
    select,
    shift_right,
    store16,
    store_vector,
    swap_bytes,
    trailing_zeros,
    unchecked,
    wrapping_multiply,
)
from bwtbio.native.numbers import pack_numbers, unpack_numbers


@pytest.fixture(params=["linked", "plain"])
def compile_(request, monkeypatch, tmp_path):
    if request.param == "plain":
        monkeypatch.setenv("BWTBIO_CACHE", str(tmp_path))
        monkeypatch.setattr(loader, "convention_holds", lambda: False)
    return kernel


def twice(value):
    return 2 * value


def doubled(values: Symbols, at: int) -> int:
    return twice(values[1:][at])


def scalars(word: int, out: I64) -> None:
    held = local_words(4)
    held[2] = shift_right(word, 60)
    out[0] = held[2] + held[3]
    out[1] = wrapping_multiply(word, 1 << 62)
    out[2] = popcount(word)
    out[3] = trailing_zeros(word)
    out[4] = leading_zeros(255)
    out[5] = swap_bytes(1)
    out[6] = divide(word, 1 << 62)
    unchecked(out)[7] = select(below(word, 5), 1, 2)
    prefetch(out, 1 << 40)


def memory(data: Bytes, at: int) -> int:
    move(data, 1, data, 0, 3)
    store16(data, 4, 0x10203)
    return load32(data, at)


def lanes(values: I16) -> int:
    vector = load_vector(values, 0)
    store_vector(values, 0, (reverse_lanes(vector) * 3 - vector) >> 1)
    return lane_bits(vector > 4) + (lane_sum(vector) << 16)


def gathered(data: Bytes, values: I32) -> None:
    words = local_ints(8)
    store_vector(words, 0, gather32(data, load_vector(values, 0)))
    store_vector(values, 0, min(load_vector(words, 0), 1 << 24))
    store_vector(values, 8, lane_popcounts(load_vector(words, 0)))


def test_this_numba_takes_the_fast_path():
    assert linker.convention_holds()


def test_arrays_widen_and_are_bounds_checked(compile_):
    function = compile_(doubled)
    assert function(np.array([0, 200], np.uint8), 0) == 400
    assert function(np.array([0, 1, 60000], np.uint16), 1) == 120000
    for outside in (-1, 1):
        with pytest.raises(KernelFault):
            function(np.array([0, 200], np.uint8), outside)


@pytest.mark.parametrize(
    "args", [(np.zeros(4), 0), (np.zeros(8, np.uint8)[::2], 0), (b"ab", 0), (np.zeros(4, np.uint8), 0.5), ()]
)
def test_wrong_arguments_are_refused(args):
    with pytest.raises(TypeError):
        kernel(doubled)(*args)


def test_scalar_intrinsics(compile_):
    out = np.zeros(8, np.int64)
    assert compile_(scalars)(-2, out) is None
    assert out.tolist() == [15, -(1 << 63), 63, 1, 56, 1 << 56, 3, 2]


def test_memory_intrinsics_check_their_whole_range(compile_):
    function, data = compile_(memory), np.arange(10, 16, dtype=np.uint8)
    assert function(data, 2) == 0x02030C0B
    assert data.tolist() == [10, 10, 11, 12, 3, 2]
    with pytest.raises(KernelFault):
        function(data, 3)


def test_vectors(compile_):
    values = np.arange(-8, 8, dtype=np.int16)
    expected = (values[::-1] * 3 - values) >> 1
    assert compile_(lanes)(values) == 0xE000 + (-8 << 16)
    assert values.tolist() == expected.tolist()


def test_a_gather_checks_every_lane(compile_):
    function, data = compile_(gathered), np.array([1, 0, 0, 0, 255, 3, 7, 0], np.uint8)
    places = [4, 0, 1, 2, 3, 0, 4, 1]
    words = [int.from_bytes(data[at : at + 4].tobytes(), "little", signed=True) for at in places]
    function(data, values := np.array(places * 2, np.int32))
    assert values[:8].tolist() == [min(word, 1 << 24) for word in words]
    assert values[8:].tolist() == [(word & 0xFFFFFFFF).bit_count() for word in words]
    for outside in (-1, 5):
        with pytest.raises(KernelFault):
            function(data, np.array([*places[:7], outside] * 2, np.int32))


def test_numbers():
    numbers = np.array([0, 127, 128, 300, (1 << 32) - 1])
    packed = pack_numbers(numbers)
    assert packed.tobytes() == b"\x00\x7f\x80\x01\xac\x02\xff\xff\xff\xff\x0f"
    assert unpack_numbers(packed).tolist() == numbers.tolist()
    with pytest.raises(KernelFault):
        unpack_numbers(packed[:-1])


SCRIPT = """
import sys
from bwtbio.native import kernel
from constants import shifted

@kernel
def answer(x: int) -> int:
    return shifted(x)

print(answer(1), "numba" in sys.modules)
"""


def test_cache_serves_follows_edits_and_survives_damage(tmp_path):
    folder = tmp_path / "cache"
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(shift, **variables):
        (tmp_path / "constants.py").write_text(f"SHIFT = {shift}\ndef shifted(x): return x + SHIFT\n")
        variables = os.environ | {"BWTBIO_CACHE": str(folder)} | variables
        command = [sys.executable, "-B", tmp_path / "script.py"]
        return subprocess.run(
            command, env=variables, capture_output=True, text=True, check=True
        ).stdout.strip()

    assert run(1) == "2 True"
    assert run(1) == "2 False"
    (entry,) = folder.glob("*.o")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert run(1) == "2 True"
    assert run(5) == "6 True"
    assert run(5, NUMBA_CPU_NAME="generic") == "6 True"
    assert run(5, BWTBIO_CACHE=str(entry / "not-a-folder")) == "6 True"
    folder.chmod(0o777)
    assert run(5) == "6 True"
