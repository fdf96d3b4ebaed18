"""The two frames about wrapped inputs: what each file was, and the corrections that give back its bytes."""

import enum
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.format.frames import LARGEST_TABLE
from bwtbio.stages.base import Block
from bwtbio.stages.pipeline import decode_block, encode_block, parse_pipeline

MD5_SIZE, LONGEST_ENDING = 16, 4096
MOST_ORIGINALS = 1 << 13  #: in a frame
PIPELINE = "bwt+mix"
FEW, MOST_CODED = 16, 1 << 20  # corrections are worth coding if there are more, and not so many bytes


class Form(enum.IntEnum):
    """How a wrapped file is stored."""

    CONTENT = 0  #: only what was inside
    AS_IS = 1  #: its own bytes, since what is inside is not FASTA or FASTQ
    EXACT = 2  #: what was inside, and corrections
    KEPT = 3  #: its own bytes, for want of corrections that would pay


class Original(NamedTuple):
    """A wrapped file as it was read."""

    member: int  #: its number, or -1 in an archive that has no members
    form: Form
    ending: str  #: what its name had after the member's. Without members, it is the whole name
    size: int
    md5: str


class Correction(NamedTuple):
    """A file's first gives its form, EXACT or KEPT, and the ending of its name. The others are records."""

    data: bytes
    form: Form = Form.CONTENT


def pack_originals(originals: Sequence[Original]) -> bytes:
    parts, number, ending = [], -2, ""
    for original in originals:
        name = os.fsencode(original.ending)[:LONGEST_ENDING] * (is_new := original.ending != ending)
        parts.append(
            varint.pack(original.member - number - 1, original.form, original.size, len(name) + is_new)
        )
        parts += [name, bytes.fromhex(original.md5)]
        number, ending = original.member, original.ending
    return b"".join(parts)


def parse_originals(table: bytes) -> list[Original]:
    fields, originals, number, ending = varint.Cursor(table), [], -2, ""
    while fields.remaining:
        number += 1 + fields.number()
        form, size, length = (
            Form(fields.number(max(Form))),
            fields.number(),
            fields.number(LONGEST_ENDING + 1),
        )
        ending = os.fsdecode(bytes(fields.take(length - 1))) if length else ending
        originals.append(Original(number, form, ending, size, fields.take(MD5_SIZE).hex()))
    return originals


def pack_corrections(entries: Iterable[tuple[int, Correction]]) -> list[bytes]:
    """The tables for these, each of which is given with the number of its member."""
    tables, parts, size = list[bytes](), list[bytes](), 0
    for member, (data, form) in entries:
        if size > LARGEST_TABLE // 8:
            tables, parts, size = [*tables, _table_of(parts)], [], 0
        parts.append(varint.pack(member + 1, form, len(data)) + data)
        size += len(parts[-1])
    return [*tables, _table_of(parts)] if parts else tables


def _table_of(entries: list[bytes]) -> bytes:
    body, coded = b"".join(entries), None
    if len(entries) > FEW and len(body) <= MOST_CODED:  # the gzip headers of many small files are alike
        coded = encode_block(parse_pipeline(PIPELINE).stages, Block(np.frombuffer(bytearray(body), np.uint8)))
    return varint.pack(len(body)) + (coded or body)


def parse_corrections(tables: Iterable[bytes]) -> dict[int, tuple[Correction, ...]]:
    """By the numbers of their members."""
    found = defaultdict[int, list[Correction]](list)
    for fields in map(_body_of, tables):
        while fields.remaining:
            member, form = fields.number() - 1, Form(fields.number(max(Form)))
            found[member].append(Correction(bytes(fields.take(fields.number())), form))
    return {member: tuple(corrections) for member, corrections in found.items()}


def _body_of(table: bytes) -> varint.Cursor:
    fields = varint.Cursor(table)
    length, body = fields.number(LARGEST_TABLE), fields.rest()
    if len(body) != length:
        if not len(body) < length <= MOST_CODED:
            raise DamageError("its corrections do not add up")
        body = decode_block(parse_pipeline(PIPELINE).stages, body, length, 256).data
    return varint.Cursor(body)
