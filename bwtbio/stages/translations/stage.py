"""The `translations` stage."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage

if TYPE_CHECKING:
    from bwtbio.stages.translations.entries import Reading, Site

KEPT = 0  # in place of a reading, for a translation that stays in the text
USUAL_WIDTH, WIDEST = 58, 1 << 20
_LETTERS = rb"([A-Z*]*+)(?:\r?\n[ FT]{21}[A-Z*]++)*+"  # and those of the first line


def _reading_of(text: bytes, site: "Site", letters: re.Match[bytes], width: int) -> "Reading":
    """The one that the entry declares. A single line keeps the last `width` if it fits in that."""
    from bwtbio.stages.translations.entries import GENETIC_CODES, QUALIFIER, Reading

    qualifiers, first_line = text[site.qualifiers], len(QUALIFIER) + len(letters[1])
    frame = next((frame for frame in (1, 2) if b"/codon_start=%d" % (frame + 1) in qualifiers), 0)
    table = qualifiers.partition(b"/transl_table=")[2][:2].strip()
    code = int(table) - 1 if table.isdigit() and 0 < int(table) <= len(GENETIC_CODES) else 0
    if letters.end() > letters.end(1):
        width = min(first_line, WIDEST)
    elif first_line > width:
        width = WIDEST
    return Reading(frame, code, letters[1].startswith(b"M"), True, width)


class _Translated(Inverse):
    def __init__(self, side: Mapping[str, Bytes], shape: Shape) -> None:
        numbers = unpack_numbers(side["readings"])
        if shape.alphabet != 256 or not len(numbers) or numbers[0] > shape.length:
            raise DamageError("its translations do not add up")
        self._readings, self._room = numbers[1:], int(numbers[0])
        self.main, self.nbytes = Shape(shape.length - self._room, 256), shape.length

    def join(self, main: Bytes) -> Bytes:
        from bwtbio.stages.translations.entries import QUALIFIER, Reading, sites_in

        text, readings, room = main.tobytes(), iter(self._readings.tolist()), self._room
        whole, done = bytearray(), 0
        for site in sites_in(text):
            if (number := next(readings, None)) == KEPT:
                continue
            if number is None or (reading := Reading.unpack(number)).width <= len(QUALIFIER):
                raise DamageError("its translations do not add up")
            protein = site.spell(site.gene(3 * room + 8), reading)
            whole += text[done : site.at] + protein
            done, room = site.at, room - len(protein)
        if room or next(readings, None) is not None:
            raise DamageError("its translations do not add up")
        whole += main[done:].data
        return np.frombuffer(whole, np.uint8)


class Translations(WindowStage):
    """Leaves out each /translation of a GenBank or EMBL entry that its location and the bases give."""

    name = "translations"
    streams: ClassVar = {"untranslated": Stream(52, weight=3), "readings": Stream(53, "layout", weight=48)}
    main_stream = "untranslated"
    derives_letters = True

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.translations.entries import QUALIFIER, sites_in

        if block.alphabet != 256 or not re.search(QUALIFIER, block.symbols.data):
            return None
        text, pattern = block.symbols.tobytes(), re.compile(_LETTERS)
        rest, readings, done, width = bytearray(), [], 0, USUAL_WIDTH
        for site in sites_in(text):
            readings.append(KEPT)
            if (letters := pattern.match(text, site.at)) and letters[1]:
                gene, reading = site.gene(3 * len(letters[0]) + 8), _reading_of(text, site, letters, width)
                if len(protein := site.spell(gene, reading)) < len(letters[0]):  # it runs off its contig
                    protein = site.spell(gene, reading := reading._replace(has_stop=False))
                if protein == letters[0]:
                    rest += text[done : site.at]
                    readings[-1], done, width = reading.pack(), letters.end(), reading.width
        if not done:
            return None
        rest += block.symbols[done:].data
        side = {"readings": Block(pack_numbers(np.array([len(text) - len(rest), *readings])))}
        return Split(Block(np.frombuffer(rest, np.uint8)), np.array([len(rest)]), side)

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        return _Translated(side, shape)
