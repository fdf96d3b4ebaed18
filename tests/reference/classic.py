"""The stages of docs/format/classic.md, without the dictionary coders."""

import itertools
import lzma

import zstandard


class Bits:
    def __init__(self, packed):
        self.rest = iter("".join(f"{byte:08b}" for byte in packed))

    def field(self, width):
        return int("0" + "".join(next(self.rest) for _ in range(width)), 2)

    def count_until(self, bit):
        return len(list(iter(self.rest.__next__, bit)))

    def gamma(self):
        width = self.count_until("1")
        return 1 << width | self.field(width)

    def symbol(self, codes):
        code = ""
        while code not in codes:
            code += next(self.rest)
        return codes[code]

    def finish(self):
        assert "".join(self.rest) in ["0" * padding for padding in range(8)]


def canonical_codes(lengths):
    codes, code, before = {}, -1, 0
    for length, symbol in sorted((length, symbol) for symbol, length in lengths.items()):
        code, before = (code + 1) << (length - before), length
        codes[f"{code:0{length}b}"] = symbol
    return codes


def read_letters(side):
    letters, end = [], 0
    for _ in range(side.number()):
        start = end + side.number()
        end = start + side.number()
        letters += range(start, end)
    return letters


def unrank(ranks, recent):
    for rank in ranks:
        recent.insert(0, recent.pop(rank))
        yield recent[0]


def mtf(coded, side, length, alphabet):
    return list(unrank(coded, read_letters(side)))


def rle0(coded, side, length, alphabet):
    values = []
    for is_run, group in itertools.groupby(coded, lambda symbol: symbol < 2):
        if is_run:
            values += [0] * sum((digit + 1) << i for i, digit in enumerate(group))
        else:
            values += [symbol - 1 for symbol in group]
    return values


def rle(coded, side, length, alphabet):
    return [symbol for count, symbol in zip(coded[::2], coded[1::2], strict=True) for _ in range(count)]


def rle4(coded, side, length, alphabet):
    values, equal = [], 0
    for symbol in coded:
        if equal == 4:
            values += values[-1:] * symbol
            equal = 0
        else:
            equal = equal + 1 if values[-1:] == [symbol] else 1
            values.append(symbol)
    assert equal < 4
    return values


def huffman(coded, side, length, alphabet):
    letters, count, bits = read_letters(side), side.number(), Bits(coded)
    ranks = [bits.count_until("0") if count > 1 else 0 for _ in range(0, length, 50)]
    selectors = list(unrank(ranks, list(range(count))))
    tables = []
    for _ in range(count):
        lengths, current = {}, bits.field(5)
        for letter in letters:
            while bits.field(1):
                current += -1 if bits.field(1) else 1
            lengths[letter] = current
        tables.append(canonical_codes(lengths))
    values = [bits.symbol(tables[selectors[i // 50]]) for i in range(length)]
    bits.finish()
    return values


def huffman2(coded, side, length, alphabet):
    span, bits, values = side.number(), Bits(coded), []
    for start in range(0, length, span):
        lengths, token, current = ({}, {}), -1, 0
        while (token := token + bits.gamma()) != 767:
            change = bits.gamma()
            current += -(change >> 1) if change % 2 else change >> 1
            lengths[token >= 511][token] = current
        trees, after_run = [canonical_codes(tree) for tree in lengths], False
        while len(values) < min(start + span, length):
            token = bits.symbol(trees[after_run])
            after_run = 256 <= token <= 510
            values += [0] * (token - 255) if after_run else [token % 511] if token else [0] * 255
    bits.finish()
    return values


def lzma2(coded, side, length, alphabet):
    chain = [{"id": lzma.FILTER_LZMA2, "dict_size": min(max(length, 2**12), 2**26)}]
    return lzma.decompress(bytes(coded), lzma.FORMAT_RAW, filters=chain)


def zstd(coded, side, length, alphabet):
    return zstandard.decompress(bytes(coded))
