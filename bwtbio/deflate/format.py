"""The alphabets of DEFLATE (RFC 1951), and the arrays in which its tokens and blocks are held."""

from bwtbio.native import I32, kernel
from bwtbio.native.intrinsics import local_ints
from bwtbio.native.numbers import bit_length

WINDOW = 1 << 15
SHORTEST, LONGEST = 3, 258
SLACK = 320  #: bytes after a text, so that a match may be compared in words and cut to size afterwards

# A token is `length << 16 | distance`. ODD marks a length of 258 that is spelled as 227 + 31.
LITERAL, ODD = 1 << 16, 1 << 25

STORED, FIXED, DYNAMIC = range(3)
END_OF_BLOCK = 256
LETTERS, DISTANCES, PRECODES = 288, 32, 19  #: the sizes of the three alphabets
SYMBOLS = LETTERS + DISTANCES
LONGEST_CODE, LONGEST_PRECODE = 15, 7
CODE_LENGTHS = LONGEST_CODE + 1
REPEAT, FEW_ZEROS, MANY_ZEROS = 16, 17, 18  #: the precode's symbols for runs of code lengths

# A block is a row of integers. COUNT is its tokens, or its bytes if it is stored. PADDING is the bits that
# fill a byte, before stored bytes or after a final block. CUT is for a block that is too long for a stretch.
KIND, FINAL, COUNT, PADDING, CUT, LETTERS_SENT, DISTANCES_SENT, PRECODES_SENT = range(8)
RESUMED, PAUSED = 1, 2
# Where its content ends, the first position that it copies from, and whether its writer seems to flush there.
END, REACH, FLUSHES = range(8, 11)
LENGTHS = 11  #: the code lengths of letters, then of distances
RUNS = LENGTHS + SYMBOLS  #: for each length as sent, `symbol << 8 | count` if a run begins there, else 0
PRECODE = RUNS + SYMBOLS  #: the code lengths of the precode
ROW = PRECODE + PRECODES
MOST_BLOCKS = 4096  #: in a stretch

# A span is the content between two flushes, as a size and flags. FRESH: nothing from here on copies from
# before it. RAW: it lies in stored blocks. CLOSING: a gzip member ends with it.
FRESH, RAW, CLOSING = 1, 2, 4
SPAN_FLAG_BITS = 3

_PRECODE_ORDER = sum(
    symbol << 4 * i for i, symbol in enumerate((0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14))
)


def length_of(token: int) -> int:
    return (token >> 16) & 511


def distance_of(token: int) -> int:
    return token & 0xFFFF


def precode_at(place: int) -> int:
    """The symbol of the precode whose length is sent in this place."""
    if place < 3:
        return REPEAT + place
    return (_PRECODE_ORDER >> 4 * (place - 3)) & 15 if place < 17 else (1 if place == 17 else 15)


def run_shape(symbol: int) -> tuple[int, int]:
    """The shortest run of one of the precode's three symbols, and its count of extra bits."""
    return (11, 7) if symbol == MANY_ZEROS else (3, symbol - 14)


def sent_symbol(row: I32, place: int) -> int:
    """Whose code length is sent in this place: the distances follow the last letter that is sent."""
    return place if place < row[LETTERS_SENT] else place - row[LETTERS_SENT] + LETTERS


def length_symbol(token: int) -> tuple[int, int, int]:
    """A match's letter, and the count and value of its extra bits."""
    excess = length_of(token) - SHORTEST
    if excess == LONGEST - SHORTEST and not token & ODD:
        return 285, 0, 0
    bits = max(bit_length(excess) - 3, 0)
    return 257 + 4 * bits + (excess >> bits), bits, excess & ((1 << bits) - 1)


def distance_symbol(token: int) -> tuple[int, int, int]:
    """A match's distance symbol, and the count and value of its extra bits."""
    excess = distance_of(token) - 1
    bits = max(bit_length(excess) - 2, 0)
    return 2 * bits + (excess >> bits), bits, excess & ((1 << bits) - 1)


def set_fixed_lengths(row: I32) -> None:
    for symbol in range(SYMBOLS):
        length = 5 if symbol >= LETTERS else 9 if 144 <= symbol < 256 else 7 if 256 <= symbol < 280 else 8
        row[LENGTHS + symbol] = length


@kernel
def assign_codes(lengths: I32, codes: I32) -> int:
    """Give each symbol `code << 4 | length`, with its canonical code reversed as the stream has it.

    Returns whether the `lengths` leave room for all the codes.
    """
    following = local_ints(CODE_LENGTHS)
    for symbol in range(len(lengths)):
        following[lengths[symbol]] += 1
    code = 0
    for length in range(1, LONGEST_CODE + 1):
        code, following[length] = (code + following[length]) << 1, code
    for symbol in range(len(lengths)):
        length, mirrored = lengths[symbol], 0
        for bit in range(length):
            mirrored = mirrored << 1 | (following[length] >> bit) & 1
        following[length] += 1
        codes[symbol] = mirrored << 4 | length
    return code <= 2 << LONGEST_CODE
