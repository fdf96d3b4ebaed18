"""A loop over names gives the same before and after `Archive` has made its shortcuts."""

import random

import pytest

import bwtbio
from bwtbio.archive.query.records import Records
from bwtbio.archive.query.windows import Letters
from bwtbio.archive.window import StoredWindow
from bwtbio.errors import DamageError, InputWarning


def related_records(count):
    """Each a stretch of one genome, so that later windows copy from earlier ones. Some are empty."""
    rng = random.Random(count)
    genome = "".join(rng.choices("ACGT", k=3000))
    genome = genome[:900] + "NNRn" + genome[900:1200].lower() + genome[1200:]
    return {f"r{n}": genome[rng.randrange(2500) :][: rng.choice([0, 1, 300, 500])] for n in range(count)}


def qualities(letters):
    return [ord(letter) % 41 for letter in letters]


def text_of(records, form):
    if form == "fasta":
        return "".join(f">{name} d\n{letters}\n" for name, letters in records.items()).encode()
    scores = {name: bytes(q + 33 for q in qualities(letters)).decode() for name, letters in records.items()}
    return "".join(f"@{name} d\n{letters}\n+\n{scores[name]}\n" for name, letters in records.items()).encode()


@pytest.fixture
def store(cli, tmp_path):
    def run(data, *flags):
        assert cli("compress", "-o", "a.bwz", "--level", "fast", *flags, stdin=data).status == 0
        return tmp_path / "a.bwz"

    return run


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or original(*args))
    return calls


@pytest.mark.parametrize("form", ["fasta", "fastq"])
def test_every_record_in_any_order(store, monkeypatch, form):
    records = related_records(600)
    path, names = (
        store(text_of(records, form), "--window", "60k", "--history", "1M"),
        random.Random(1).sample(list(records), 600),
    )
    finds, reads = count_calls(monkeypatch, Records, "find"), count_calls(monkeypatch, Letters, "joined")
    with bwtbio.Archive(path) as archive:
        for name in names:
            record, letters = archive[name], records[name]
            assert (record.description, str(record.seq), len(record)) == (f"{name} d", letters, len(letters))
            assert archive.fetch(name, 290, 400) == letters[290:400]
            assert record.letter_annotations == (
                {"phred_quality": qualities(letters)} if form == "fastq" else {}
            )
        assert "r600" not in archive
        assert any(window.table.entry for window in archive._records.windows.stored), "it uses the history"
    assert 0 < len(finds) < 50
    assert 0 < len(reads) < 150


def test_duplicates_and_members_keep_their_own_names(cli, tmp_path):
    for name, letters in (("a.fa", "AAC"), ("b.fa", "GGT")):
        (tmp_path / name).write_bytes(
            text_of({f"r{n}": letters * n for n in range(60)} | {name: "T"}, "fasta")
        )
    assert cli("pack", "a.fa", "b.fa", "-o", "p.bwz", "--level", "fast").status == 0
    with bwtbio.Archive("p.bwz") as archive:
        second = archive.member("b.fa")
        for n in range(60):
            with pytest.warns(InputWarning, match="2 records"):
                assert archive.fetch(f"r{n}") == "AAC" * n
            assert second.fetch(f"r{n}") == "GGT" * n
        assert ("a.fa" in archive, "a.fa" in second) == (True, False)


def test_damage_elsewhere_in_the_window_fails_no_query(store, monkeypatch):
    rng = random.Random(1)
    records = {name: "".join(rng.choices("ACGT", k=size)) for name, size in (("a", 99), ("b", 300_000))}
    path, block = (
        store(text_of(records, "fasta"), "--pipeline", "rans", "--block-size", "256k"),
        StoredWindow.block,
    )

    def first_only(window, name, number, guide):
        if number:
            raise DamageError("a block fails its checksum")
        return block(window, name, number, guide)

    monkeypatch.setattr(StoredWindow, "block", first_only)
    with bwtbio.Archive(path) as archive:
        assert {archive.fetch("a") for _ in range(60)} == {records["a"]}
        with pytest.raises(DamageError):
            archive.fetch("b")
