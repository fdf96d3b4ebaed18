"""Regions as `samtools faidx` takes them, and sequences as it prints them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from bwtbio.errors import InputError

# Each pattern can match a text in few ways, which keeps a failure linear in its length.
_NUMBER = rb"\s*([+-]?)(,*\d[\d,]*|,*(?=\.\d))(?:\.(\d*))?(?:[eE]([+-]?\d{0,3})|([kKmMgG]))?"
_RANGE = re.compile(rb"(?:%s)?(?:(-)(?:%s)?)?(?:,.*)?" % (_NUMBER, _NUMBER), re.DOTALL)
_BRACED = re.compile(rb"\{([^}]*)\}(?::(.*))?")
MOST_DIGITS = 100  # on either side of the point; a number with more lies beyond any record
_COMPLEMENTS = bytes.maketrans(b"ACGTUMRYKVHDBacgtumrykvhdb", b"TGCAAKYRMBDHVtgcaakyrmbdhv")


class Region(NamedTuple):
    label: bytes  #: as it was typed
    name: bytes
    start: int = 0  #: zero-based
    stop: int | None = None  #: None for the end of the record
    member: str = ""  #: if its row names one


def shown(text: bytes) -> str:
    return repr(text.decode(errors="backslashreplace"))


def _value(sign: bytes, whole: bytes, fraction: bytes, exponent: bytes, unit: bytes) -> int:
    whole, fraction = whole.replace(b",", b"").lstrip(b"0")[:MOST_DIGITS], fraction[:MOST_DIGITS]
    power = (
        int(exponent.rstrip(b"+-") or 0) + (3 * b"kmg".index(unit.lower()) + 3 if unit else 0) - len(fraction)
    )
    digits = int(whole + fraction or 0)
    return (digits * 10**power if power >= 0 else digits // 10**-power) * (-1 if sign == b"-" else 1)


def _with_range(label: bytes, name: bytes, text: bytes) -> Region:
    if not (match := _RANGE.fullmatch(text)):
        raise InputError(f"region {shown(label)} is not of the form name:start-end")
    fields = match.groups(b"")
    first, has_hyphen, last = _value(*fields[:5]), fields[5], _value(*fields[6:])
    if not has_hyphen and first <= 0:  # `name:-b` reads as one negative number
        return Region(label, name, 0, -first or None)
    if first < 0 or (last and last < first):
        raise InputError(f"region {shown(label)} must start at 1 or later and not end before it starts")
    # samtools prints no sequence for a range from 0.
    return Region(label, name, first - 1, last or None) if first else Region(label, name, 0, 0)


def possible_names(text: bytes) -> list[bytes]:
    """The names that a region may refer to, the likeliest last."""
    if braced := _BRACED.fullmatch(text):
        return [braced[1]]
    return [text, text.rpartition(b":")[0]] if b":" in text else [text]


def parse_region(text: bytes, known: Mapping[bytes, object]) -> Region:
    """Read `name`, `name:a`, `name:a-b` or `{name}:a-b`, one-based and inclusive. The name may be unknown."""
    if braced := _BRACED.fullmatch(text):
        return _with_range(text, braced[1], braced[2] or b"")
    name, colon, numbers = text.rpartition(b":")
    if colon and name in known and text in known:
        whole, ranged = shown(b"{%s}" % text), shown(b"{%s}:%s" % (name, numbers))
        raise InputError(f"region {shown(text)} is ambiguous; write {whole} or {ranged}")
    if colon and text not in known and (name in known or _RANGE.fullmatch(numbers)):
        return _with_range(text, name, numbers)
    return Region(text, text)


def reverse_complement(letters: bytes) -> bytes:
    return letters.translate(_COMPLEMENTS)[::-1]


def wrapped(letters: bytes, width: int) -> bytes:
    """Lines of `width` letters, or one line for a width of 0."""
    step = width or len(letters) or 1
    return b"\n".join([*(letters[at : at + step] for at in range(0, len(letters), step)), b""])
