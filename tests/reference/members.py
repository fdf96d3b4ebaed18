"""Members and pairs: docs/format/members.md."""

import itertools

from .cursor import Cursor, check


def read_rows(table, columns, decode_block):
    """Each row's name and numbers, and the rest of the body."""
    count, split, length = (table.number() for _ in range(3))
    body = table.counted()
    body = Cursor(body if len(body) == length else decode_block(Cursor(body), ["bwt", "mix"], length, 256))
    steps = [-(step + 1) // 2 if step % 2 else step // 2 for step in Cursor(body.take(split)).numbers()]
    assert len(steps) == count * (2 + columns)
    values = [itertools.accumulate(steps[at : at + count]) for at in range(0, len(steps), count)]
    rows, name = [], b""
    for row in zip(*values, strict=True):
        shared, size, *numbers = (value % 2**32 for value in row)
        name = name[:shared] + body.take(size - shared)
        rows.append((name, *numbers))
    return rows, body


def reads_of(text):
    lines, at = [line + b"\n" for line in text.split(b"\n")[:-1]], 0
    while at < len(lines):
        assert lines[at].startswith(b"@")
        plus = next(line for line in range(at + 1, len(lines)) if lines[line].startswith(b"+"))
        end = 2 * plus - at
        while end < len(lines) and lines[end] in (b"\n", b"\r\n"):
            end += 1
        yield b"".join(lines[at:end])
        at = end


class Members:
    """Those of one archive. `files` has name, mode, time in nanoseconds and content, by number."""

    def __init__(self, decode_block):
        self.decode_block, self.files, self.listing = decode_block, {}, None

    def take_listing(self, table, windows):
        assert (table.number(), self.listing) == (windows, None)
        rows, titles = read_rows(table, 10, self.decode_block)
        self.listing = rows, titles, table
        if not any(row[5] or row[2] & 2 for row in rows):
            self.take_text(b"")

    def check_census(self, streams):
        numbers, lengths = (list(Cursor(streams[name]).numbers()) for name in ("census", "lengths"))
        assert len(numbers) == 2 * sum(bool(row[5] or row[2] & 2) for row in self.listing[0])
        letters = Cursor(streams["letters"])
        for entries, count in zip(numbers[0::2], numbers[1::2], strict=True):
            assert count == sum(letter in b"CGcg" for letter in letters.take(sum(lengths[:entries])))
            del lengths[:entries]
        assert not lengths

    def take_text(self, text):
        (rows, titles, checks), self.listing = self.listing, None
        if rows[0][2] & 4:
            size = rows[0][5] + rows[1][5]
            reads = list(reads_of(text[:size]))
            text = b"".join(reads[0::2] + reads[1::2]) + text[size:]
        text = Cursor(text)
        for name, number, flags, start_high, start_low, size, title, mode, high, low, nanoseconds in rows:
            time = ((high * 2**32 + low + 2**63) % 2**64 - 2**63) * 10**9 + nanoseconds
            if number not in self.files:
                self.files[number] = name, mode - 1 if mode else None, time if mode else None, bytearray()
            content = self.files[number][3]
            assert len(content) == start_high * 2**32 + start_low
            content += titles.take(title) + text.take(size)
            text.take(bool(flags & 2))
            assert not flags & 1 or checks.unsigned(32) == check(content)
        assert not any((text, titles, checks))

    def check_names(self, table):
        rows, rest = read_rows(table, 1, self.decode_block)
        assert not any((rest, table))
        assert all(self.files[number][0] == name for name, number in rows)
