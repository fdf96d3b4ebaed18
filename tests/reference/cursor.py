"""The conventions of docs/format.md: integers, numbers and checks."""

from xxhash import xxh3_64_intdigest


def check(data):
    return xxh3_64_intdigest(bytes(data)) % 2**32


class Cursor:
    """Reads from the start of some bytes, and is true while any are left."""

    def __init__(self, data):
        self.data, self.at = data, 0

    def __bool__(self):
        return self.at < len(self.data)

    def take(self, count):
        self.at += count
        assert self.at <= len(self.data)
        return bytes(self.data[self.at - count : self.at])

    def rest(self):
        return self.take(len(self.data) - self.at)

    def unsigned(self, bits):
        return int.from_bytes(self.take(bits // 8), "little")

    def number(self):
        byte = self.unsigned(8)
        return byte if byte < 128 else byte - 128 + (self.number() << 7)

    def numbers(self):
        while self:
            yield self.number()

    def counted(self):
        return self.take(self.number())

    def checked(self, count):
        data = self.take(count)
        assert self.unsigned(32) == check(data)
        return data
