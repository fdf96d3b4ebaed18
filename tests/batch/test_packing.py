"""Pairs and shared archives, through the command. A loop stands in for Snakemake."""

import gzip
import hashlib
import os
import warnings
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.batch import archiving
from bwtbio.batch.jobs import RECORD, read_order, write_record
from bwtbio.batch.listing import list_jobs
from bwtbio.batch.plan import Plan, summarise
from bwtbio.errors import InputError
from bwtbio.format import frames
from bwtbio.workflow.tables import read_table
from bwtbio.write.inputs.feed import FileFeed

READS = samples.fastq(samples.reads(1, 40))
FILES = {
    "a.fa": samples.fasta(samples.assembly(1, 3_000)),
    "b.fa.gz": samples.fasta(samples.assembly(2, 3_000)),
    "c.fa": samples.fasta(samples.assembly(3, 3_000)),
    "r1.fq": READS,
    "r2.fq.gz": READS.replace(b"\nA", b"\nC"),
    "empty": b"",
}
SHEET = """sample,file,file2,Species
reads,r1.fq,r2.fq.gz,coli
A,a.fa,,coli
C,c.fa,,
B,b.fa.gz,,coli
E,empty,,none
"""
BOTH = ("--paired", "--pack-by", "species")
COLI = {name.removesuffix(".gz"): FILES[name] for name in ("a.fa", "b.fa.gz", "r1.fq", "r2.fq.gz")}


@pytest.fixture
def batch(cli, monkeypatch):
    """Runs the command, and returns its result, the jobs that ran and what they said."""
    ran, said = [], []

    def run(_, out, config, extra):
        sources = list(map(Path, config["input"]))
        with warnings.catch_warnings(action="ignore"):
            choices = config["paired"], config["pack_by"], config["exact"]
            plan = Plan(list_jobs(sources, config["level"], out, *choices), out)
        out.mkdir(exist_ok=True)
        plan.start()
        for ticket, job in plan.jobs.items():
            if not (out / RECORD.format(ticket=ticket)).exists():
                ran.append(job.name)
                try:
                    write_record(out, ticket, archiving.archive_job(out, read_order(out, ticket), 2))
                except InputError as error:
                    said.append(str(error))
        if succeeded := not said:
            summarise(out)
        said.extend(plan.finish())
        return succeeded

    def batch(*flags):
        ran.clear()
        said.clear()
        result = cli("workflow", "batch", "--input", "sheet", "--level", "fast", "--out", "out", *flags)
        return result, ran, "\n".join(said)

    monkeypatch.setattr("bwtbio.workflow.launch.run", run)
    monkeypatch.setattr("bwtbio.cli.workflow._compile_first", lambda _: None)
    for name, content in FILES.items():
        Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    Path("sheet").write_text(SHEET)
    return batch


@pytest.fixture
def members(cli):
    def members(archive):
        with bwtbio.Archive(archive) as opened:
            names = list(opened.members)
        folder = Path(os.urandom(4).hex())
        assert cli("unpack", str(archive), "-o", str(folder)).status == 0
        return {name: (folder / name).read_bytes() for name in names}

    return members


def last_line(result):
    return os.fsdecode(result.out).splitlines()[-1]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), {"reads": "r1.fq", "A": "a.fa", "C": "c.fa", "B": "b.fa.gz", "E": "empty"}),
        (BOTH[:1], {"reads": "r1.fq r2.fq.gz", "A": "a.fa", "C": "c.fa", "B": "b.fa.gz", "E": "empty"}),
        (BOTH[1:], {"coli": "r1.fq a.fa b.fa.gz", "C": "c.fa", "none": "empty"}),
        (BOTH, {"coli": "a.fa b.fa.gz r1.fq r2.fq.gz", "C": "c.fa", "none": "empty"}),
    ],
)
def test_the_flags_decide_what_shares_an_archive(batch, flags, expected):
    result, ran, said = batch(*flags)
    assert (result.status, ran, said) == (0, list(expected), "")
    assert ("r2.fq.gz is left out" in result.err) == ("--paired" not in flags)
    archives = {name: Path(f"out/archives/{name}.bwz").read_bytes() for name in expected}
    for name, files in expected.items():
        assert bwtbio.decompress(archives[name]) == b"".join(FILES[file] for file in files.split())
    assert (frames.PARITY_TAG in archives["C"], frames.LISTING_TAG in archives["C"]) == (True, False)

    rows = read_table(Path("out/summary.tsv"))
    files = [(name, file) for name in expected for file in expected[name].split()]
    assert [list(row.values())[1:-1] for row in rows] == [
        [
            *(os.path.abspath(file), f"archives/{name}.bwz", "fast", os.path.getsize(file), len(FILES[file])),
            *(len(archives[name]), hashlib.sha256(FILES[file]).hexdigest(), "yes"),
        ]
        for name, file in files
    ]
    given, stored = sum(os.path.getsize(file) for _, file in files), sum(map(len, archives.values()))
    totals = f"Total: {len(files)} files verified, in {len(expected)} archives; {given:,} -> {stored:,} bytes"
    assert last_line(result).startswith(totals)
    again, ran, _ = batch(*flags)
    assert (ran, last_line(again)) == ([], last_line(result))


def test_a_pair_is_stored_as_pack_stores_it(batch, cli):
    batch("--paired")
    cli("pack", "--paired", "--level", "fast", "-o", "pair.bwz", "r1.fq", "r2.fq.gz")
    assert Path("out/archives/reads.bwz").read_bytes() == Path("pair.bwz").read_bytes()


@pytest.mark.parametrize(
    ("name", "damage"),
    [("b.fa.gz", lambda z: z[:-9]), ("r2.fq.gz", lambda z: z + b"more text"), ("r1.fq", lambda z: z[:-9])],
)
def test_one_damaged_file_leaves_the_good_archive_and_no_row_of_it_verified(batch, members, name, damage):
    batch(*BOTH)
    Path(name).write_bytes(damage(Path(name).read_bytes()))
    result, ran, said = batch(*BOTH)
    assert (result.status, ran, f"{name}: " in said) == (1, ["coli"], True)
    assert (members("out/archives/coli.bwz"), os.path.exists("out/summary.tsv")) == (COLI, False)
    assert [row["verified"] for row in read_table(Path("out/incomplete.tsv"))] == ["no"] * 4 + ["yes"] * 2
    assert last_line(result).startswith("Total: 2 of 6 files verified, in 2 of 3 archives;")


def test_a_pack_that_fails_its_check_replaces_nothing(batch, members, monkeypatch):
    batch(*BOTH)
    os.utime("a.fa")
    monkeypatch.setattr(FileFeed, "_next", lambda self, real=FileFeed._next: real(self).replace(b"AC", b"CA"))
    assert "does not decode to" in batch(*BOTH)[2]
    assert members("out/archives/coli.bwz") == COLI


@pytest.mark.parametrize(
    "change",
    [
        lambda: os.truncate("a.fa", 999),
        lambda: Path("sheet").write_text(SHEET.replace("A,a.fa,,coli\n", "")),
        lambda: (os.rename("a.fa", "z.fa"), Path("sheet").write_text(SHEET.replace("a.fa", "z.fa"))),
    ],
)
def test_a_pack_with_other_members_is_kept_aside(batch, members, change):
    batch(*BOTH)
    change()
    assert "is kept as out/superseded/coli." in batch(*BOTH)[2]
    assert [members(path) for path in Path("out/superseded").iterdir()] == [COLI]


def test_the_same_members_in_another_order_or_level_just_replace_the_archive(batch):
    batch(*BOTH)
    header, *rows = SHEET.splitlines()
    Path("sheet").write_text("\n".join([header, *rows[::-1]]))
    assert batch(*BOTH, "--level", "classic")[1:] == (["none", "coli", "C"], "")


def test_mates_that_do_not_match_are_told_of(batch):
    Path("r1.fq").write_bytes(READS * 2)
    assert "r1.fq has more reads than the 40 of" in batch("--paired")[2]


def test_files_of_one_name_keep_their_folders_and_a_value_is_never_a_path(batch, members):
    for folder in ("s1", "s2"):
        os.mkdir(folder)
        Path(folder, "contigs.fa").write_text(f">{folder}\nACGT\n")
    Path("sheet").write_text("file,kind\ns1/contigs.fa,../{x}.gz\ns2/contigs.fa,../{x}.gz\n")
    batch("--pack-by", "Kind")
    [archive] = Path("out/archives").glob("*-_.__x_.gz.bwz")
    assert members(archive) == {"s1/contigs.fa": b">s1\nACGT\n", "s2/contigs.fa": b">s2\nACGT\n"}


@pytest.mark.parametrize(
    ("sheet", "fault"),
    [
        ("file,species\na.fa,x", "line 1: there is no column named 'file2'"),
        ("file,file2\na.fa,", "line 1: there is no column named 'species'"),
        ("file,file2,species,species\na.fa,,x,y", "more than one column named 'species'"),
        ("file,file2,species\nr1.fq,r3.fq,", "line 2: there is no file"),
        ("file,file2,species\n,r1.fq,", "line 2: the file is not given"),
        ("file,file2,species\nr1.fq,r1.fq,", "would both be named r1.fq"),
        ("file,file2,species\na.fa,,c.fa\nc.fa,,", "line 3: the archive name c.fa.bwz is used twice"),
        ("file,file2,species,level\na.fa,,x,best\nc.fa,,x,", "line 3: the archive x can have only one level"),
    ],
)
def test_a_faulty_sheet_gets_one_line_before_any_job(batch, sheet, fault):
    Path("sheet").write_text(sheet)
    result, ran, _ = batch(*BOTH)
    assert (result.status, ran, result.err.count("\n"), fault in result.err) == (1, [], 1, True)


@pytest.mark.parametrize("flags", [BOTH[:1], BOTH[1:]])
def test_a_folder_has_no_columns(batch, cli, flags):
    result = cli("workflow", "batch", "--input", ".", *flags)
    assert (result.status, "need a sample sheet" in result.err) == (2, True)


def test_a_folder_that_snakemake_takes_for_a_pattern_gets_one_line(batch):
    result, ran, _ = batch("--out", "run{2}/out")
    assert (result.status, ran, result.err.count("\n"), "takes {2} for" in result.err) == (2, [], 1, True)


def test_repeated_inputs_add_up(batch):
    for name in "one/x.fa", "one/deep/y.fa", "two/x.fa", "two/z.fa":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(f">{name}\nACGT\n")
    Path("sheet").write_text("file\na.fa\n")
    result, ran, _ = batch("--input", "one", "--input", "two", "--input", "one")
    assert result.status == 0
    stored = {bwtbio.decompress(path.read_bytes()) for path in Path("out/archives").iterdir()}
    assert len(ran) == 5
    assert stored == {Path(name).read_bytes() for name in ("a.fa", *Path().glob("[ot]*/**/*.fa"))}


@pytest.mark.parametrize("flags", [(), BOTH])
def test_exact_gives_back_the_gzip_files(batch, flags):
    batch(*flags)
    result, ran, said = batch("--exact", *flags)
    assert (result.status, said) == (0, "")
    if flags:
        names = bwtbio.unpack("out/archives/coli.bwz", "back")
        assert sorted(names) == ["a.fa", "b.fa.gz", "r1.fq", "r2.fq.gz"]
        assert all(Path("back", name).read_bytes() == Path(name).read_bytes() for name in names)
    else:
        assert bwtbio.decompress(Path("out/archives/B.bwz").read_bytes()) == Path("b.fa.gz").read_bytes()
    assert {"B", "coli"} & set(ran)
    assert batch("--exact", *flags)[1] == []
    row = next(row for row in read_table(Path("out/summary.tsv")) if row["file"].endswith("b.fa.gz"))
    assert row["sha256"] == hashlib.sha256(FILES["b.fa.gz"]).hexdigest()
