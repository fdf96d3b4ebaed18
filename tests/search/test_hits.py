"""Every kind of search, on every kind of archive, against a naive one."""

import random
from pathlib import Path

import naive_search as naive
import numpy as np
import pytest
import samples

import bwtbio
from bwtbio.archive.selection import Selection
from bwtbio.search import alignment, scanner, sweep
from bwtbio.search.archive import open_archive
from bwtbio.search.copies import Carrier
from bwtbio.search.request import finder_for

#: Between them: copies within and across windows, a history that is overwritten, a reference, and no copies.
WAYS = {
    "one window": {},
    "tiny windows": {"window": 100},
    "windows": {"window": 2500},
    "overwritten": {"window": 1500, "history": 5000},
    "reference": {"window": 4000, "reference": True},
    "no history": {"window": 700, "history": 0, "level": "fast"},
}


class Packed:
    def __init__(self, folder, seed, way):
        self.rng, settings = random.Random(seed), dict(WAYS[way])
        self.root, self.members = naive.collection(seed, 3 if way == "tiny windows" else 7)
        self.reference = folder / "reference.fa" if settings.pop("reference", False) else None
        if self.reference:
            self.reference.write_bytes(samples.fasta([(b"a", self.root[:700]), (b"b", self.root[700:])]))
        self.path = folder / "genomes.bwz"
        bwtbio.pack(self.path, naive.write(folder / "in", self.members), reference=self.reference, **settings)

    def open(self, threads=1):
        return bwtbio.Archive(self.path, reference=self.reference, threads=threads)

    def search(self, *patterns, **settings):
        with self.open() as archive:
            return sorted(archive.search(*patterns, **settings))

    def piece(self, length, codes=0):
        """From a record, with some letters made ambiguous."""
        at = self.rng.randrange(len(self.root) - length)
        piece = list(self.root[at : at + length].decode())
        for place in self.rng.sample(range(length), codes):
            piece[place] = self.rng.choice("RYSWKMBDHVNUn")
        return "".join(piece)

    def tiles(self, length):
        """Patterns that between them lie over every end of a copy, change and seam."""
        return list({self.root[at : at + length].decode(): 0 for at in range(0, len(self.root) - length, 5)})


@pytest.fixture(
    scope="module",
    params=[(seed, way) for seed, way in enumerate([*WAYS, "overwritten", "windows"])],
    ids=str,
)
def packed(request, tmp_path_factory):
    return Packed(tmp_path_factory.mktemp("packed"), *request.param)


def test_exact_patterns(packed):
    patterns = (
        packed.tiles(20)[::3] + [packed.piece(length) for length in (3, 8, 33, 64, 70)] + ["GAATTC", "A" * 9]
    )
    assert packed.search(patterns) == naive.occurrences(packed.members, patterns)


@pytest.mark.parametrize("mismatches", [0, 1, 3])
def test_codes_and_mismatches(packed, mismatches):
    patterns = [packed.piece(length, codes) for length in (9, 14, 22, 40, 90) for codes in (0, 1, 5)]
    patterns += ["ACG" + "N" * 30 + "TGA", "N" * 20 + "GGGGG"]
    assert packed.search(patterns, mismatches=mismatches) == naive.occurrences(
        packed.members, patterns, mismatches
    )


def test_amplicons(packed):
    pairs = [
        (packed.piece(length), naive.other_strand(packed.piece(length, 1))) for length in (7, 7, 18, 18, 25)
    ]
    for mismatches, longest in (0, 4000), (1, 300):
        wanted = naive.amplicons(packed.members, pairs, mismatches, longest)
        assert wanted
        assert packed.search(primers=pairs, mismatches=mismatches, max_length=longest) == wanted


def test_an_index_finds_the_same(packed, monkeypatch):
    patterns = [*packed.tiles(24)[::3], "GAATTC", "a" * 9, packed.piece(4)]
    with packed.open() as archive:
        scanned, too_long = list(archive.search(patterns)), list(archive.search(packed.root[:25].decode()))
        archive.build_index(24)
        assert list(archive.search(packed.root[:25].decode())) == too_long
        monkeypatch.delattr(scanner.Scanner, "keys")
        assert list(archive.search(patterns)) == scanned
        assert list(archive.member("g1.fa").search(patterns)) == [
            hit for hit in scanned if hit.member == "g1.fa"
        ]


def test_chosen_members(packed):
    patterns = packed.tiles(16)[::20]
    chosen = {name: packed.members[name] for name in list(packed.members)[2::2]}
    assert packed.search(patterns, members=list(chosen)) == naive.occurrences(chosen, patterns)


def genes_in(packed):
    rng = random.Random(1)
    genes = {f"exact{at}": packed.root[at : at + 150] for at in range(0, 1600, 200)}
    genes |= {f"far{at}": samples.mutated(rng, packed.root[at : at + 400], 0.15) for at in (50, 1200)}
    return genes | {
        "minus": samples.reverse_complement(packed.root[300:600]),
        "absent": samples.letters(rng, 300),
    }


def test_genes_do_not_depend_on_the_archive(packed, tmp_path):
    bwtbio.pack(tmp_path / "plain.bwz", naive.write(tmp_path / "in", packed.members), "fast", history=0)
    for best in False, True:
        with bwtbio.Archive(tmp_path / "plain.bwz") as plain:
            wanted = sorted(plain.search(genes=genes_in(packed), best=best))
        assert len(wanted) > 10
        assert packed.search(genes=genes_in(packed), best=best) == wanted


def test_hits_are_in_order_however_little_room_there_is(tmp_path, monkeypatch):
    packed, patterns = Packed(tmp_path, 9, "windows"), ["AC", "GNT", "ACGTNNNNNNNNNNNNA"]
    with packed.open() as archive:
        hits, pcr = (
            list(archive.search(patterns)),
            list(archive.search(primers=("ACG", "TTG"), max_length=50)),
        )
    places = [(hit.member, hit.record, hit.start, hit.end) for hit in hits]
    assert places == sorted(places)
    monkeypatch.setattr(sweep, "ROOM", 1000)
    monkeypatch.setattr(scanner, "SHARE", 300)
    for most in 1 << 20, 4000:
        monkeypatch.setattr(scanner, "MOST_CARRIED", most)
        with packed.open(threads=3) as archive:
            assert list(archive.search(patterns)) == hits
            assert list(archive.search(primers=("ACG", "TTG"), max_length=50)) == pcr


def test_amplicons_of_very_short_primers_come_in_small_batches(tmp_path, monkeypatch):
    letters = "".join(random.Random(4).choices("ACGT", k=1200))
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(f">a\n{letters}\n".encode()))
    monkeypatch.setattr(sweep, "ROOM", 4000)
    finder = finder_for(None, ("A", "C"), None, max_length=10**6)
    with open_archive(tmp_path / "a.bwz", Selection(), 1, None, None) as (archive, workers):
        sizes = [len(batch.rows.start) for batch in sweep.sweep(finder, archive.volumes(workers), workers)]
    ends = {"A": "G", "C": "T"}
    assert sum(sizes) == sum(letters[at:].count(ends[one]) for at, one in enumerate(letters) if one in ends)
    assert max(sizes) <= 2000


def test_hits_in_copies_are_carried_and_not_scanned_for(tmp_path, monkeypatch):
    genome, scanned = samples.letters(random.Random(0), 3000), []
    members = {
        f"{number}.fa": [(b"chr", [genome, samples.reverse_complement(genome)][number % 2])]
        for number in range(6)
    }
    bwtbio.pack(tmp_path / "a.bwz", naive.write(tmp_path / "in", members))
    follow = Carrier.follow
    monkeypatch.setattr(Carrier, "follow", lambda *given: scanned.extend(given[-1]) or follow(*given))
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        assert [hit.strand for hit in archive.search(genome[1000:1031])] == list("+-+-+-")
    assert 1 <= len(scanned) <= 2  # the encoder may store each strand once


@pytest.mark.parametrize("level", ["classic", "default", "best"])
def test_a_single_file(tmp_path, level):
    records = samples.assembly(3, 4000)
    (tmp_path / "x.fa.bwz").write_bytes(
        2 * bwtbio.compress(samples.fasta(records, 70, b"\r\n"), level, window=1500)
    )
    patterns = [records[0][1][:12].upper().decode(), "GANTC", "ACGTA"]
    with bwtbio.Archive(tmp_path / "x.fa.bwz") as archive:
        assert sorted(archive.search(patterns, mismatches=1)) == naive.occurrences(
            {"x.fa": 2 * records}, patterns, 1
        )


def test_alignments_and_ambiguous_letters(tmp_path):
    rng = random.Random(8)
    members = {
        "aligned.fa": [(b"row%d" % i, samples.letters(rng, 300, b"ACGT-")) for i in range(9)],
        "ambiguous.fa": [(b"a", samples.letters(rng, 2000, b"ACGTRYKM"))],
    }
    bwtbio.pack(tmp_path / "a.bwz", naive.write(tmp_path / "in", members))
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        hits = archive.search("ACGNT", mismatches=1, type="nucleotide")
        assert sorted(hits) == naive.occurrences(members, ["ACGNT"], 1)


def test_as_many_mismatches_as_letters_match_everywhere(tmp_path):
    members = {"a.fa": [(b"a", b"ACGNNNNNNT"), (b"empty", b""), (b"b", b"uu")]}
    bwtbio.pack(tmp_path / "a.bwz", naive.write(tmp_path / "in", members))
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        assert sorted(archive.search("TTA", mismatches=3)) == naive.occurrences(members, ["TTA"], 3)


@pytest.mark.parametrize("window", [150, 1 << 20])
def test_proteins_among_genomes(tmp_path, window):
    rng, codes = random.Random(5), {"X": samples.AMINO_ACIDS.decode(), "B": "DN"}
    proteins = [
        (b"p%d" % i, samples.letters(rng, 700, samples.AMINO_ACIDS) + b"GAGAGA" * 60 + b"*") for i in range(3)
    ]
    genome = {"b.fa": [(b"chr", samples.letters(rng, 900))]}
    bwtbio.pack(
        tmp_path / "a.bwz", naive.write(tmp_path / "in", {"a.faa": proteins, **genome}), window=window
    )

    def in_proteins(pattern, mismatches):
        return [
            (
                pattern,
                "a.faa",
                name.decode(),
                at + 1,
                at + len(pattern),
                "+",
                100 * matches / len(pattern),
                100,
            )
            for name, sequence in proteins
            for at, matches in naive.sites(sequence, pattern, mismatches, codes)
        ]

    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        for pattern in proteins[1][1][100:140].decode(), "EXXBF", "ga*":
            assert list(archive.search(pattern, mismatches=1)) == in_proteins(pattern, 1) != []
        both = in_proteins("GAGAG", 0) + naive.occurrences(genome, ["GAGAG"])
        assert sorted(archive.search("GAGAG")) == sorted(both)
        assert sorted(archive.search(["GAGAG", "EF"])) == sorted(both + in_proteins("EF", 0))
        assert list(archive.search("GA" * 7)) == in_proteins("GA" * 7, 0)
        assert not list(archive.search("GA" * 9 + "T", mismatches=1))
        forced = archive.search("GA" * 9 + "T", mismatches=1, type="protein")
        assert list(forced) == in_proteins("GA" * 9 + "T", 1) != []


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_band_gives_the_best_local_alignment(seed):
    rng = random.Random(seed)
    for _ in range(10):
        gene = samples.letters(rng, rng.randrange(1, 120), b"ACGT" * 9 + b"N")
        cut, size = rng.randrange(len(gene)), rng.randrange(12)
        subject = rng.choice(
            [gene[:cut] + gene[cut + size :], gene[:cut] + samples.letters(rng, size) + gene[cut:]]
        )
        subject = samples.letters(rng, 9) + samples.mutated(rng, subject, rng.random() / 4, indels=0.3)
        task = np.array([[0, len(gene), 144, -len(gene), 0, len(subject)]])
        (result,) = alignment.align(task, np.frombuffer(gene, np.uint8), np.frombuffer(subject, np.uint8))
        score, first, last, start, end, matches, columns, gaps = result.tolist()
        assert score == naive.local_score(gene, subject)
        assert score == naive.local_score(gene[first:last], subject[start - len(gene) : end - len(gene)])
        paired = last - first + end - start - columns
        assert score == 2 * matches - 3 * (paired - matches) - 5 * gaps - 2 * (columns - paired)


def test_planted_genes_are_found_as_they_were_planted(tmp_path):
    rng = random.Random(2)
    gene, long = samples.letters(rng, 600), samples.letters(rng, 17_000)
    allele = gene[:300] + samples.reverse_complement(gene[300:301]) + gene[301:]
    every_sixth = bytes(b"CGTA"[b"ACGT".index(base)] if i % 6 == 3 else base for i, base in enumerate(gene))
    planted = {
        b"same": gene,
        b"minus": samples.reverse_complement(allele),
        b"far": every_sixth,
        b"gap": gene[:250] + gene[290:],
        b"half": gene[:400],
        b"long": long[:9000] + b"N" + long[9000:],
    }
    records = [(name, b"N" * 100 + sequence + b"N" * 50) for name, sequence in planted.items()]
    records += [(b"left", gene[:300]), (b"right", gene[300:])]
    bwtbio.pack(tmp_path / "a.bwz", naive.write(tmp_path / "in", {"a.fa": records}))
    genes = {"gene": gene, "allele": allele, "long": long}

    def found(**settings):
        with bwtbio.Archive(tmp_path / "a.bwz") as archive:
            hits = archive.search(genes=genes, **settings)
            return [
                (h.query, h.record, h.start, h.end, h.strand, round(h.identity, 1), round(h.coverage, 1))
                for h in hits
            ]

    assert found(best=True) == [
        ("gene", "same", 101, 700, "+", 100, 100),
        ("allele", "minus", 101, 700, "-", 100, 100),
        ("gene", "far", 101, 700, "+", 83.3, 100),
        ("gene", "gap", 101, 660, "+", 93.3, 100),
        ("long", "long", 101, 17_101, "+", 100, 100),
    ]
    assert len(found()) == 9
    assert ("gene", "half", 101, 500, "+", 100, 66.7) in found(min_coverage=60)
    assert {hit[1] for hit in found(min_identity=95)} == {"same", "minus", "long"}


@pytest.mark.parametrize(
    "name",
    [
        "classic-genome",
        "fast-reads",
        "best-genome",
        "default-collection",
        "default-deep-reads",
        "consensus-windows",
        "sequences-rlo",
        "empty",
    ],
)
def test_archives_of_earlier_releases(name):
    patterns = ["GGATCC", "ACGTNACG"]
    with bwtbio.Archive(Path(__file__).parents[1] / "golden" / f"{name}.bwz") as archive:
        records = [
            (record.id.encode(), bytes(record.seq))
            for record in map(archive.record, range(archive.record_count))
        ]
        wanted = naive.occurrences({name: records}, patterns, 1)
        assert sorted(archive.search(patterns, mismatches=1)) == wanted


@pytest.mark.parametrize("length", [100, 250])
def test_nearly_all_distant_genes_are_found(tmp_path, length):
    """Each has 83% identity, with its changes at random places."""
    rng, genes, records = random.Random(length), {}, []
    for number in range(100):
        copy = bytearray(genes.setdefault(str(number), samples.letters(rng, length)))
        for at in rng.sample(range(5, length - 5), 17 * length // 100):
            copy[at] = rng.choice(b"ACGT".replace(copy[at : at + 1], b""))
        records.append((b"%d" % number, rng.choice([bytes, samples.reverse_complement])(bytes(copy))))
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(samples.fasta(records), "fast"))
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        hits = list(archive.search(genes=genes))
    assert len(hits) >= 97
    assert all(hit.query == hit.record for hit in hits)
