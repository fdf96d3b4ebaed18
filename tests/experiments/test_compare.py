"""`bwtbio compare`: what each tool is given, what counts as exact, and the page."""

import base64
import gzip
import html
import itertools
import os
import random
import re
import shutil
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest
from matplotlib.text import Text

from bwtbio.cli import main
from bwtbio.experiments import bundled
from bwtbio.experiments.measure import peers, staging, tools
from bwtbio.experiments.report import drawing, figures
from bwtbio.experiments.report.page import build_comparison
from bwtbio.experiments.runner.compare import compare, find_subjects
from bwtbio.experiments.tables import read_table

GENOME = (bundled("data") / "celegans_1M.fa").read_bytes()[:20_000]
READS = b"".join((bundled("data") / "human_reads.fq").read_bytes().splitlines(keepends=True)[:200])
#: Takes the commands that AGC's manual gives. Like AGC, it keeps no line width and names each file SAMPLE.fa.
AGC = """
import getopt, json, pathlib, sys, textwrap
if len(sys.argv) == 1:
    sys.exit("AGC v. 3.2.1")
flags, files = getopt.getopt(sys.argv[2:], {"create": "act:i:o:", "getcol": "l:t:o:"}[sys.argv[1]])
flags = dict(flags)
if "-c" in flags:
    reference, others = (open(file).read() for file in files)
    assert reference.count(">") == 1
    records = [f">{record}".split("\\n", 1) for record in (reference + others).split(">")[1:]]
    json.dump(dict(enumerate(records)), sys.stdout)
elif sys.argv[1] == "create":
    files += open(flags["-i"]).read().split() if "-i" in flags else []
    samples = {path.stem: path.read_text().split("\\n", 1) for path in map(pathlib.Path, files)}
    json.dump(samples, open(flags["-o"], "w") if "-o" in flags else sys.stdout)
else:
    for sample, (name, bases) in json.load(open(files[0])).items():
        lines = textwrap.wrap(bases.replace("\\n", ""), int(flags.get("-l", 80)))
        file = open(f"{flags['-o']}/{sample}.fa", "w") if "-o" in flags else None
        print(name, *lines, sep="\\n", file=file)
"""


def fasta(seed, width=60):
    bases = bytes(random.Random(seed).choices(b"ACGT", k=3000))
    return b">one\n" + b"".join(bases[at : at + width] + b"\n" for at in range(0, len(bases), width))


def staged(folder, shape, *contents):
    (folder / "staged").mkdir()
    paths = [folder / f"-given {number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return staging.stage(shape, list(map(str, paths)), folder / "staged")


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


def row(tool, size, packing, unpacking, round_trip="exact"):
    return {
        "set": "x",
        "tool": tool,
        "family": tools.TOOLS[tool].family,
        "input_bytes": 8_000_000,
        "archive_bytes": size,
        "round_trip": round_trip,
        "version": "1",
        "command": "c",
        "processor": "p",
        "compress_seconds": packing,
        "decompress_seconds": unpacking,
        "bases": 6_400_000,
        "compress_peak_bytes": 300 << 20,
        "decompress_peak_bytes": 20 << 20,
        "given": tools.AS_FILE,
    }


def page_of(*rows, streams=()):
    data = [{"set": "x", "shape": "file", "files": 1, "bytes": 8_000_000, "sha256": "0"}]
    return build_comparison({"data": data, "peers": list(rows), "streams": list(streams)}, 2)


def test_the_page_opens_with_the_best_of_the_exact_tools_and_gives_the_units_of_the_field():
    streams = [
        {"set": "x", "tool": "bwtbio-best", "stream": stream, "bytes": size}
        for stream, size in (("names", 394_000), ("case", 3000), ("rare", 3000), ("residues", 1_200_000))
    ]
    page = page_of(
        row("bwtbio-fast", 2_200_000, 0.5, 0.4),
        row("bwtbio-best", 1_600_000, 4, 2),
        row("gzip-6", 2_000_000, 1, 0.1),
        row("naf-1", 1_000_000, 0.01, 0.01, "differs"),
        streams=streams,
    )
    assert words_of(page).startswith(
        "bwtbio beside other compressors x (8.00 MB) Smallest exact bwtbio-best : 1.60 MB, a ratio of 5.00 "
        "Quickest exact bwtbio-fast to compress, at 16.0 MB/s; gzip-6 to decompress, at 80.0 MB/s "
        "Saved over gzip bwtbio-fast 10.0% larger bwtbio-best 20.0% "
    )
    assert "bwtbio-best 1.60 MB 5.00 2.00 2.00 300 4.00 20 exact" in words_of(page)
    assert "residues 75.0% names 24.6% others 0.4%" in words_of(page)


def test_a_page_says_when_there_is_no_answer():
    assert "No tool gave this input back" in page_of(row("naf-1", None, None, None, "failed: <b>"))
    assert "Not known" in page_of(row("bwtbio-fast", 2_200_000, 0.5, 0.4))


@pytest.mark.parametrize("for_phone", [False, True])
def test_every_point_has_a_label_that_covers_no_other(for_phone):
    pick = random.Random(1)
    rows = [row(tool, pick.gauss(2e6, 2e5), pick.expovariate(1), pick.uniform(1, 2)) for tool in tools.TOOLS]
    with drawing.house_style(for_phone):
        ((_, figure),) = figures.of_peers(rows)
        figure.draw_without_rendering()
        for panel in figure.axes:
            assert sorted(text.get_text() for text in panel.texts) == sorted(tools.TOOLS)
            boxes = [Text.get_window_extent(text).padded(-1) for text in panel.texts]
            assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_folder_goes_to_pack_whole_and_to_gzip_as_a_tar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g/below").mkdir(parents=True)
    (tmp_path / "g/-a $(touch made).fa").write_bytes(fasta(1))
    (tmp_path / "g/below/b\n.fa.gz").write_bytes(gzip.compress(fasta(1)))
    (tmp_path / "g/notes").write_bytes(b"two strains\n")
    assert main(["compare", "-q", "g", "--tools", "bwtbio-default,gzip-6,mbgc-3", "--tsv", "t.tsv"]) == 0
    ours, general, special = table = read_table(tmp_path / "t.tsv")
    assert list(ours) == ["set", *peers.COLUMNS, "files", "bases", "given"]
    assert [row["round_trip"] for row in table] == ["exact", "exact", "takes only FASTA"]
    assert (ours["files"], ours["bases"], ours["input_bytes"]) == (3, 6000, 2 * len(fasta(1)) + 12)
    assert (ours["given"], general["given"], special["given"]) == (tools.TOGETHER, tools.AS_TAR, None)
    assert "One tar (making and unpacking it are timed too): gzip-6" in words_of(
        (tmp_path / "report.html").read_text("utf-8")
    )
    assert sorted(os.listdir()) == ["g", "report.html", "t.tsv"]


def test_a_pair_goes_to_pack_in_step_and_to_gzip_a_file_at_a_time(tmp_path):
    for mate in "12":
        (tmp_path / f"R{mate}.fq").write_bytes(READS)
    tables = compare(find_subjects([str(tmp_path)], True), ["bwtbio-fast", "gzip-6"], 1, lambda _: None)
    ours, general = tables["peers"]
    assert ours["round_trip"] == general["round_trip"] == "exact"
    assert "--paired" in ours["command"]
    alone = subprocess.run(["gzip", "-6"], input=READS, capture_output=True, check=True).stdout
    assert general["archive_bytes"] == 2 * (len(alone) + len("1.fq\0"))
    assert sum(stream["bytes"] for stream in tables["streams"]) == ours["archive_bytes"]


def test_only_wrapped_files_take_scratch_space(tmp_path):
    plain, wrapped = staged(tmp_path, "folder", fasta(1), gzip.compress(READS)).files
    assert (plain.name, plain.is_symlink()) == ("1.fa", True)
    assert (wrapped.name, wrapped.read_bytes()) == ("2.fq", READS)


@pytest.mark.parametrize(
    ("restore", "round_trip"),
    [
        ("cp input/1.fa input/2.fa restored", "exact"),
        ("cp input/1.fa restored", "differs"),
        ("cp input/1.fa input/2.fa files restored", "differs"),
        ("cp input/1.fa restored/2.fa && cp input/2.fa restored/1.fa", "differs"),
        ("false | cp input/1.fa input/2.fa restored", "failed: no message"),
    ],
)
def test_a_folder_is_exact_only_if_every_file_comes_back(tmp_path, monkeypatch, restore, round_trip):
    monkeypatch.setitem(tools.TOOLS, "x", tools.Tool("x", "cp", "cp", ("cp files archive", restore)))
    folder = staged(tmp_path, "folder", fasta(1), fasta(2))
    assert peers.measure_tool("x", folder, 1, 2).row["round_trip"] == round_trip


def test_a_tool_that_reads_no_pipe_gets_its_tar_as_a_file(tmp_path, monkeypatch):
    monkeypatch.setitem(tools.TOOLS, "x", tools.Tool("x", "cp {input} {output}", "cp {input} {output}"))
    measured = peers.measure_tool("x", staged(tmp_path, "folder", fasta(1), fasta(2)), 1, 1)
    assert (measured.given, measured.row["round_trip"]) == (tools.AS_TAR, "exact")


@pytest.mark.parametrize(
    ("shape", "widths", "round_trip"),
    [
        ("file", [70], "exact"),
        ("joined", [60, 60, 60], "exact"),
        ("folder", [60, 60, 60], "exact"),
        ("folder", [60, 70], "differs"),
    ],
)
def test_agcs_commands_against_a_stand_in(tmp_path, monkeypatch, shape, widths, round_trip):
    (tmp_path / "agc").write_text(f"#!{sys.executable}{AGC}")
    (tmp_path / "agc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    texts = list(itertools.starmap(fasta, enumerate(widths)))
    genomes = staged(tmp_path, *(["file", b"".join(texts)] if shape == "joined" else [shape, *texts]))
    measured = peers.measure_tool("agc-adaptive", genomes, 1, 1).row
    assert (measured["round_trip"], measured["version"]) == (round_trip, "3.2.1")
    assert (" -c " in measured["command"]) == (shape == "joined")


@pytest.mark.parametrize(
    ("tool", "shape"), [("mbgc-1", "file"), ("mbgc-1", "folder"), ("spring", "file"), ("spring", "pair")]
)
def test_the_specialists_restore_what_they_are_made_for(tmp_path, tool, shape):
    if not peers.is_installed(tool):
        pytest.skip(f"{tool} is not installed")
    contents = [READS, READS] if tool == "spring" else [fasta(1), fasta(2)]
    files = staged(tmp_path, shape, *contents[: 1 + (shape != "file")])
    assert peers.measure_tool(tool, files, 1, 1).row["round_trip"] == "exact"


def test_a_meter_that_is_stopped_stops_its_whole_pipeline(tmp_path):
    meter = [sys.executable, peers.__file__.replace("peers.py", "meter.py"), tmp_path / "out"]
    pipeline = [shutil.which("sh"), "-c", "sleep 60 | (echo begun; cat)"]
    with subprocess.Popen([*meter, *pipeline], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while not (tmp_path / "out").exists() or not (tmp_path / "out").read_text():
            time.sleep(0.01)
        process.terminate()
        assert process.communicate(timeout=20)[0].split()[2] == b"-9"  # `sleep` would hold the pipe open


def test_a_tool_that_is_lossy_broken_or_absent_is_reported_as_such(tmp_path, monkeypatch):
    tools = {
        "lossy": peers.Tool("x", "head -c 100 {input}", "cat {input}"),
        "broken": peers.Tool("x", "cat nothing", "cat {input}"),
        "absent": peers.Tool("x", "no-such-compressor", "cat {input}"),
        "copy": peers.Tool("x", "cat {input}", "cat {input}"),
    }
    monkeypatch.setattr(peers, "TOOLS", tools)
    (tmp_path / "x").write_bytes(GENOME)
    table = peers.measure(tmp_path / "x", list(tools), threads=1, repeats=1)
    assert [row["round_trip"].split(":")[0] for row in table] == [
        "differs",
        "failed",
        "not installed",
        "exact",
    ]
    assert table[-1]["compress_peak_bytes"] < 20e6  # the command's own, and not that of this process


def test_compare_keeps_hostile_names_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["<script>alert(1)<$\\frac$ $(touch made) <b>$x$ 配列.fa", os.fsdecode(b"line\nbreak\xff.fa.gz")]
    (tmp_path / names[0]).write_bytes(GENOME)
    (tmp_path / names[1]).write_bytes(gzip.compress(GENOME))
    assert main(["compare", "-q", "--tools", "bwtbio-fast,gzip-6", *names]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("(20.0\N{NO-BREAK SPACE}kB)") == 2
    first, _ = (
        ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall('src="[^,]*,([^"]*)', page)
    )
    assert f"…{names[0][-figures.LONGEST_TITLE :]}" in first.itertext()
    assert sorted(os.listdir()) == sorted([*names, "report.html"])


def test_compare_overwrites_nothing_and_leaves_nothing_after_an_error(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fa").write_bytes(GENOME)
    (tmp_path / "empty").write_bytes(b"")
    assert main(["compare", "a.fa", "-o", "a.fa", "-f"]) == 1
    assert main(["compare", "a.fa", "-o", "empty"]) == 1
    assert main(["compare", "a.fa", "missing"]) == 1
    assert main(["compare", "empty"]) == 1
    assert main(["compare", "a.fa", "--tools", "zip"]) == 2
    assert main(["compare", "a.fa", "--tsv", "a.fa", "-f"]) == 1
    assert main(["compare", ".", "-o", "a.fa", "-f"]) == 1
    assert main(["compare", "a.fa", "--tsv", "./report.html"]) == 2
    assert main(["compare", "--paired", "a.fa"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 9
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.fa": GENOME, "empty": b""}
