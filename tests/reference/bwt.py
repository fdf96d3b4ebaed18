"""The stage of docs/format/bwt.md."""


def bwt(coded, side, length, alphabet):
    size, shift = divmod(side.number(), 32)
    size = size or length
    width, bits, out = (size - 1).bit_length(), int.from_bytes(side.rest(), "little"), []
    for start in range(0, length, size):
        column = coded[start : start + size]
        following = sorted(range(len(column)), key=column.__getitem__)
        for position in range(len(column)):
            if position % (1 << shift) == 0:
                bits, row = divmod(bits, 1 << width)
            row = following[row]
            out.append(column[row])
    assert bits == 0
    return out
