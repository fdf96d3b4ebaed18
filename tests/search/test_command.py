"""`bwtbio search`: its forms of output, its files of queries, and what it refuses."""

import gzip
import random
from pathlib import Path

import pytest
import samples
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import bwtbio
from bwtbio.search import forms, sweep

HEADER = "query\tmember\trecord\tstart\tend\tstrand\tidentity\tcoverage"
GENE = samples.letters(random.Random(1), 200)


@pytest.fixture
def search(cli):
    Path("in").mkdir()
    Path("in/a.fa").write_bytes(b">one first\nTTgaTTACAGGNCCGGAAT\n>two\nCCTGTAATCCC\n")
    Path("in/b\tc.fa").write_bytes(
        b">gene\n" + b"N" * 300 + samples.reverse_complement(GENE[:90] + GENE[93:]) + b"N" * 900
    )
    Path("gene.fa").write_bytes(b">g some gene\n" + GENE[:20] + b"N" + GENE[21:] + b"\n")
    bwtbio.pack("x.bwz", ["in/a.fa", "in/b\tc.fa"], window=400)

    def run(*arguments, archive="x.bwz", **settings):
        status, out, err = cli("search", archive, *arguments, **settings)
        assert (status, err) == (0, "")
        return out.decode().replace("in/", "").splitlines()

    return run


def test_the_table(search):
    assert search("--pattern", "GATTACA", "-p", "GGAAA", "-m", 1, "--member", "*a.fa") == [
        HEADER,
        "GATTACA\ta.fa\tone\t3\t9\t+\t100.00\t100.00",
        "GGAAA\ta.fa\tone\t15\t19\t+\t80.00\t100.00",
        "GATTACA\ta.fa\ttwo\t3\t9\t-\t100.00\t100.00",
    ]
    assert search("--pattern", "ACACACACACAC") == [HEADER]


@pytest.mark.parametrize(
    ("form", "lines"),
    [
        ("tsv", [HEADER, "g\tb\\tc.fa\tgene\t301\t497\t-\t98.00\t100.00"]),
        ("bed", ["gene\t300\t497\tg\t980\t-\tb\\tc.fa"]),
        ("paf", ["g\t200\t0\t200\t-\tgene\t1397\t300\t497\t196\t200\t255\tAS:i:378\tNM:i:4\tmb:Z:b\\tc.fa"]),
        ("blast6", ["g\tgene\t98.000\t200\t1\t1\t1\t200\t497\t301\t2.93e-98\t342.1"]),
        ("matrix", ["member\tg", "a.fa\t0", "b\\tc.fa\t1"]),
        ("counts", ["query\thits\tmembers", "g\t1\t1"]),
    ],
)
def test_a_gene_in_each_form(search, form, lines):
    assert search("--genes", "gene.fa", "--format", form) == lines


def test_fasta_has_flanks_as_far_as_the_record_goes(search):
    assert search("--pattern", "GATTACA", "--format", "fasta", "--flank", 3) == [
        ">one:1-12(+) query=GATTACA member=a.fa identity=100.00 coverage=100.00",
        "TTgaTTACAGGN",
        ">two:1-11(-) query=GATTACA member=a.fa identity=100.00 coverage=100.00",
        "GGGATTACAGG",
    ]
    letters = search("--genes", "gene.fa", "--format", "fasta", "--flank", 850)[1]
    assert letters.encode() == b"N" * 850 + GENE[:90] + GENE[93:] + b"N" * 300
    assert search("--pattern", "GATTACA", "--format", "fasta", "--flank", 10**20)[3] == "GGGATTACAGG"


def test_get_reads_the_table(search, cli):
    search("--pattern", "GATTACA", "-o", "hits.tsv.gz")
    assert gzip.decompress(Path("hits.tsv.gz").read_bytes()).startswith(HEADER.encode())
    assert cli("get", "x.bwz", "--bed", "hits.tsv.gz", "--strand").out.split()[1::2] == [
        b"gaTTACA",
        b"GATTACA",
    ]


def test_several_archives(search):
    Path("y.fa.bwz").write_bytes(bwtbio.compress(b">y\nGATTACA\n"))
    Path("same.fa").write_text(">p\nGATTACA\n>p\nCCGGAAT\n>q\nACACACAC\n")
    assert search("y.fa.bwz", "-p", "GATTACA")[::3] == [
        f"{HEADER}\tarchive",
        "GATTACA\ty.fa\ty\t1\t7\t+\t100.00\t100.00\ty.fa.bwz",
    ]
    assert search("y.fa.bwz", "--patterns", "same.fa", "--format", "matrix") == [
        "archive\tmember\tp\tq",
        "x.bwz\ta.fa\t3\t0",
        "x.bwz\tb\\tc.fa\t0\t0",
        "y.fa.bwz\ty.fa\t1\t0",
    ]
    assert search("y.fa.bwz", "--patterns", "same.fa", "--format", "counts")[1:] == ["p\t4\t2", "q\t0\t0"]


@pytest.mark.parametrize("length", [100, 1500])
def test_reads_come_once_and_with_their_mates(search, monkeypatch, length):
    rng = random.Random(4)
    source = samples.letters(rng, 3000)
    reads = samples.pairs(rng, source, 12_000 // length, length, inserts=(length, length + 100))
    texts = [samples.fastq(reads[mate::2], mate) for mate in (0, 1)]
    for name, text in zip(("r1.fq", "r2.fq"), texts, strict=True):
        Path(name).write_bytes(text)
    bwtbio.pack("reads.bwz", ["r1.fq", "r2.fq"], paired=True, window=30_000)
    lines, word = [text.decode().splitlines() for text in texts], source[1500:1505]
    has_hit = [word in read or samples.reverse_complement(word) in read for read in reads]

    def pairs_where(wanted):
        return [
            line
            for pair in range(len(reads) // 2)
            if wanted(2 * pair)
            for mate in lines
            for line in mate[4 * pair : 4 * pair + 4]
        ]

    monkeypatch.setattr(forms, "ROWS_AT_ONCE", 1)
    monkeypatch.setattr(sweep, "SPAN", 5000)
    asked = "-p", word.decode(), "--format", "reads"
    assert search(*asked, archive="reads.bwz") == pairs_where(lambda at: any(has_hit[at : at + 2])) != []
    assert search(*asked, "--member", "r2.fq", archive="reads.bwz") == pairs_where(lambda at: has_hit[at + 1])


@pytest.mark.parametrize(
    "text",
    [
        b"\xef\xbb\xbf# mine\r\n\r\n  GATTACA \r\n",
        ">GATTACA\rgat\rTA CA".encode("utf-16"),
        gzip.compress(b";note\n> GATTACA more\nGAUUACA\n", mtime=0),
    ],
)
def test_files_of_patterns(search, text):
    assert search("--patterns", "-", stdin=text) == search("--pattern", "GATTACA")


@pytest.mark.parametrize(
    "text",
    [
        "p 1\tTTGAT\tATTCC\n",
        '"p 1",ttgat,ATTCC\r\n',
        "Reverse primer;Note;Name;Forward primer\nATT CC;x;p 1;TTGAT\n\n",
        "# name\tF\tR\np 1\tTTGAT\tATTCC\n",
    ],
)
def test_tables_of_primers(search, text):
    assert search("--primer-table", "-", stdin=text.encode())[1:] == [
        "p 1\ta.fa\tone\t1\t19\t+\t100.00\t100.00"
    ]


def test_the_ways_to_give_queries_in_python(search):
    Path("p.txt").write_text("GATTACA\n")
    word = "GATTACA"
    with bwtbio.Archive("x.bwz") as archive:
        hits = list(archive.search(word))
        assert [hit[2:] for hit in hits] == [("one", 3, 9, "+", 100, 100), ("two", 3, 9, "-", 100, 100)]
        record = SeqRecord(Seq(word), word)
        for given in "p.txt", Path("p.txt"), [word.encode()], {word: word}, Seq(word), record, iter([record]):
            assert list(archive.search(given)) == hits
        for given in ("TTGAT", "ATTCC"), [["TTGAT", "ATTCC"]], {"TTGAT/ATTCC": ("TTGAT", "ATTCC")}:
            assert [hit[::4] for hit in archive.search(primers=given)] == [("TTGAT/ATTCC", 19)]
        with pytest.raises(bwtbio.OptionError, match="pairs"):
            archive.search(primers=["ACGT"] * 3)
    with pytest.raises(ValueError, match="closed"):
        archive.search(word)


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "complaint"),
    [
        ([], b"", 2, "give --pattern"),
        (["-p", ""], b"", 2, "empty"),
        (["-p", "AC.T"], b"", 2, "letter 3 of 'AC.T' is '.'"),
        (
            ["-p", "ACGTACGTACGTE"],
            b"",
            2,
            "letter 13 of 'ACGTACGTACGTE' is 'E', which is no code for a nucleotide",
        ),
        (["-p", "ACGTE"], b"", 2, "no record is a protein"),
        (["-p", "ACé"], b"", 2, "letter 3"),
        (["-p", "ACG", "-m", 4], b"", 2, "0 to 3 mismatches"),
        (["-p", "A" * 70_000], b"", 2, "70,000 letters"),
        (["-p", "ACG", "--best"], b"", 2, "is for genes"),
        (["-p", "ACG", "--flank", 1], b"", 2, "--format fasta"),
        (["-p", "ACG", "--genes", "gene.fa"], b"", 2, "one of the three"),
        (["-p", "GATTACA", "--format", "reads"], b"", 1, "not FASTQ"),
        (["-p", "ACG", "--member", "nosuch"], b"", 1, "nosuch"),
        (["nosuch.bwz", "-p", "ACG", "-o", "out"], b"", 1, "nosuch.bwz: No such file"),
        (["-p", "ACG", "-o", "x.bwz", "-f"], b"", 1, "x.bwz"),
        (["--patterns", "-"], b"\n", 1, "no sequence"),
        (["--patterns", "-"], b"ACG\nname\tACG\n", 1, "line 2"),
        (["--patterns", "-"], b">a\n>b\nACG\n", 2, "'a' is empty"),
        (["--primers", "ACGT", "ACXT"], b"", 2, "reverse primer"),
        (["--primers", "ACGT", "ACGT", "--max-length", 7], b"", 2, "take 8 letters"),
        (["--primer-table", "-"], b"forward\treverse\nACGT\tACGT\nACGT\t\n", 1, "line 3"),
        (["--genes", "-"], b">a\nACGT\n", 2, "as a pattern"),
        (["--genes", "gene.fa", "-m", 1], b"", 2, "is for patterns and primers"),
        (["--genes", "gene.fa", "--min-identity", 0.9], b"", 2, "percentage from 60"),
        (["--genes", "gene.fa", "--min-coverage", "nan"], b"", 2, "percentage"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_request_gets_a_clear_error(search, cli, arguments, stdin, status, complaint):
    outcome = cli("search", "x.bwz", *arguments, stdin=stdin)
    assert (outcome.status, outcome.out) == (status, b"")
    assert complaint in outcome.err
    assert not Path("out").exists()


def test_members_without_records_are_named(search, cli):
    Path("in/notes.txt").write_text("GATTACA is a film\n")
    bwtbio.pack("mixed.bwz", "in")
    status, out, err = cli("search", "mixed.bwz", "-p", "GATTACA")
    assert (status, len(out.splitlines())) == (0, 3)
    assert "notes.txt is neither FASTA nor FASTQ" in err
    Path("text.bwz").write_bytes(bwtbio.compress(b"GATTACA is a film\n"))
    assert "it has no records" in cli("search", "text.bwz", "-p", "GATTACA").err


def test_explain_shows_backward_search(cli):
    lines = cli("explain", "banana", "--search", "ana").out.decode().splitlines()
    assert [line.split() for line in lines if line.startswith(">")] == [
        [">", "2", "3", "ana$", "n"],
        [">", "3", "1", "anana$", "b"],
    ]
    assert [" ".join(line.split()) for line in lines[-5:]] == [
        "a 1 0 3 1 to 3 a",
        "n 5 0 2 5 to 6 na",
        "a 1 1 2 2 to 3 ana",
        "",
        "Occurrences: 2, which start at 1, 3",
    ]


def test_a_reference_is_needed_and_damage_is_told(search, cli):
    bwtbio.pack("r.bwz", ["in/b\tc.fa"], reference="gene.fa")
    assert len(search("--genes", "gene.fa", "--reference", "gene.fa", archive="r.bwz")) == 2
    assert "give that with --reference" in cli("search", "r.bwz", "-p", "ACGT").err
    data = bytearray(bwtbio.compress(samples.fasta([(b"a", samples.genome(1, 3000))])))
    data[len(data) // 2] ^= 1
    Path("bad.bwz").write_bytes(data)
    status, out, err = cli("search", "bad.bwz", "-p", "ACGT")
    assert (status, out) == (1, b"")
    assert "bad.bwz: window 1 is damaged" in err


def test_a_record_is_found_whatever_kind_its_member_was_packed_as(search, cli):
    protein = samples.letters(random.Random(1), 900, samples.AMINO_ACIDS) + b"GATTACA"
    Path("in/p.faa").write_bytes(samples.fasta([(b"p", protein), (b"dna", b"CCGATTACACC")]))
    bwtbio.pack("mixed.bwz", ["in/a.fa", "in/p.faa"])
    assert b"\nproteins " in cli("info", "mixed.bwz").out
    asked = "-p", "GATTACA", "--format", "matrix"
    assert search(*asked, archive="mixed.bwz")[1:] == ["a.fa\t2", "p.faa\t2"]
    assert search(*asked, "--type", "nucleotide", archive="mixed.bwz")[1:] == ["a.fa\t2", "p.faa\t1"]
