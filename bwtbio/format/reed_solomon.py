"""A Reed-Solomon erasure code over GF(256), in Cauchy form, on rows of bytes.

Each column is a codeword. Multiplying a row by a constant is `bytes.translate`, so no kernel is needed.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from bwtbio.native import Bytes

FIELD, POLYNOMIAL = 256, 0x11D
ORDER = FIELD - 1


def _powers() -> list[int]:
    powers = [1]
    while len(powers) < ORDER:
        doubled = 2 * powers[-1]
        powers.append(doubled ^ POLYNOMIAL * (doubled >= FIELD))
    return powers


POWERS = _powers()
LOGARITHMS = {power: exponent for exponent, power in enumerate(POWERS)}


def _quotient(dividend: int, divisor: int) -> int:
    return POWERS[LOGARITHMS[dividend] - LOGARITHMS[divisor]]


@functools.cache
def _products(factor: int) -> bytes:
    return bytes(
        factor and byte and POWERS[(LOGARITHMS[factor] + LOGARITHMS[byte]) % ORDER] for byte in range(FIELD)
    )


def _scaled(row: Bytes, factor: int) -> Bytes:
    return row if factor == 1 else np.frombuffer(row.tobytes().translate(_products(factor)), np.uint8)


def _weight(parity_row: int, data_row: int) -> int:
    """Each square part of this matrix is invertible. Its first row is all ones, however long."""
    return _quotient(ORDER - data_row, (ORDER - data_row) ^ parity_row) if parity_row else 1


def fits(data_rows: int, parity_rows: int) -> bool:
    return parity_rows == 1 or data_rows + parity_rows <= FIELD


def _weighted_sum(data: Bytes, parity_row: int) -> Bytes:
    total = np.zeros(data.shape[1], np.uint8)
    for number, row in enumerate(data):
        total ^= _scaled(row, _weight(parity_row, number))
    return total


def parity_of(data: Bytes, rows: Iterable[int]) -> Bytes:
    """These parity rows for the matrix `data`."""
    return np.stack([_weighted_sum(data, row) for row in rows])


def restore(data: Bytes, lost: Sequence[int], parity: Bytes, intact: Sequence[int]) -> None:
    """Fill the `lost` rows of `data` from as many `intact` rows of `parity`, by Gauss-Jordan elimination."""
    data[lost] = 0
    weights = np.array([[_weight(row, unknown) for unknown in lost] for row in intact], np.uint8)
    equations = np.hstack([weights, parity[intact] ^ parity_of(data, intact)])
    for i, pivot in enumerate(equations):  # no minor is 0, so neither is a pivot
        pivot[:] = _scaled(pivot, _quotient(1, int(pivot[i])))
        for j, other in enumerate(equations):
            if j != i:
                other ^= _scaled(pivot, int(other[i]))
    data[lost] = equations[:, len(lost) :]
