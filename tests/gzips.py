"""gzip files as common programs write them, and as none would."""

import random
import struct
import zlib

import samples
from reference import deflate as plain

HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\x03"


def text():
    """Enough reads for two of BGZF's members, with repeats at every distance."""
    return samples.fastq(samples.reads(3, 330, 100, 900))


def member(body, content, header=HEADER):
    return header + body + struct.pack("<II", zlib.crc32(content), len(content))


def by_zlib(content, level=6, window=15, memory=8, strategy=0, flush=zlib.Z_SYNC_FLUSH, every=None):
    writer, body = zlib.compressobj(level, zlib.DEFLATED, -window, memory, strategy), b""
    for at in range(0, len(content), every or len(content) or 1):
        body += writer.compress(content[at:][:every]) + (writer.flush(flush) if every else b"")
    return member(body + writer.flush(), content)


def bgzf(content, level=4, size=0xFF00, end=True):
    parts = [content[at : at + size] for at in range(0, len(content), size)] + [b""] * end
    rests = [by_zlib(part, level)[len(HEADER) :] for part in parts]
    return b"".join(plain.BGZF + struct.pack("<H", len(rest) + 17) + rest for rest in rests)


def _any_code(rng, used, size, usable, limit):
    """A complete code, far from the best, in which some symbols that are not used have a length."""
    symbols, lengths = sorted({*used, *rng.sample(range(usable), 2)}), [1, 1]
    while len(lengths) < len(symbols):
        at = rng.choice([at for at, length in enumerate(lengths) if length < limit])
        lengths[at : at + 1] = [lengths[at] + 1] * 2
    return [dict(zip(symbols, lengths, strict=True)).get(symbol, 0) for symbol in range(size)]


def _any_header(rng, symbols):
    lengths = _any_code(rng, [s for s, _ in symbols if s < 288], 288, 286, 15)
    lengths += _any_code(rng, [s - 288 for s, _ in symbols if s >= 288], 32, 30, 15)
    letters = rng.randint(max(s for s in range(288) if lengths[s]) + 1, 286)
    distances = rng.randint(max(s for s in range(32) if lengths[288 + s]) + 1, 30)
    sent, items, place = lengths[:letters] + lengths[288 : 288 + distances], [], 0
    while place < len(sent):
        symbol = rng.choice([16, 17, 18])
        least, bits = plain.RUNS[symbol]
        count = least + rng.randrange(rng.choice([2, 1 << bits]))
        if place and sent[place : place + count] == [sent[place - 1] if symbol == 16 else 0] * count:
            items.append((symbol, plain.bits_of(count - least, bits)))
        else:
            items.append((sent[place], plain.bits_of(0, 0)))
            count = 1
        place += count
    precode = _any_code(rng, [symbol for symbol, _ in items], 19, 19, 7)
    count = rng.randint(max(4, *(at + 1 for at in range(19) if precode[plain.ORDER[at]])), 19)
    return lengths, plain.header_bits(letters, distances, count, precode, items)


def _any_blocks(rng):
    bits, content, count = "", bytearray(), rng.randint(1, 6)
    for block in range(1, count + 1):
        kind, size = rng.randrange(3), rng.choice([0, 1, 30, 150])
        bits += plain.bits_of(2 * kind + (block == count), 3)
        if kind == 0:
            content += (data := samples.letters(rng, size))
            bits += plain.bits_of(rng.choice([0, rng.randrange(128)]), -len(bits) % 8)
            bits += "".join(plain.bits_of(byte, 8) for byte in struct.pack("<HH", size, size ^ 0xFFFF) + data)
            continue
        symbols = []
        for _ in range(size):
            if content and rng.random() < 0.4:
                distance = rng.choice([1, rng.randint(1, min(len(content), 32768)), min(len(content), 32768)])
                token = plain.Token(
                    rng.choice([3, 4, 9, 258, rng.randint(3, 258)]), distance, rng.random() < 0.5
                )
                symbols += plain.symbols_of(token)
                content += (content[-distance:][:258] * 258)[: token.length]
            else:
                content.append(rng.choice([*b"ACGT", rng.randrange(256)]))
                symbols.append((content[-1], ""))
        symbols.append((256, ""))
        lengths, header = _any_header(rng, symbols) if kind == 2 else (plain.FIXED, "")
        bits += header + plain.spelled(symbols, plain.codes_of(lengths[:288]) + plain.codes_of(lengths[288:]))
    return plain.as_bytes(bits + plain.bits_of(rng.randrange(128), -len(bits) % 8)), bytes(content)


def any_gzip(seed):
    """A valid file that uses every freedom of the format, and its content."""
    rng, file, content = random.Random(seed), b"", b""
    for _ in range(rng.randint(1, 3)):
        flags = rng.randrange(32)
        header = HEADER[:3] + bytes([flags]) + rng.randbytes(6) + b"\3\0abc" * bool(flags & 4)
        header += b"name\0" * bool(flags & 8) + (b"c" * rng.choice([0, 900]) + b"\0") * bool(flags & 16)
        header += struct.pack("<H", zlib.crc32(header) & 0xFFFF) * bool(flags & 2)
        body, part = _any_blocks(rng)
        whole = member(body, part, header)
        assert zlib.decompress(whole, 31) == part
        file, content = file + whole + bytes(rng.choice([0, 0, 700])), content + part
    return file + rng.choice([b"", b"", b"left over" * 99]), content


def erratic(rng, count):
    """A member of short matches from anywhere. Its letters alone take more room than it does."""
    content = bytearray(samples.letters(rng, 300, b"ACDEFGHIKLMNPQRSTVWY"))
    symbols = [(letter, "") for letter in content]
    for _ in range(count):
        token = plain.Token(rng.randint(3, 10), rng.randint(10, 256), False)
        content += content[-token.distance :][: token.length] + (
            letter := samples.letters(rng, 1, range(65, 91))
        )
        symbols += [*plain.symbols_of(token), (letter[0], "")]
    codes = plain.codes_of(plain.FIXED[:288]) + plain.codes_of(plain.FIXED[288:])
    bits = plain.bits_of(3, 3) + plain.spelled([*symbols, (256, "")], codes)
    return member(plain.as_bytes(bits + "0" * (-len(bits) % 8)), content)
