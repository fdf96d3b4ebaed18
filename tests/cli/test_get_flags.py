"""`get` with the flags of samtools faidx and bedtools getfasta.

The expected outputs are those of samtools 1.24 and bedtools 2.30, except where a test says that we differ.
"""

import random
from pathlib import Path

import pytest

import bwtbio

GENOME = b">c first  contig\nAAAAACCCGG\nTTTTACGTAC\n>d\nRYKMacgtn\n"
READS = b"@r1 lane 2\nACGTA\n+\nABCDE\n@r2\nGG\n+\nII\n"
GENE = "c 0 8 gene1 0 -"
TRANSCRIPT = "c 0 14 tx1 0 - 0 14 0 2 6,4 0,10"
ALL = "--strand --split --name"


@pytest.fixture
def get(cli):
    def run(words, data=GENOME, bed=None):
        Path("a.bwz").write_bytes(bwtbio.compress(data, level="fast"))
        flags = ["--bed", "-"] * (bed is not None)
        status, out, err = cli("get", "a.bwz", *words.split(), *flags, stdin=(bed or "").encode())
        return status, out.decode().replace("\n", "|"), err

    return run


@pytest.mark.parametrize(
    ("mark", "plus", "minus"),
    [
        ("rc", "", "/rc"),
        ("no", "", ""),
        ("sign", "(+)", "(-)"),
        ("custom,P,N", "P", "N"),
        ("custom,P", "P", ""),
        ("custom,a,b,c", "a", "b,c"),
    ],
)
def test_strand_marks(get, mark, plus, minus):
    assert get(f"c:5-7 --mark-strand {mark}") == (0, f">c:5-7{plus}|ACC|", "")
    assert get(f"c:5-7 --mark-strand {mark} -i") == (0, f">c:5-7{minus}|GGT|", "")


def test_going_on_after_bad_regions(get):
    status, out, err = get("-c c:1-2 x:1-3 c:3-1 y c:6-7")
    assert (status, out, err.count("warning")) == (0, ">c:1-2|AA|>x:1-3|>c:3-1|>y|>c:6-7|CC|", 3)
    assert get("--continue --fastq -i x r1:2-4", READS)[:2] == (0, "@x/rc|+|@r1:2-4/rc|ACG|+|DCB|")
    assert get("c:1-2 x c:6-7")[:2] == (1, ">c:1-2|AA|>x|")


def test_forms_of_a_read(get):
    assert get("r1 --fastq -@ 2", READS) == (0, "@r1|ACGTA|+|ABCDE|", "")
    assert get("r1 --fasta -@0", READS) == (0, ">r1|ACGTA|", "")
    assert get("x --fasta -c", READS)[:2] == (0, ">x|")
    status, out, err = get("c --fastq")
    assert (status, out, "no qualities" in err) == (1, "", True)


def test_full_headers(get):
    assert get("c d --full-header") == (0, GENOME.decode().replace("\n", "|"), "")
    assert get("r1:1-2 -i --full-header", READS) == (0, "@r1:1-2/rc lane 2|GT|+|BA|", "")


@pytest.mark.parametrize(
    "words", ["c --strand", "c --split", "c --name", "c --fasta --fastq", "c --mark-strand x"]
)
def test_bad_usage(get, words):
    assert get(words)[:2] == (2, "")


@pytest.mark.parametrize(
    ("flags", "row", "expected"),
    [
        ("", GENE, ">c:1-8|AAAAACCC|"),
        ("", TRANSCRIPT, ">c:1-14|AAAAACCCGG|TTTT|"),
        (ALL, GENE, ">gene1::c:0-8(-)|GGGTTTTT|"),
        (ALL, TRANSCRIPT, ">tx1::c:0-14(-)|AAAAGTTTTT|"),
        ("--strand", TRANSCRIPT, ">c:0-14(-)|AAAACCGGGTTTTT|"),
        ("--split", TRANSCRIPT, ">c:0-14|AAAAACTTTT|"),
        ("--name", TRANSCRIPT, ">tx1::c:0-14|AAAAACCCGGTTTT|"),
        ("--name", "c 0 8", ">::c:0-8|AAAAACCC|"),
        ("--strand", "c 0 8 n 0 .", ">c:0-8(.)|AAAAACCC|"),
        ("--strand", "d 0 9 n 0 -", ">d:0-9(-)|nacgtKMRY|"),
        (ALL, "c 4 14 t 0 + 4 14 0 2 2,3, 0,7,", ">t::c:4-14(+)|ACTTT|"),
        (ALL, "c 0 14 t 0 - 0 0 0 2 2,3 10,0", ">t::c:0-14(-)|TTTAA|"),
    ],
)
def test_features(get, flags, row, expected):
    assert get(flags, bed=row.replace(" ", "\t")) == (0, expected, "")


@pytest.mark.parametrize(
    "row",
    [
        TRANSCRIPT,
        TRANSCRIPT.replace(" ", ";"),
        'c,0,14,tx1,0,-,0,14,0,2,"6,4","0,10"',
        '"c"\t0\t14\t"tx1"\t0\t"-"\t0\t14\t0\t2.0\t"6, 4"\t"0, 10"\tmore\r\n',
    ],
)
def test_blocks_however_they_are_saved(get, row):
    assert get(ALL, bed=row) == (0, ">tx1::c:0-14(-)|AAAAGTTTTT|", "")


@pytest.mark.parametrize("blocks", ["3 6,4 0,10", "2 6,4 0", "0 , ,", "2 6.4 0.1", "2 6,4", "2 6,4 0,-1"])
def test_bad_blocks_name_their_line(get, blocks):
    status, out, err = get("--split", bed=f"{GENE}\nc 0 14 t 0 - 0 14 0 {blocks}")
    assert (status, out, "line 2" in err, "block" in err) == (1, "", True, True)


def test_features_that_bedtools_skips(get):
    status, out, err = get("--name", bed="c 3 3 empty\nc 18 21 over\nx 0 3 a\nx 3 6 b\nc 18 20 last")
    assert (status, out, err.count("skipped")) == (0, ">last::c:18-20|AC|", 3)


def test_a_missing_strand_gets_one_warning(get):
    status, out, err = get("--strand", bed="c 0 2\nc 5 7 n -")
    assert (status, out, err.count("sixth column")) == (0, ">c:0-2()|AA|>c:5-7()|CC|", 1)


@pytest.mark.parametrize("seed", range(6))
def test_blocks_across_lines_and_batches(get, monkeypatch, seed):
    monkeypatch.setattr("bwtbio.archive.query.faidx.BATCH", 28)
    rng = random.Random(seed)
    letters, scores = "".join(rng.choices("ACGT", k=200)), "".join(rng.choices("ABCDEFGH", k=200))
    cuts, width, strand = sorted(rng.sample(range(200), 8)), (0, 5, 11)[seed % 3], "+-"[seed % 2]
    starts, stops = cuts[::2], cuts[1::2]
    bases, qualities = (
        "".join(text[a:b] for a, b in zip(starts, stops, strict=True)) for text in (letters, scores)
    )
    if strand == "-":
        bases, qualities = bases[::-1].translate(str.maketrans("ACGT", "TGCA")), qualities[::-1]
    sizes = ",".join(str(b - a) for a, b in zip(starts, stops, strict=True))
    row = f"r 0 200 t 0 {strand} 0 0 0 4 {sizes} {','.join(map(str, starts))}"

    def lines(text):
        return "".join(f"{text[at : at + (width or 200)]}|" for at in range(0, len(text), width or 200))

    found = get(f"--strand --split -n {width}", f"@r\n{letters}\n+\n{scores}\n".encode(), row)
    assert found == (0, f"@r:0-200({strand})|{lines(bases)}+|{lines(qualities)}", "")
