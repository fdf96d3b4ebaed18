"""`list`, `get` and `Archive`, against naive parsing and against samtools."""

import io
import multiprocessing
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pysam
import pytest
import samples
from Bio import SeqIO
from hypothesis import given, settings
from hypothesis import strategies as st

import bwtbio
from bwtbio.archive.window import StoredWindow

LISTINGS = {
    "crlf.fa": "a 6,b 2",
    "ragged.fa": "a 17",
    "blank_lines.fa": "a 6,b 4",
    "empty_records.fa": "a 0,b 4,c 0",
    "nameless.fa": "a 2, 0,b 2",
    "duplicate_names.fa": "d 4,d 8",
    "colon_names.fa": "HLA-A*01:01:01:01 6,s 8,s:1-4 4",
    "tab_in_header.fa": "c1 4",
    "numbers_in_headers.fa": "r|1|007 1,r|0.66|-0 1,r|1.50|1234567890123456789012345 1",
    "comments.fa": "g 4",
    "hash_first.a3m": "q 6,h 8",
    "title_first.fa": "a 4",
    "hash_inside.fa": "a 8",
    "colour_space.fq": "a 5,b 5",
    "no_final_newline.fa": "a 4",
    "bom.fa": "a 2",
    "latin1_header.fa": "échantillon 4",
    "iupac_and_case.fa": "a 25",
    "plus_lines.fq": "r.1 2,new 2,z 2",
    "zero_length.fq": "a 0,b 3,c 0",
    "quality_like_header.fq": "a 1,b 2,c 2",
    "n_and_quality.fq": "r 4",
    "all_qualities.fq": "r 94",
    "wrapped.fq": "r 6,s 1",
    "members.fa.gz": "a 11,b 4",
    "trailing_bytes.fa.gz": "a 11",
    "gzip_in_disguise.fa": "a 11",
    "streams.fa.bz2": "a 11,b 4",
}
RECORDS = samples.assembly(11, 40_000, 6)
SEQUENCES = {header.split()[0].decode(): sequence.decode() for header, sequence in RECORDS}


def stored(data, path="a.bwz", **choices):
    Path(path).write_bytes(bwtbio.compress(data, **choices))
    return path


@pytest.mark.parametrize("name", LISTINGS)
def test_listings_wherever_windows_end(cli, name):
    expected = LISTINGS[name].replace(" ", "\t").replace(",", "\n").encode("latin-1") + b"\n"
    data = samples.content_of(name)
    for window in (1, 2, 3, 5, 7, 11, 1000):
        assert cli("list", stored(data, window=window)) == (0, expected, "")


@pytest.mark.filterwarnings("ignore:malformed FASTQ", "ignore:.*UTF-16")
@pytest.mark.parametrize(
    ("name", "cause"),
    [("utf16.fa", "UTF-16"), ("bare_sequence.txt", "no header line"), ("cut_short.fq", "well-formed")],
)
def test_files_without_records_say_why(cli, name, cause):
    for command in (["list"], ["get", "a"]):
        status, out, err = cli(command[0], stored(samples.content_of(name)), *command[1:])
        assert (status, out) == (1, b"")
        assert cause in err


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from(samples.LEVELS),
    st.integers(300, 20_000),
    st.sampled_from([1, 1 << 30]),
)
def test_any_slice_equals_that_of_the_whole(tmp_path_factory, seed, level, window, cache_size):
    rng, records = random.Random(seed), samples.assembly(seed, 9000)
    text = b"".join(
        samples.fasta([record], rng.randrange(5, 90), rng.choice([b"\n", b"\r\n\n"])) for record in records
    )
    path = stored(text, tmp_path_factory.mktemp("slices") / "a.bwz", level=level, window=window)
    with bwtbio.Archive(path, cache_size=cache_size) as archive:
        for name, sequence in samples.parse_fasta(text) * 4:
            start, stop = sorted(rng.randrange(len(sequence) + 20) for _ in range(2))
            assert archive.fetch(name.decode(), start, stop).encode() == sequence[start:stop]


@pytest.fixture(scope="module")
def long_sequence():
    rng = random.Random(1)
    unique = samples.letters(rng, 1_100_000)
    return (
        unique + samples.reverse_complement(samples.mutated(rng, unique[255_000:258_000], 0.03)) + unique[:50]
    )


@pytest.mark.parametrize("pipeline", ["repeats+bwt+range", "bwt+mtf+huffman"])
def test_a_query_decodes_only_the_blocks_it_needs(cli, monkeypatch, long_sequence, pipeline):
    path = stored(samples.fasta([(b"a", long_sequence)]), pipeline=pipeline, block_size="256k")
    decoded, block = [], StoredWindow.block

    def spy(self, name, number, guide):
        decoded.extend([number] * (name in ("literals", "residues")))
        return block(self, name, number, guide)

    monkeypatch.setattr(StoredWindow, "block", spy)
    assert cli("list", path).status == 0
    assert decoded == []
    spans = [(1_100_100, 1_102_900), (511_990, 512_010), (1_101_000, 1_101_010)]
    out = cli("get", path, "-n", 0, *(f"a:{start + 1}-{stop}" for start, stop in spans)).out
    assert out.split()[1::2] == [long_sequence[start:stop] for start, stop in spans]
    assert set(decoded) - {4} == ({0, 1, 2} if "repeats" in pipeline else {1, 2})
    assert len(decoded) == len(set(decoded))


def samtools(text, *arguments):
    for stale in Path().glob("plain*"):
        stale.unlink()
    Path("plain").write_bytes(text)
    try:
        pysam.samtools.faidx("plain", *map(str, arguments), "-o", "plain.out")
    except pysam.SamtoolsError:
        return 1, Path("plain.out").read_bytes()
    return 0, Path("plain.out").read_bytes()


ODD_REGIONS = """a a: a:0 a:0-5 a:0-0 a:- a:-3 a:-0 a:3- a:3-0 a:5-3 a:5-4 a:14 a:15 a:20-30 a:3-100 a:1,0-1,2
a:1.5-3 a:0.002k-1e1 a:2-3x a:2-3, a:x a:+2-+4 a:-2-4 a:2--4 a:,2-4 {a} {a}:2-3 {a {a}x s:1-4 {s}:1-4 {s:1-4}
s:1-4:2-3 zz :1-2 a:1e a:2.-4 a:.5k a:2-3-4 a:1K a:1-1M a:1-1e-1 a:20e-1-4 i"""


@pytest.mark.parametrize("flags", [[], ["-i"], ["-n", 4]])
def test_region_syntax_output_and_status_are_those_of_samtools(cli, capfdbinary, flags):
    text = b">a x\nACGTAC\nGTACGT\nAC\n>i\nACGTRYKMSWBDHVNnnnacgu-.*Uxz\n>s\nAAAACCCC\n> s:1-4\nGGGG\n>\nAC\n"
    path = stored(text, window=9)
    for region in [*ODD_REGIONS.split(), "a: 2- 4", "a:2-4 "]:
        expected = samtools(text, *flags, "s:2-3", region, "s:3-4")
        capfdbinary.readouterr()
        assert cli("get", path, *flags, "s:2-3", region, "s:3-4")[:2] == expected, region


@pytest.mark.parametrize("seed", range(6))
def test_random_regions_equal_those_of_samtools(cli, monkeypatch, seed):
    monkeypatch.setattr("bwtbio.archive.query.faidx.BATCH", 2000)
    rng = random.Random(seed)
    end, flags = rng.choice([b"\n", b"\r\n"]), ["-i"] * (seed % 2) + ["-n", 33] * (seed % 3 == 0)
    text = b"".join(samples.fasta([record], rng.choice([7, 60, 10**6]), end) for record in RECORDS)
    regions = list(SEQUENCES)
    for name in rng.choices(list(SEQUENCES), k=80):
        start = rng.randrange(1, len(SEQUENCES[name]) + 1)
        regions.append(f"{name}:{start}-{start + rng.randrange(3000)}")
    Path("regions").write_text("\n".join(regions))
    status, out, _ = cli("get", stored(text, window=rng.randrange(500, 9000)), "-r", "regions", *flags)
    assert (status, out) == samtools(text, "-r", "regions", *flags)


@pytest.mark.parametrize("level", ["fast", "default"])
def test_fastq_comes_out_as_fastq(cli, level):
    text = samples.fastq(samples.reads(3, 300)) + samples.content_of("wrapped.fq")
    regions = ["run7.300", "r", "run7.1:5-20", "s", "run7.150:40-"]
    for flags in ([], ["-i"]):
        assert cli("get", stored(text, level=level, window=9000), *flags, *regions)[:2] == samtools(
            text, "-f", *flags, *regions
        )


def test_files_that_samtools_refuses(cli):
    assert cli("get", stored(samples.content_of("ragged.fa")), "a:6-17").out == b">a:6-17\nCGTACG\nTACGTA\n"
    assert cli("get", stored(samples.content_of("comments.fa")), "g").out == b">g\nMGF*\n"
    status, out, err = cli("get", stored(samples.content_of("duplicate_names.fa")), "d")
    assert (status, out) == (0, b">d\nACGT\n")
    assert "2 records are named 'd'" in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_region_and_bed_files_as_editors_save_them(cli, encoding):
    path = stored(b">tracks\nACGTACGT\n")
    Path("r").write_bytes("# wanted\r\n\r\n tracks:2-3 \r\n".encode(encoding))
    Path("b").write_bytes(
        'track name="x"\r\nbrowser hide all\r\n#c\r\ntracks\t4\t7\tgene\t0\t+\r\n\r\n'.encode(encoding)
    )
    assert cli("get", path, "-r", "r", "--bed", "b", "-o", "out") == (0, b"", "")
    assert Path("out").read_bytes() == b">tracks:2-3\nCG\n>tracks:5-7\nACG\n"
    Path("b").write_text("tracks\t1\t2\ntracks\t7\t4\n")
    assert cli("get", path, "--bed", "b").err.startswith("bwtbio: b: line 2 is not")


@pytest.mark.parametrize(
    ("asked", "meant"), [("1:1-5", "chr1"), ("chrx", "X"), ("MT", "chrM"), ("scafold_7", "scaffold_7")]
)
def test_an_unknown_name_gets_a_suggestion(cli, asked, meant):
    status, _, err = cli("get", stored(b">chr1\nA\n>X\nC\n>chrM\nG\n>scaffold_7\nT\n"), asked, "-o", "out")
    assert status == 1
    assert f"did you mean '{meant}'?" in err
    assert not Path("out").exists()


def test_joined_archives_are_seen_whole(cli):
    Path("both.bwz").write_bytes(
        b"".join(map(bwtbio.compress, [b">a\nAC\n", b"", b"@b\nGGT\n+\nIII\n", b">c\nT"]))
    )
    assert cli("list", "both.bwz").out == b"a\t2\nb\t3\nc\t1\n"
    assert cli("get", "both.bwz", "c", "b:2", "a").out == b">c\nT\n@b:2\nGT\n+\nII\n>a\nAC\n"


@pytest.fixture
def archive(tmp_path):
    with bwtbio.Archive(stored(samples.fasta(RECORDS), tmp_path / "a.bwz", window=9000)) as opened:
        yield opened


def test_the_mapping(archive):
    assert list(archive) == list(SEQUENCES)
    assert (len(archive), archive.record_count, "chr2" in archive, "chr" in archive, 2 in archive) == (
        6,
        6,
        True,
        False,
        False,
    )
    record, expected = archive["chr2"], SEQUENCES["chr2"]
    assert (record.id, record.description, len(record)) == ("chr2", "chr2 sample 11", len(expected))
    for key in (slice(5, 90), slice(None, None, -7), slice(-40, None, 3), slice(9, 3), -1, 4):
        assert str(record.seq[key]) == expected[key]
    assert record.seq.upper() == expected.upper()
    assert str(record[10:20].seq) == expected[10:20]
    assert archive.record(-1).id == "chr6"
    assert archive.fetch("chr2") == expected
    with pytest.raises(KeyError):
        archive.fetch("chr9", 0, 1)
    with pytest.raises(IndexError):
        archive.record(6)
    with pytest.raises(ValueError, match="negative"):
        archive.fetch("chr1", 5, 4)
    archive.close()
    with pytest.raises(ValueError, match="closed"):
        archive.fetch("chr1")


def test_odd_names_and_qualities(tmp_path):
    with bwtbio.Archive(stored(b">\xe9\nAC\n>d\nA\n>d\nCC\n", tmp_path / "a")) as archive:
        assert (list(archive), archive.record_count) == (["\udce9", "d"], 3)
        assert archive.fetch("\udce9") == "AC"
        with pytest.warns(bwtbio.InputWarning, match="2 records"):
            assert archive["d"].seq == "A"
    expected = SeqIO.read(samples.INPUTS / "all_qualities.fq", "fastq")
    with bwtbio.Archive(stored(samples.content_of("all_qualities.fq"), tmp_path / "b")) as archive:
        assert archive["r"].format("fastq") == expected.format("fastq")


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ("fasta", ">  a  b \t\nAC\n>\nA\n>c\td\u00a0\r\nA\n>e \nA\n"),
        ("fastq", "@ a  b \nAC\n+\nII\n@c\td\nA\n+\nI\n"),
    ],
)
def test_descriptions_equal_those_of_biopython(tmp_path, form, text):
    expected = [(record.id, record.description) for record in SeqIO.parse(io.StringIO(text), form)]
    with bwtbio.Archive(stored(text.encode(), tmp_path / "a")) as archive:
        records = map(archive.record, range(archive.record_count))
        assert [(record.id, record.description) for record in records] == expected


def test_opening_and_counting_decode_nothing(tmp_path, monkeypatch):
    path = stored(samples.fasta(RECORDS), tmp_path / "a.bwz", window=9000)
    monkeypatch.delattr(StoredWindow, "block")
    with bwtbio.Archive(path) as archive:
        assert archive.record_count == 6


def test_the_cache_is_bounded(tmp_path):
    with bwtbio.Archive(
        stored(samples.fasta(RECORDS), tmp_path / "a", window=2000), cache_size="20k"
    ) as archive:
        assert {name: archive.fetch(name) for name in SEQUENCES} == SEQUENCES
        assert 0 < archive._records.windows.cache.nbytes <= 20_000


def check_slices(archive, seed=0):
    rng = random.Random(seed)
    for name in rng.choices(list(SEQUENCES), k=40):
        start = rng.randrange(len(SEQUENCES[name]))
        assert archive.fetch(name, start, start + 300) == SEQUENCES[name][start : start + 300]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_forks_and_pickles(archive):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check_slices, [archive] * 8, range(8)))
    with archive._lock:  # as if another thread were in the middle of a query
        child = multiprocessing.get_context("fork").Process(target=check_slices, args=(archive,))
        child.start()
    child.join(60)
    assert child.exitcode == 0
    with pickle.loads(pickle.dumps(archive)) as copy:
        check_slices(copy)
    assert pickle.loads(pickle.dumps(archive["chr3"])).seq == SEQUENCES["chr3"]
