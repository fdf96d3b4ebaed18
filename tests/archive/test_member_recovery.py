"""Archives of members have their parity, and beyond it `recover` saves the whole ones and names the rest."""

import json
import random
import re
from pathlib import Path

import pytest
import samples

from bwtbio.format import frames

WINDOW = "12k"


def lineages():
    """Two species, of which a file may span windows and a window holds several files."""
    rng = random.Random(1)
    species = {name: samples.letters(rng, 9000) for name in "ab"}
    return {
        f"{name}{number}.fa": samples.fasta([(b"contig", samples.mutated(rng, species[name], 0.002))])
        for name in "ab"
        for number in range(4)
    } | {"empty": b"", "notes.txt": b"notes\n"}


FILES = lineages()
READS = {f"r{mate}.fq": samples.fastq(samples.reads(mate, 300)) for mate in (1, 2)}


def packed(cli, files, *flags):
    for name, content in files.items():
        Path(name).write_bytes(content)
    assert cli("pack", "-o", "x.bwz", "--window", WINDOW, *flags, *files).status == 0
    return Path("x.bwz").read_bytes()


def recovered(cli, damaged, files, folder):
    """The whole members and the message. No member is saved wrong, and none is lost without a word."""
    Path("x.bwz").write_bytes(damaged)
    status, _, err = cli("recover", "x.bwz", "-o", folder)
    saved = {path.name: path.read_bytes() for path in Path(folder).glob("*")}
    whole = {name for name in saved if not name.endswith((".incomplete", ".unlisted"))}
    assert all(saved[name] == files[name] for name in whole)
    lost = set(re.findall(r"lost the member ([^;\s]+)", err))
    assert lost == files.keys() - whole or (lost < files.keys() - whole and "lost any members" in err)
    assert status == (whole != files.keys() or "lost any" in err)
    return whole, err


def flipped(archive, tag, number, offset):
    at = [match.start() for match in re.finditer(tag, archive)][number] + offset
    return archive[:at] + bytes([archive[at] ^ 1]) + archive[at + 1 :]


def parity_bytes(cli):
    return json.loads(cli("info", "--json", "x.bwz").out)["parity_bytes"]


@pytest.mark.parametrize("how", ["at once", "appended", "pairs"])
def test_any_sector_is_repaired(cli, how):
    files = READS if how == "pairs" else FILES
    if how == "appended":
        packed(cli, {"a0.fa": FILES["a0.fa"]})
        assert 0 < parity_bytes(cli) < 4096
        archive = packed(cli, dict(list(FILES.items())[1:]), "--append")
    else:
        archive = packed(cli, files, *["--paired", "--parity", "1"] * (how == "pairs"))
    for start in range(0, len(archive), 4096):
        damaged = (archive[:start] + bytes(4096) + archive[start + 4096 :])[: len(archive)]
        assert recovered(cli, damaged, files, str(start))[0] == files.keys()
        assert cli("repair", "-c", "x.bwz").out == archive
        assert "'bwtbio repair'" in cli("unpack", "-c", "x.bwz").err


def test_an_append_keeps_the_parity_that_was_asked_for(cli):
    rng = random.Random(2)
    packed(cli, {"one": rng.randbytes(60_000)}, "--parity", "20", "--pipeline", "none")
    packed(cli, {"two": rng.randbytes(60_000)}, "--append", "--pipeline", "none")
    assert parity_bytes(cli) == pytest.approx(24_000, rel=0.1)
    packed(cli, {"three": b""}, "--append", "--parity", "0")
    assert not parity_bytes(cli)


def test_members_that_do_not_descend_from_a_lost_window_are_whole(cli):
    archive = packed(cli, FILES, "--parity", "0")
    whole, err = recovered(cli, flipped(archive, frames.WINDOW_TAG, 0, 20), FILES, "out")
    assert whole == {name for name in FILES if not name.startswith("a")}
    left, original = Path("out/a3.fa.incomplete").read_bytes(), FILES["a3.fa"]
    assert all(byte in (right, ord("N")) for byte, right in zip(left, original, strict=True))
    assert f"{len(left):,} bytes, with gaps, N or ! for what is lost, are in a3.fa.incomplete" in err


def test_a_lost_listing_costs_only_the_members_in_it(cli):
    archive = packed(cli, FILES, "--parity", "0")
    whole, _ = recovered(cli, flipped(archive, frames.LISTING_TAG, 0, 20), FILES, "out")
    assert FILES.keys() - whole == {"a0.fa", "a1.fa"}
    assert Path("out/window-1.unlisted").read_bytes().startswith(FILES["a0.fa"])


def test_an_append_that_is_lost_without_a_trace_is_still_missed(cli):
    packed(cli, {"first": b"1"})
    archive = packed(cli, {"second": b"2"}, "--append", "--parity", "0")
    start, stop = archive.rindex(frames.LISTING_TAG), archive.rindex(frames.INDEX_TAG)
    whole, err = recovered(
        cli, archive[:start] + bytes(stop - start) + archive[stop:], {"first": b"1", "second": b"2"}, "out"
    )
    assert (whole, "lost any members after" in err) == ({"first"}, True)


@pytest.mark.parametrize("files", [FILES, READS], ids=["genomes", "pairs"])
def test_any_damage(cli, files):
    archive, rng = packed(cli, files, "--parity", "0", *["--paired"] * (files is READS)), random.Random(3)
    for number in range(25):
        at, size = rng.randrange(len(archive)), rng.choice([1, 200, 1500])
        rest = rng.choice([bytes(size) + archive[at + size :], archive[at + size :], b""])
        recovered(cli, archive[: max(at, 700)] + rest, files, str(number))


def test_the_folder_is_named_after_the_archive_and_nothing_is_overwritten(cli):
    packed(cli, FILES)
    assert "10 whole members to x.recovered, which is all" in cli("recover", "x.bwz").err
    assert "already exists" in cli("recover", "x.bwz").err
    assert cli("recover", "-f", "x.bwz").status == 0
    assert "name one with -o" in cli("recover", "-c", "x.bwz").err
