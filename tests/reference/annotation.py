"""The stages of docs/format/annotation.md: `annotation` and `translations`."""

import functools
import itertools
import re
from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

from .cursor import Cursor
from .models import adaptive, bits, decode_new_field, hashed

FIT, HIT, SIZE, DIGIT = range(4)


def h(a, b):
    return hashed(a, b) >> 1


class Field(NamedTuple):
    text: bytes = b""
    shape: int = 0
    value: int = 0
    stem: bytes = b""
    width: int = 0
    decimals: int = 0
    column: int = 0

    @property
    def key(self):
        return h(self.shape, self.value)

    def equals(self, other):
        return (self.shape, self.value) == (other.shape, other.value)

    def with_value(self, value):
        if value == self.value:
            return self
        assert abs(value) < 10**9
        digits = (b"%d" % abs(value)).zfill(self.width)
        number = digits[: -self.decimals] + b"." + digits[-self.decimals :] if self.decimals else digits
        return self._replace(text=self.stem + b"-" * (value < 0) + number + self.text[-1:], value=value)


def read_field(text):
    spaces, sign, word = re.match(rb"( *)(-(?=\d)|)([A-Za-z0-9]*)", text).groups()
    point = re.match(rb"\.\d{1,4}(?![A-Za-z0-9])", text[len(spaces + sign + word) :])
    fraction = point[0] if point and word.isdigit() and len(word + point[0]) <= 10 else b""
    body = spaces + sign + word + fraction
    ending = text[len(body) :][:1]
    number = (word + fraction if fraction else re.search(rb"\d{0,9}$", word)[0]) * len(ending)
    stem, digits, decimals = body[: len(body) - len(number)], number.replace(b".", b""), len(fraction[1:])
    value, width = int(digits or 0), len(digits) if digits[:1] in b"0" else decimals + 1
    if sign and value and stem == spaces + sign:
        stem, value = spaces, -value
    shape = functools.reduce(
        lambda s, byte: s * 0x1E3779B97F4A7C15 % 2**64 ^ byte, stem, 8 * width + decimals + 1
    )
    return Field(body + ending, h(shape, ending[0] if ending else -1) | 1, value, stem, width, decimals)


class Place:
    tabs = attribute = word = column = label = 0

    def move_past(self, field):
        ending, label = field.text[-1:], self.label
        self.label = h(label, field.shape) if ending == b"_" else 0
        if ending == b"\n":
            self.tabs = self.attribute = 0
        elif ending == b"\t":
            self.tabs += 1
            self.attribute = h(9, self.tabs)
        elif ending in b"=:" and not field.width:
            self.attribute = h(label, field.shape)
        elif ending == b";":
            self.attribute = h(self.attribute, 59)
        elif ending == b" ":
            self.column = self.word = h(self.word, 32)
            return
        else:
            self.column = h(self.column, 1)
            return
        self.column = self.word = self.attribute


def fields_of(line):
    place = Place()
    while line:
        field = read_field(line)
        yield field._replace(column=place.column)
        place.move_past(field)
        line = line[len(field.text) :]


def new_record(column=0):
    zeros = dict.fromkeys(("end", "same", "step", "shift", "mirror", "source", "votes", "last_size"), 0)
    return SimpleNamespace(above=Field(column=column), fits=[0] * 4, hits=[0] * 10, errors=[0] * 11, **zeros)


def pushed(history, bit):
    return (2 * history + bit) % 2**16


def rescaled(value, decimals, wanted):
    return value * 10**wanted // 10**decimals


def class_of(number):
    return 2 * bits(abs(number)) + (number < 0)


class Model:
    def __init__(self, d, n):
        self.d, self.n, self.out = d, n, bytearray()
        self.records, self.earlier, self.latest = defaultdict(new_record), defaultdict(Field), [0] * 16
        self.key = self.earlier_key = self.outcomes = self.residual = self.previous = 0
        self.matches = [SimpleNamespace(order=order, position=0, length=0) for order in (3, 6)]
        self.text_sets, self.sets = d.sets, defaultdict(lambda: [0] * 8, common=[209715] * 8)
        self.text_sets["common"] = [262144] * 8

    @property
    def surprise(self):
        return min((self.outcomes & 0xAAAAAAAA).bit_count(), 15)

    def note(self, outcome):
        self.outcomes = (4 * self.outcomes + outcome) % 2**32

    def decide(self, kind, a, b, contexts):
        half = 2 ** min(bits(self.n) + 5, 20)
        entries = [
            ("J", hashed(c, 8 * kind + i) % half + half * (kind == DIGIT)) for i, c in enumerate(contexts)
        ]
        self.d.sets = self.sets
        return self.d.mixed(
            entries, [1023, 255, 255, 255, 255, 255, 1023, 255], ("a", kind, a), ("b", kind, b), 96
        )

    def choose(self, line, relative, backwards):
        d, relative = self.d, relative + 1 - 2 * backwards
        relative, backwards = (relative, backwards) if 0 <= relative < line else (line - 1, 0)
        if d.counted("stays", self.surprise):
            return relative, backwards
        is_near = d.counted("near", 0)
        backwards ^= d.counted("turns", is_near)
        if is_near:
            relative += (-1 if d.counted("back", 0) else 1) * (d.number("move", 0) - 1)
        else:
            relative = line - d.number("jump", 0)
        assert 0 <= relative < line
        return relative, backwards

    def slot_of(self, column):
        slots = range(column & 4092, (column & 4092) + 4)
        for slot in slots:
            if self.records[slot].end and self.records[slot].above.column == column:
                return slot
        slot = min(slots, key=lambda slot: self.records[slot].end)
        self.records[slot] = new_record(column)
        return slot

    def guesses(self, record, relative, partner, decimals):
        source, above = self.records[record.source], record.above.value
        shift, value = (
            rescaled(x, source.above.decimals, decimals) for x in (source.shift, source.above.value)
        )
        shifted = [relative.value + by for by in (0, shift, record.shift)]
        return [*shifted, record.mirror - partner, above + record.step, above, value]

    def by_habit(self, slot, relative, partner):
        """The field if it keeps a habit, and which that is."""
        record, field, habit = self.records[slot], None, 1
        is_aligned = relative.shape and relative.column == record.above.column
        if record.same == 0xFFFF and (relative.equals(record.above) or not is_aligned):
            field, value, habit = record.above, record.above.value, 0
        elif record.fits[0] == 0xFFFF and is_aligned and not relative.width:
            field, value = relative, 0
        elif record.fits[0] == 0xFFFF and is_aligned and 0xFFFF in record.hits[:7]:
            field = relative
            value = self.guesses(record, relative, partner, relative.decimals)[record.hits.index(0xFFFF)]
        if field and self.d.counted("habit", 8 * slot + 4 * habit + min(bits(self.surprise), 3)):
            return field.with_value(value), habit
        return None, None

    def fit(self, record, patterns):
        column, tried, outcomes, surprise = record.above.column, 0, self.outcomes, self.surprise
        for i, pattern in enumerate(patterns):
            if pattern.shape and not tried >> i & 1:
                alike = [j for j in range(i, 4) if patterns[j].shape == pattern.shape]
                agreeing, fits = (
                    sum(1 << j for j in alike),
                    functools.reduce(int.__or__, (record.fits[j] for j in alike)),
                )
                who = (2 * tried + (patterns[0].column == column)) * 16 + agreeing
                contexts = (
                    256 * who + outcomes % 256,
                    h(column, who),
                    h(column, 256 * i + fits % 256),
                    h(pattern.shape, self.key),
                    h(h(column, pattern.shape), i),
                    h(h(column, who), 4 * surprise + outcomes % 4),
                    (32 * who + fits.bit_count()) * 16 + surprise,
                    h(pattern.shape, who),
                )
                if self.decide(FIT, agreeing, min(fits.bit_count(), 15), contexts):
                    return i
                tried |= agreeing
        return None

    def hit(self, record, guesses):
        column, tried, outcomes = record.above.column, 0, self.outcomes
        live = [i for i in range(10) if i == 0 or record.hits[i]]
        for i in live:
            if not tried >> i & 1:
                alike = [j for j in live if guesses[j] == guesses[i]]
                agreeing, hits = (
                    sum(1 << j for j in alike),
                    functools.reduce(int.__or__, (record.hits[j] for j in alike)),
                )
                strength, who = min(hits.bit_count(), 15), h(column, i)
                contexts = (
                    h(column, agreeing),
                    h(who, hits % 256),
                    h(who, outcomes % 256),
                    h(h(column, guesses[i]), self.key),
                    h(who, guesses[i]),
                    h(h(column, agreeing), 16 * strength + self.surprise),
                    ((hits % 16 * 16 + strength) * 16 + outcomes % 16) * 2 + (tried != 0),
                    h(h(who, self.residual), tried),
                )
                if self.decide(HIT, i, strength, contexts):
                    return i
                tried |= agreeing
        return None

    def by_residual(self, record, guesses, shape):
        errors = [*record.errors[:10], record.errors[10] - 512]
        best, second = sorted([10, *range(10)], key=errors.__getitem__)[:2]
        base, who, error = guesses[best], h(record.above.column, best), min(record.errors[best] >> 8, 15)
        givens = (shape, base, self.key, bits(abs(base)), class_of(guesses[second] - base), self.residual)
        givens = [h(who, given) for given in (*givens, 64 * self.surprise + record.last_size)]
        node = 1
        for depth in range(7):
            node += node + self.decide(
                SIZE, depth, error, [128 * g + node for g in (*givens, 16 * best + error)]
            )
        kind = node - 128
        size = min(kind // 2, 1)
        for left in reversed(range(kind // 2 - 1)):
            depth = bits(size)
            contexts = [
                h(128 * g + kind, size if i < 3 or depth < 4 else -depth) for i, g in enumerate(givens)
            ]
            contexts.append(h(who, 8 * (2 * min(left, 2) + kind % 2) + size % 3))
            size += size + self.decide(DIGIT, min(depth, 15), min(left, 15), contexts)
        record.last_size, self.residual = kind // 2, kind + 1
        return base - size if kind % 2 else base + size

    def value(self, slot, patterns, partner, pattern):
        record, recent = self.records[slot], [self.records[other].above for other in self.latest]
        guesses = self.guesses(record, patterns[0], partner, pattern.decimals)
        guesses += patterns[2].value, patterns[3].value, recent[1].value - recent[0].value, 0
        if (hit := self.hit(record, guesses)) is not None:
            value = guesses[hit]
            self.note(min(hit, 1))
        else:
            value = self.by_residual(record, guesses, pattern.shape)
            record.errors = [
                e + (256 * bits(abs(value - g)) - e >> 3) for e, g in zip(record.errors, guesses, strict=True)
            ]
            distances = {
                other: abs(rescaled(field.value, field.decimals, pattern.decimals) - value)
                for other, field in zip(self.latest, recent, strict=True)
                if other != slot
            }
            closest = min(distances, key=distances.get, default=slot)
            if closest == record.source or not record.votes:
                record.source, record.votes = closest, min(record.votes + 1, 7)
            else:
                record.votes -= 1
            self.note(2)
        record.hits = [
            pushed(hits, guess == value) for hits, guess in zip(record.hits, guesses, strict=False)
        ]
        return value

    def spell(self, column, like):
        d, out, start = self.d, self.out, len(self.out)
        d.sets = self.text_sets
        state = SimpleNamespace(matches=self.matches, last=self.key, identifier=self.key ^ self.earlier_key)
        while len(out) < self.n:
            at, state.previous = len(out), bytes(out[self.previous :])
            decode_new_field(d, out, self.n, state, column % 1024, like.text[at - start :])
            piece = bytes(out[at:])
            may_go_on = piece.endswith(b".") or piece in (b" ", b"-")
            if not (may_go_on and d.counted("goes on", piece[-2:][0])):
                break
        field = read_field(bytes(out[start:]))
        assert field.text == out[start:]
        del out[start:]
        self.note(3)
        return field

    def by_patterns(self, slot, relative, partner):
        """The field, and whether it was spelt."""
        record, size = self.records[slot], 2 ** min(bits(self.n), 17)
        column = record.above.column
        places = h(column, relative.key) % size, h(self.earlier_key, self.key) % size
        patterns = [relative, record.above, *(self.earlier[place] for place in places)]
        if (fit := self.fit(record, patterns)) is None:
            field = self.spell(column, relative if relative.column == column else record.above)
        elif (field := patterns[fit]).width:
            field = field.with_value(self.value(slot, patterns, partner, field))
        else:
            self.note(min(fit, 1))
        record.fits = [
            pushed(fits, p.shape == field.shape) for fits, p in zip(record.fits, patterns, strict=True)
        ]
        self.earlier.update(dict.fromkeys(places, field))
        return field, fit is None

    def add_field(self, column, relative, partner):
        slot = self.slot_of(column)
        record, is_spelt = self.records[slot], False
        field, habit = self.by_habit(slot, relative, partner)
        if habit == 1:
            self.note(0)
        elif habit is None:
            field, is_spelt = self.by_patterns(slot, relative, partner)
        if habit != 0:
            record.same = pushed(record.same, field.equals(record.above))
        if habit != 0 and field.width:
            record.step = field.value - record.above.value or record.step
            record.shift, record.mirror = field.value - relative.value, field.value + partner
            self.latest = [slot, *self.latest[:15]]
        if not is_spelt:
            self.matches[0].length = self.matches[1].length = 0
        self.earlier_key, self.key, self.previous = self.key, field.key, len(self.out)
        self.out += field.text
        record.above, record.end = field._replace(column=column), len(self.out)
        return field


def decode_annotation(d, effort, n):
    model, place, starts, choice, fields, nth = Model(d, n), Place(), [0], (0, 0), [], 0
    while len(model.out) < n:
        if model.out.endswith(b"\n"):
            starts.append(len(model.out))
            model.residual, nth, choice = 0, 0, model.choose(len(starts) - 1, *choice)
            fields = list(fields_of(bytes(model.out[starts[choice[0]] : starts[choice[0] + 1]][:2048])))
        nearby = (i for distance in range(32) for i in (nth + distance, nth - distance - 1))
        nth = next((i for i in nearby if 0 <= i < len(fields) and fields[i].column == place.column), nth)
        relative, after, last = [*fields[nth : nth + 3], *[Field()] * 3][:3]
        place.move_past(model.add_field(place.column, relative, (after if after.width else last).value))
        nth = min(nth + 1, len(fields))
    return bytes(model.out)


annotation = adaptive(decode_annotation)

STREAM_NAMES = {50: "swaps", 51: "other letters", 52: "untranslated", 53: "readings", 54: "stand-ins"}
STREAM_NAMES |= {55: "tract rare", 56: "tract stand-ins"}
STANDARD = "KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF"
CHANGES = (
    "",
    "AGA* AGG* ATAM TGAW",
    "ATAM CTAT CTCT CTGT CTTT TGAW",
    "TGAW",
    "AGAS AGGS ATAM TGAW",
    "TAAQ TAGQ",
)


def reverse_complement(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def protein_of(location, sequence, reading):
    """Its lines."""
    location, gene = re.sub("[ \r\nFT]", "", location), ""
    for is_reverse, first, last in re.findall(r"(complement\()?<?([0-9]{1,10})\.\.>?([0-9]{1,10})", location):
        exon = sequence[max(int(first) - 1, 0) : int(last)]
        gene += reverse_complement(exon) if is_reverse else exon
    gene = reverse_complement(gene) if location.startswith("complement(join") else gene
    frame, code, form = reading % 3, reading // 3 % 6, reading // 18
    table = dict(zip(map("".join, itertools.product("ACGT", repeat=3)), STANDARD, strict=True))
    table |= {change[:3]: change[3] for change in CHANGES[code].split()}
    protein = "".join(table.get(codon, "X") for codon in re.findall("...", gene[frame:]))
    protein = protein[:-1] if form & 2 else protein
    protein, width = "M" + protein[1:] if form & 1 else protein, form // 4
    rest = protein[width - 14 :]
    return [protein[: width - 14], *(rest[at : at + width] for at in range(0, len(rest), width))]


def undo_translations(streams, text):
    added, *readings = Cursor(streams["readings"]).numbers()
    readings, whole = iter(readings), ""
    for entry in re.split("(?=\n//)", bytes(text).decode("latin-1")):
        done, location = 0, ""
        if found := re.search("\n(?:ORIGIN|SQ )[^\n]*", entry):
            sequence = re.sub("[^A-Za-z]", "", entry[found.end() :]).upper()
            landmarks = r'\n(?:  |FT)   CDS +([^\n]*(?:\n[ FT]{21}[^/\n][^\n]*)*)|\n([ FT]{21})/translation="'
            for mark in re.finditer(landmarks, entry[: found.start()]):
                if mark[2] and (reading := next(readings)):
                    line_break = "\r" * entry[: mark.start()].endswith("\r") + "\n" + mark[2]
                    whole += entry[done : mark.end()] + line_break.join(
                        protein_of(location, sequence, reading - 1)
                    )
                    done = mark.end()
                location = mark[1] or ""
        whole += entry[done:]
    assert (len(whole), list(readings)) == (len(text) + added, [])
    return whole.encode("latin-1")
