"""From a window's streams to its text: "From streams to text" in docs/format.md."""

import re

from .annotation import undo_translations
from .consensus import undo_consensus
from .cursor import Cursor
from .experts import undo_experts
from .history import name_filter, unbucket, undo_history
from .reads import undo_overlaps, undo_tags

BYTES, FASTA, FASTQ = range(3)


def numbers(stream):
    return list(Cursor(stream).numbers())


def lines(stream):
    return iter(stream.split(b"\n")[:-1])


def rare_runs(streams, prefix=""):
    triples = numbers(streams[prefix + "rare"])
    flags = streams[prefix + "stand-ins"] or bytes(len(triples) // 3)
    for gap, more, letter, flag in zip(triples[::3], triples[1::3], triples[2::3], flags, strict=True):
        yield gap, more + 1, letter, flag


def undo_repeats(streams, alphabet):
    spacings, distances, shifts, long_runs = unbucket(
        streams, ("spacings", "distances", "shifts", "long runs"), streams["bits"]
    )
    literals, runs, substitutes = (
        Cursor(streams["literals"]),
        iter(streams["runs"]),
        iter(streams["substitutes"]),
    )
    out, recent = bytearray(), [(0, False)] * 4

    def predicted():
        origin, reverse = recent[0]
        source = origin - len(out) if reverse else origin + len(out)
        assert 0 <= source < len(out)
        return out[source] ^ 3 * reverse

    for o in streams["origins"]:
        out += literals.take(next(spacings))
        p = len(out)
        if o < 2:
            source = p - 1 - next(distances)
            diagonal = (source + p, True) if o == 1 else (source - p, False)
            recent.pop()
        else:
            (origin, reverse), s = recent.pop(o - 2), next(shifts)
            diagonal = origin + (-(s + 1) // 2 if s % 2 else s // 2), reverse
        recent.insert(0, diagonal)
        while True:
            run, is_last = divmod(next(runs), 2)
            for _ in range(run + next(long_runs) if run == 127 else run):
                out.append(predicted())
            if is_last:
                break
            out.append(streams["ranking"][alphabet * predicted() + next(substitutes)])
    return bytes(out) + literals.rest()


def undo_collection(streams, entries):
    column, out = streams["collection"], bytearray()
    following = {row: rank for rank, row in enumerate(sorted(range(len(column)), key=column.__getitem__))}
    for i in range(entries):
        row, backwards = i, []
        while column[row]:
            backwards.append(column[row] - 1)
            row = following[row]
        is_flipped = streams["flips"] and streams["flips"][i]
        out.extend([residue ^ 3 for residue in backwards] if is_flipped else backwards[::-1])
    return bytes(out)


def in_every_other_run(letters, lengths, table):
    letters = Cursor(letters)
    runs = [letters.take(length) for length in numbers(lengths)] + [letters.rest()]
    return b"".join(run.translate(table) if i % 2 else run for i, run in enumerate(runs))


def with_rare(residues, alphabet, runs):
    common, upper = Cursor(bytes(alphabet[residue] for residue in residues)), bytearray()
    for gap, count, letter, has_stand_ins in runs:
        upper += common.take(gap) + bytes([letter]) * count
        common.take(count * has_stand_ins)
    return bytes(upper + common.rest())


def letters_of(residues, streams):
    letters, others = (
        with_rare(residues, streams["alphabet"], rare_runs(streams)),
        Cursor(streams["other letters"]),
    )
    letters = in_every_other_run(letters, streams["swaps"], bytes.maketrans(b"TU", b"UT"))
    letters = in_every_other_run(letters, streams["case"], bytes(range(256)).lower())
    return re.sub(b"\0+", lambda run: others.take(len(run[0])), letters)


def residue_lengths(streams):
    """How many of each entry's letters have a residue."""
    is_rare = b"".join(bytes(gap) + bytes([1 - flag]) * count for gap, count, _, flag in rare_runs(streams))
    lengths = numbers(streams["lengths"])
    is_rare = Cursor(is_rare.ljust(sum(lengths), b"\0"))
    return [is_rare.take(length).count(0) for length in lengths]


def read_body(layout):
    """The first filler, and the tag, width, separator and closer of each stretch."""
    filler, stretches = layout.counted(), []
    while tag := layout.number():
        stretches.append((tag, layout.number(), layout.counted(), layout.counted()))
        if tag == 1:
            break
    return filler, stretches


def read_shapes(layout, kind):
    shapes = []
    while layout:
        shape = [read_body(layout)]
        if kind == FASTQ and shapes:
            shape += layout.number(), read_body(layout)
        shapes += [shape] * layout.number()
    return shapes


def lay_out(body, letters):
    (text, stretches), letters = body, Cursor(letters)
    for tag, width, separator, closer in stretches:
        taken = letters.rest() if tag == 1 else letters.take(tag - 1)
        groups = [taken[at : at + width] for at in range(0, len(taken), width)] if width else [taken]
        text += separator.join(groups) + closer
    assert not letters
    return text


def undo_tracts(streams, bases):
    fields, others, text = numbers(streams["tracts"]), Cursor(streams["other bytes"]), bytearray()
    bases = Cursor(with_rare(bases, b"ACGT", rare_runs(streams, "tract ")))
    for gap, form, count in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
        for _ in range(count):
            text += others.take(gap) + bytes(letter | 32 * (form % 2) for letter in bases.take(form // 2))
    assert not bases
    return text + others.data[others.at :]


def residues_of(kind, records, streams, alphabets, history, entry):
    def inner(name, entries=records + 1):
        """What the later window stages, if any ran, give for the stream of this name."""
        if "code sizes" in alphabets:
            name = "literals" if "origins" in alphabets else name
            streams[name], alphabets[name] = undo_experts(streams), 4
        if "literals" in alphabets:
            return undo_repeats(streams, alphabets["literals"])
        return undo_collection(streams, entries) if "collection" in alphabets else streams[name]

    def from_history(name, lengths):
        """The same, with `history` or `consensus` among them."""
        if "mapped" in alphabets:
            return undo_consensus(streams, lambda count: inner("unmapped", count), lengths(), history, *entry)
        return (
            undo_history(streams, lambda: inner("novel"), history, *entry)
            if "gaps" in alphabets
            else inner(name)
        )

    def from_overlaps(name, lengths):
        if "edits" in alphabets:
            return undo_overlaps(streams, bytes(from_history("template", None)))
        return from_history(name, lengths)

    if "tags" in alphabets:
        return undo_tags(
            streams, residue_lengths(streams), lambda left: bytes(from_overlaps("untagged", lambda: left))
        )
    has_tracts, has_readings = "tracts" in alphabets or "other bytes" in alphabets, "readings" in alphabets
    unsplit = "untranslated" if has_readings else "bytes" if kind == BYTES else "residues"
    symbols = from_overlaps("tract bases" if has_tracts else unsplit, lambda: residue_lengths(streams))
    symbols = undo_tracts(streams, symbols) if has_tracts else symbols
    return undo_translations(streams, symbols) if has_readings else symbols


def guide_of(residues, streams):
    letters = Cursor(letters_of(residues, streams))
    return b"".join(letters.take(length) + b"\n" for length in numbers(streams["lengths"])[1:])


def text_of(kind, records, letter_count, streams, residues):
    if kind == BYTES:
        return residues

    letters, lengths = Cursor(letters_of(residues, streams)), numbers(streams["lengths"])
    assert (len(lengths), sum(lengths), len(letters.data)) == (records + 1, letter_count, letter_count)
    shapes, notes, qualities = (
        read_shapes(Cursor(streams["layout"]), kind),
        lines(streams["notes"]),
        lines(streams["qualities"]),
    )
    if streams["name filter"]:
        assert streams["name filter"] == name_filter(list(lines(streams["names"]))[1:])
    text, marker = bytearray(), b""
    for header, length, (body, *second) in zip(lines(streams["names"]), lengths, shapes, strict=True):
        text += marker + header + lay_out(body, letters.take(length))
        if second:
            plus, body = second
            unscored, plus = divmod(plus, 4)
            text += b"+" + (next(notes) if plus == 2 else header * plus)
            text += lay_out(body, next(qualities)[unscored:])
        marker = b">" if kind == FASTA else b"@"
    return bytes(text)
