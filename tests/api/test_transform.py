import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwtbio.api.explain import explain
from bwtbio.api.transform import bwt, bwt_with_marker, inverse_bwt, inverse_bwt_with_marker, slow_inverse_bwt
from bwtbio.errors import BwtbioError, InputError, OptionError

texts = st.builds(lambda root, copies: root * copies, st.binary(max_size=20), st.integers(1, 4))
orders = st.none() | st.permutations(range(256)).map(bytes)


@pytest.mark.parametrize(
    ("text", "order", "last", "row"),
    [
        (b"HelloCello", None, b"ooHCeellll", 1),
        (b"Wikipedia!", None, b"a!iepdWkii", 1),
        (b".ANANAS.", b"ANS.", b".NNAAA.S", 6),
        (b".ANANAS.", None, b"S..NNAAA", 1),
        (b"abab", None, b"bbaa", 0),
        (b"baba", None, b"bbaa", 2),
        (b"", None, b"", 0),
    ],
)
def test_worked_examples(text, order, last, row):
    assert bwt(text, order=order) == bwt(text, "naive", order=order) == (last, row)
    assert inverse_bwt(last, row, order=order) == slow_inverse_bwt(last, row, order=order) == text


def test_banana_with_a_marker():
    assert bwt_with_marker(b"banana") == (b"annbaa", b"annb$aa".index(b"$"))
    assert inverse_bwt_with_marker(b"annbaa", 4) == b"banana"


@given(texts, orders)
def test_against_the_definition(text, order):
    def key(row):
        return [order.index(byte) for byte in row] if order else list(row)

    matrix = sorted((text[i:] + text[:i] for i in range(len(text))), key=key)
    last, row = bwt(text, order=order)
    assert (last, row) == (bytes(line[-1] for line in matrix), matrix.index(text) if text else 0)
    assert inverse_bwt(last, row, order=order) == slow_inverse_bwt(last, row, order=order) == text

    starts = sorted(range(len(text) + 1), key=lambda i: key(text[i:]))
    last, marker = bwt_with_marker(text, order=order)
    assert (last, marker) == (bytes(text[i - 1] for i in starts if i), starts.index(0))
    assert inverse_bwt_with_marker(last, marker, order=order) == text


@pytest.mark.parametrize("length", [4, 6])
def test_exactly_the_columns_of_texts_are_accepted(length):
    words = [bytes(word) for word in itertools.product(b"ab", repeat=length)]
    columns, marked = {bwt(word)[0] for word in words}, {bwt_with_marker(word) for word in words}
    for column, row in itertools.product(words, range(length)):
        for inverse, valid in [
            (inverse_bwt, column in columns),
            (slow_inverse_bwt, column in columns),
            (inverse_bwt_with_marker, (column, row) in marked),
        ]:
            if valid:
                assert sorted(inverse(column, row)) == sorted(column)
            else:
                with pytest.raises(ValueError, match="not the transform of any text"):
                    inverse(column, row)


def test_other_buffers_serve_as_bytes():
    assert bwt(bytearray(b"abab")) == bwt(memoryview(b"a-b-a-b-")[::2]) == (b"bbaa", 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inverse_bwt(b"bbaa", 4), "row must be from 0 to 3"),
        (lambda: inverse_bwt(b"", 1), "row must be from 0 to 0"),
        (lambda: slow_inverse_bwt(b"bbaa", -1), "row must be from 0 to 3"),
        (lambda: slow_inverse_bwt(bytes(5000), 0), "use inverse_bwt"),
        (lambda: inverse_bwt_with_marker(b"ab", 3), "position must be from 0 to 2"),
        (lambda: bwt(b"abc", order=b"ab"), "lacks the byte b'c'"),
        (lambda: bwt(b"abc", order=b"abca"), "twice"),
        (lambda: bwt(b"", "bogo"), "unknown sorter"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert isinstance(caught.value, BwtbioError)


def table(text, title):
    """The cells of the table under a title."""
    section = next(part for part in text.split("\n\n") if part.startswith(title))
    return [line.split() for line in section.splitlines()[2:]]


def test_explain_works_through_hello_cello():
    text = explain(b"HelloCello")
    assert table(text, "Sorted")[:2] == [
        ["0", "5", "C", "CelloHello", "o"],
        [">", "1", "0", "H", "HelloCello", "o"],
    ]
    assert "Last column: ooHCeellll\nRow of the input: 1\n" in text
    walk = table(text, "Inverse walk")
    assert [int(step[0]) for step in walk] == [1, 2, 4, 6, 8, 0, 3, 5, 7, 9]
    assert walk[-1][-1] == "HelloCello"
    assert "Move-to-front ranks: 4 0 2 2 3 0 4 0 0 0\n" in text
    assert [row[:2] for row in table(text, "Histogram")] == [["0", "5"], ["2", "2"], ["3", "1"], ["4", "2"]]
    assert "Coded size: 18 bits" in text


def test_explain_follows_the_order():
    assert "Last column: .NNAAA.S\nRow of the input: 6\n" in explain(b".ANANAS.", order=b"ANS.")


@given(texts.filter(bool))
def test_explain_is_printable_and_agrees_with_the_transform(data):
    text = explain(data)
    assert text.isascii()
    assert text.replace("\n", "").isprintable()
    assert f"Row of the input: {bwt(data)[1]}\n" in text


def test_explain_shows_a_slice_of_a_long_input():
    data = b"".join(b"%d," % number for number in range(20_000))
    rows = table(explain(data, first_row=50_000, rows=5), "Sorted")
    assert [int(row[0]) for row in rows] == list(range(50_000, 50_005))
    assert "".join(row[-1] for row in rows).encode() == bwt(data)[0][50_000:50_005]
    assert all(row[3].encode() == (data * 2)[int(row[1]) :][:48] + b"..." for row in rows)
    assert [row[0] for row in table(explain(data), "Sorted")].count(">") == 1


def test_explain_on_empty_input_and_bad_options():
    assert "empty" in explain(b"")
    for options in {"first_row": 3}, {"first_row": -1}, {"rows": 0}:
        with pytest.raises(OptionError):
            explain(b"abc", **options)
    with pytest.raises(InputError, match="lacks"):
        explain(b"abc", order=b"ab")
