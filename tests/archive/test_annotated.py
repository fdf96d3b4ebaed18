"""A sequence is stored once whatever its format, and an odd record spoils only itself."""

import io
import random
import warnings

import annotated
import pytest
import reference
import samples

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource

[STRAIN] = annotated.strains(1, 1, genes=12, longest=600)
FORMATS = {
    "gff3": annotated.gff,
    "gbk": annotated.flat_file,
    "embl": lambda strain: annotated.flat_file(strain, is_embl=True),
}


def packed(folder, members, **choices):
    for name, text in members.items():
        (folder / name).write_bytes(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bwtbio.pack(folder / "a.bwz", [folder / name for name in members], parity=0, **choices)
    return folder / "a.bwz"


def tables_of(archive):
    return [window.table for window in read_directory(ByteSource(io.BytesIO(archive))).windows]


def stored(archive, *streams):
    tables = tables_of(archive)
    return sum(table.streams[name].stored for table in tables for name in streams if name in table.streams)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("step", [1, -1], ids=["FASTA first", "FASTA last"])
def test_a_genome_in_two_formats_is_stored_once(cli, tmp_path, suffix, step):
    members = [("g.fna", annotated.genome_fasta(STRAIN)), (f"g.{suffix}", FORMATS[suffix](STRAIN))][::step]
    for member in members:
        path = packed(tmp_path, dict([member]), append=True)
    archive, (first, second) = (
        path.read_bytes(),
        tables_of(path.read_bytes()),
    )
    assert first.stored < len(STRAIN.bases) / 4 + 900
    assert second.entry.depends
    assert second.stored < 900 < len(STRAIN.bases) / 10
    assert bwtbio.decompress(archive) == reference.decode(archive) == b"".join(text for _, text in members)
    with bwtbio.Archive(path) as opened:
        assert opened.member("g.fna").fetch(STRAIN.name, 999, 7777).encode() == STRAIN.bases[999:7777]
    assert b"\t5001\t5030\t" in cli("search", path, "--pattern", STRAIN.bases[5000:5030].decode()).out
    for name, text in members:
        assert cli("unpack", "-c", path, name).out == text


def test_a_window_ends_between_entries_so_that_no_translation_is_stored():
    texts = [annotated.flat_file(strain) for strain in annotated.strains(2, 5, genes=8)]
    archive = bwtbio.compress(b"".join(texts), window=len(texts[0]) * 5 // 2, history="1M", parity=0)
    assert [table.size for table in tables_of(archive)][:2] == [
        len(texts[0] + texts[1]),
        len(texts[2] + texts[3]),
    ]
    assert bwtbio.decompress(archive) == b"".join(texts)


def test_text_with_a_history_is_still_refused_as_no_records(cli, tmp_path):
    (tmp_path / "g.fna").write_bytes(annotated.genome_fasta(STRAIN))
    (tmp_path / "g.bwz").write_bytes(
        bwtbio.compress(annotated.flat_file(STRAIN), reference=tmp_path / "g.fna")
    )
    assert (tmp_path / "g.bwz").stat().st_size < len(STRAIN.bases) / 6
    status, _, err = cli("get", "--reference", "g.fna", "g.bwz", STRAIN.name)
    assert (status, "it has no records" in err) == (1, True)


def test_headers_of_related_strains_cost_little_and_need_no_filter(tmp_path):
    def archive(count):
        strains = annotated.strains(4, count, genes=300, longest=20)
        return packed(
            tmp_path, {s.name: annotated.proteins_fasta(s) for s in strains}, force=True
        ).read_bytes()

    assert stored(archive(8), "names", "name filter") < 2.2 * stored(archive(1), "names")


RELATIVES = samples.relatives(1, 8, 5000)
ODD = {
    "RNA": [(b"r%d" % i, samples.genome(i, 1500).replace(b"T", b"U")) for i in range(12)],
    "proteins": [(b"p%d" % i, samples.genome(i, 400, samples.AMINO_ACIDS)) for i in range(40)],
    "a protein": [(b"p", samples.genome(1, 900, samples.AMINO_ACIDS).lower())],
    "an alignment": [(b"a%d" % i, row) for i, row in enumerate(samples.family(1, 100, 200))],
    "ambiguous bases": [(b"n", samples.letters(random.Random(1), 20_000, b"ACGTNRYKM"))],
}


@pytest.mark.parametrize("kind", ODD)
def test_odd_records_spoil_only_themselves(tmp_path, kind):
    def size(records):
        return packed(tmp_path, {"a.fa": samples.fasta(records)}, force=True).stat().st_size

    apart = size(RELATIVES) + size(ODD[kind])
    records = RELATIVES[:5] + ODD[kind] + RELATIVES[5:]
    assert size(records) < 1.08 * apart
    archive, rng = (tmp_path / "a.bwz").read_bytes(), random.Random(2)
    assert tables_of(archive)[0].entry
    assert bwtbio.decompress(archive) == samples.fasta(records)
    with bwtbio.Archive(tmp_path / "a.bwz") as opened:
        for name, letters in rng.sample(ODD[kind], 1) + records[4:7] + records[-2:]:
            start, stop = sorted(rng.sample(range(len(letters)), 2))
            assert opened.fetch(name.split()[0].decode(), start, stop).encode() == letters[start:stop]


def test_any_mixture_of_t_and_u_comes_back():
    rng = random.Random(3)
    for _ in range(40):
        alphabets = rng.choices([b"ACGT", b"ACGU", b"acgu", b"TUtu", b"N", b"ACGTUu"], k=8)
        text = b">x\n" + b"".join(samples.letters(rng, rng.choice([1, 5, 70]), each) for each in alphabets)
        archive = bwtbio.compress(text, pipeline="none")
        assert bwtbio.decompress(archive) == reference.decode(archive) == text
