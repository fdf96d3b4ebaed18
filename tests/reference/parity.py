"""Checks a parity frame against the bytes that it covers: docs/format/parity.md."""

from .cursor import Cursor, check


def times(a, b):
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ 0x11D * (a >> 7)
    return product


def weight(i, j):
    return next(w for w in range(256) if times(w, (255 - j) ^ i) == 255 - j) if i else 1


def read_label(table, copy):
    head = Cursor(table.checked(37))
    assert (head.take(4), head.unsigned(8)) == (b"BWZq", copy)
    fields = head.unsigned(64), *(head.unsigned(32) for _ in range(6))
    columns, data_rows, parity_rows = fields[4:]
    return fields, table.checked(4 * columns * (data_rows + parity_rows))


def check_parity(table, file, start, stop):
    """For the frame from `start` to `stop` of the bytes `file`. Returns the ranges that it protects."""
    fields, checks = read_label(table, 0)
    distance, size, ending, shard, columns, data_rows, parity_rows = fields
    width, first = shard * columns, start - distance
    data = file[stop : stop + ending] + bytes(data_rows * width - ending - size) + file[first : first + size]
    parity = bytearray(parity_rows * width)
    for i in range(parity_rows):
        for j in range(data_rows):
            factor = weight(i, j)
            products = [times(factor, byte) for byte in range(256)]
            for x in range(width):
                parity[i * width + x] ^= products[data[j * width + x]]
    assert table.take(len(parity)) == parity
    assert read_label(table, 1) == (fields, checks)
    assert not table
    matrix, checks = data + parity, Cursor(checks)
    for at in range(0, len(matrix), shard):
        assert checks.unsigned(32) == check(matrix[at : at + shard])
    return [(first, first + size), (start, stop + ending)]


def check_cover(ranges, start, stop):
    """An archive with parity has each of its bytes in exactly one group."""
    for first, last in sorted(ranges):
        assert first == start
        start = last
    assert start == stop or not ranges
