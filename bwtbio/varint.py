"""Unsigned numbers in seven-bit groups, lowest first; a set top bit means that another group follows."""

from bwtbio.errors import DamageError


def pack(*numbers: int) -> bytes:
    packed = bytearray()
    for number in map(int, numbers):
        while number >= 0x80:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


class Cursor:
    """Reads numbers and byte strings from stored bytes, and never beyond their end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)
        self._at = 0

    def number(self, most: int = (1 << 63) - 1) -> int:
        number = 0
        for shift in range(0, 63, 7):
            group = self.take(1)[0]
            number |= (group & 0x7F) << shift
            if group < 0x80:
                if number > most:
                    raise DamageError(f"a field holds {number:,} where the limit is {most:,}")
                return number
        raise DamageError("a number has no end")

    def take(self, count: int) -> memoryview:
        if count > self.remaining:
            raise DamageError("a field runs past the end of its data")
        self._at += count
        return self._data[self._at - count : self._at]

    @property
    def remaining(self) -> int:
        return len(self._data) - self._at

    def rest(self) -> memoryview:
        return self.take(self.remaining)

    def finish(self) -> None:
        if self.remaining:
            raise DamageError("bytes are left over after the last field")
