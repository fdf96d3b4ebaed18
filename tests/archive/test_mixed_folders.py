"""Members of many kinds, in any order: each kind is stored as if it were alone, and the order is kept."""

import json
import os
import random
import re
from pathlib import Path

import pytest
import reference
import samples

import bwtbio
from bwtbio.archive.chunks import Lineup
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.format import frames

AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"


def letters(rng, count, alphabet=b"ACGT"):
    return bytes(rng.choices(alphabet, k=count))


def mutated(rng, text, alphabet=b"ACGT"):
    text = bytearray(text)
    for _ in range(len(text) // 400):
        text[rng.randrange(len(text))] = rng.choice(alphabet)
    return bytes(text)


def strains(rng, count, size=20_000):
    """The files of related strains, by name. A name ends in the kind that the file should get."""
    genome, proteome, files = letters(rng, size), letters(rng, size // 4, AMINO_ACIDS), {}
    for n in range(count):
        own, proteins = mutated(rng, genome), mutated(rng, proteome, AMINO_ACIDS)
        files |= {
            f"{n}.genomes": samples.fasta([(b"c%d" % n, own)]),
            f"{n}.genes": samples.fasta(
                [(b"g%d_%d" % (n, at), own[at : at + 220]) for at in range(0, size, 250)]
            ),
            f"{n}.proteins": samples.fasta(
                [(b"g%d_%d" % (n, at), proteins[at : at + 250]) for at in range(0, len(proteins), 250)]
            ),
            f"{n}.annotation": b"".join(
                b"c%d\tx\tCDS\t%d\t%d\t.\t+\t0\t.\n" % (n, at, at + 220) for at in range(0, size, 250)
            ),
            f"{n}.reads": samples.fastq(samples.reads(n, 12)),
            f"{n}.text": b"strain %d was assembled and annotated\n" % n,
        }
    files["a.alignments"] = samples.fasta([(b"r%d" % n, mutated(rng, b"ACG--T" * 200)) for n in range(4)])
    files["b.binary"], files["empty.text"] = rng.randbytes(900), b""
    return files


def shuffled(rng, files):
    return dict(rng.sample(list(files.items()), len(files)))


def pack(files, archive="a.bwz", **choices):
    for name, content in files.items():
        Path(name).write_bytes(content)
        os.utime(name, (1e9, 1e9))
    bwtbio.pack(archive, list(files), **{"parity": 0, "force": True} | choices)
    return Path(archive).read_bytes()


def names_in(files):
    sequences = [text for text in files.values() if text[:1] in (b">", b"@")]
    return [name for text in sequences for name in re.findall(rb"(?m)^(?:>|@(?=run))(\S+)", text)]


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_kinds_cost_what_they_do_apart(cli, seed):
    rng = random.Random(seed)
    files = shuffled(rng, strains(rng, 5))
    archive = pack(files)
    assert cli("cat", stdin=archive) == (0, b"".join(files.values()), "")
    rows = json.loads(cli("info", "--json", "a.bwz").out)["kinds"]
    kinds = {name.partition(".")[2] for name in files}
    assert {row["kind"]: row["size"] for row in rows} == {
        kind: sum(len(text) for name, text in files.items() if name.endswith(kind)) for kind in kinds
    }
    assert re.search(rb"\nproteins +[\d,]+ +[\d,]+ +[\d.]+  5\n", cli("info", "a.bwz").out)
    apart = [["genomes", "genes"], *([kind] for kind in kinds - {"genomes", "genes"})]
    sizes = [
        len(pack({name: text for kind in some for name, text in files.items() if name.endswith(kind)}))
        for some in apart
    ]
    assert len(archive) <= 1.03 * sum(sizes)
    out = {row["kind"]: row["bytes"] for row in rows}
    assert out["genes"] < out["genomes"] / 3, "genes copy from their genome, whichever came first"


@pytest.mark.parametrize("seed", range(4))
def test_the_order_is_kept_across_tiny_windows_and_appends(cli, monkeypatch, seed):
    monkeypatch.setattr("bwtbio.write.writer.MOST_HELD", 3000 if seed % 2 else 1 << 26)
    rng = random.Random(seed)
    files = shuffled(rng, strains(rng, 3))
    choices = {
        "window": rng.choice([3000, 9000, 30_000]),
        "level": "fast",
        "history": rng.choice(["50k", "1M"]),
    }
    first, rest = dict(list(files.items())[:15]), dict(list(files.items())[15:])
    assert pack(first, threads=1, **choices) == pack(first, threads=40, **choices)
    archive, content = pack(rest, append=True, **choices), b"".join(files.values())
    assert cli("unpack", "-c", "-", stdin=archive).out == content
    assert cli("cat", stdin=archive + archive).out == 2 * content
    listed = cli("list", "--members", "-", stdin=archive).out.decode()
    assert listed == "".join(f"{name}\t{len(text)}\n" for name, text in files.items())
    assert [line.split()[0] for line in cli("list", "a.bwz").out.splitlines()] == names_in(files)
    with bwtbio.Archive("a.bwz") as opened:
        assert [opened.record(n).id.encode() for n in range(opened.record_count)] == names_in(files)
        assert opened.fetch("c1").encode() == b"".join(files["1.genomes"].splitlines()[1:])
        earlier = next(name for name in files if name in ("2.genes", "2.proteins"))
        with pytest.warns(bwtbio.InputWarning, match="taking the first"):
            assert opened.fetch("g2_0") == opened.member(earlier).fetch("g2_0")
    assert cli("recover", "-q", "-o", "saved", "a.bwz").status == 0
    for name, text in files.items():
        assert cli("unpack", "-c", "a.bwz", name).out == Path("saved", name).read_bytes() == text


def test_the_plain_decoder_reads_mixed_kinds(cli):
    files = shuffled(rng := random.Random(1), strains(rng, 2, 2000))
    assert reference.decode(pack(files, window=3000, level="fast", parity=1)) == b"".join(files.values())


def test_a_reader_holds_about_a_window_of_each_kind(cli, monkeypatch):
    rng, held, due = random.Random(2), [], Lineup.due
    files = {"first.text": b"a note\n", **strains(rng, 12), "last.text": b"another\n"}
    archive = pack(files, window=10_000, level="fast")

    def spy(lineup, chunks):
        yield from due(lineup, chunks)
        held.append(sum(len(chunk.text) for queue in lineup._waiting.values() for chunk in queue))

    monkeypatch.setattr(Lineup, "due", spy)
    assert bwtbio.decompress(archive) == b"".join(files.values())
    assert 0 < max(held) < 5 * 10_000 < len(b"".join(files.values())) / 10


@pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")
@pytest.mark.parametrize(
    "odd",
    [
        b"",
        b">p\nMKVLLEPQRWDESHI\n" * 400,
        b">a\nAC--GT--\n" * 99,
        b"@r\nACGT\n+\nII\n",
        b">x\n" + b"\1 a" * 9000,
    ],
    ids=["empty", "protein", "alignment", "cut reads", "junk"],
)
def test_an_odd_member_does_not_change_how_its_neighbours_are_stored(cli, odd):
    files = {
        name: text
        for name, text in strains(random.Random(3), 2).items()
        if name.endswith(("genomes", "reads"))
    }

    def windows():
        return {
            window.table.digest: window.table.stored for window in read_directory(ByteSource("a.bwz")).windows
        }

    pack(files)
    alone, items = windows(), list(files.items())
    pack(dict([*items[:2], ("odd.fna", odd), *items[2:]]))
    assert alone.items() <= windows().items()


@pytest.mark.parametrize("window", [30_000, 1 << 20])
def test_junk_far_into_a_member_leaves_its_neighbours_their_records(cli, window):
    genome = letters(random.Random(9), 9000)
    text = samples.fasta([(b"c", genome)])
    junk = 2 * text + bytes(60_000) + b"\n" + text
    with pytest.warns(bwtbio.InputWarning, match="malformed FASTA"):
        archive = pack({"a": text, "odd": junk, "b": text}, level="fast", window=window)
    assert bwtbio.decompress(archive) == text + junk + text
    with bwtbio.Archive("a.bwz") as opened:
        assert [opened.member(name).fetch("c").encode() for name in "ab"] == [genome, genome]


def test_tiny_files_that_alternate_share_two_windows(cli):
    rng = random.Random(4)
    files = {
        f"{n}.fa": b">%d\n%s\n" % (n, letters(rng, 90, [b"ACGT", AMINO_ACIDS][n % 2])) for n in range(400)
    }
    assert bwtbio.decompress(pack(files, level="fast")) == b"".join(files.values())
    assert len(read_directory(ByteSource("a.bwz")).windows) == 2


def test_the_directory_frame_and_the_frames_stand_in_for_each_other(cli, monkeypatch):
    monkeypatch.setattr("bwtbio.write.framing.DIRECTORY_SHARE", 0)
    files = strains(random.Random(5), 1, 2000)
    archive = pack(files, level="fast")
    assert frames.parse_header(archive[: frames.HEADER_SIZE]) == (3, None, "fast")
    for frame in read_directory(ByteSource("a.bwz")).volumes[0].frames:
        at = frame.position + frames.FRAME_SIZE + 1
        Path("b.bwz").write_bytes(archive[:at] + bytes([archive[at] ^ 1]) + archive[at + 1 :])
        assert cli("unpack", "-c", "b.bwz", *files).out == b"".join(files.values())
        assert cli("test", "b.bwz").status == 1
        assert cli("recover", "-qfo", "saved", "b.bwz") == (0, b"", "")
    assert reference.decode(archive) == b"".join(files.values())
    Path("b.bwz").write_bytes(bytes(600) + archive[600:-20])
    assert "lost the member 0.genomes" in cli("recover", "-qfo", "saved", "b.bwz").err


def test_an_archive_of_version_2_is_appended_to(cli):
    old = (Path(__file__).parents[1] / "golden/default-members.bwz").read_bytes()
    Path("a.bwz").write_bytes(old)
    files = strains(random.Random(6), 1, 2000)
    assert (old[4], (new := pack(files, append=True))[4]) == (2, 3)
    assert bwtbio.decompress(new) == bwtbio.decompress(old) + b"".join(files.values())


def test_a_draft_that_begins_with_short_contigs_is_a_genome(cli):
    short = b"".join(b">c%d\n%s\n" % (n, b"ACGTT" * 100) for n in range(600))
    pack({"genes": short, "draft": short + b">long\n" + b"ACCGT" * 30_000}, level="fast")
    assert [str(stored.member.kind) for stored in read_directory(ByteSource("a.bwz")).members] == [
        "genes",
        "genomes",
    ]


def test_files_that_only_look_like_proteins_or_alignments(cli):
    genome = letters(random.Random(7), 150_000)
    mapped = b"-" * 5000 + genome[5000:70_000] + b"-" * 20_000 + genome[90_000:]
    files = {
        "tbl.annotation": b">Feature c1\n>Feature c2\n<1\t90\tCDS\n\t\t\tproduct\tkinase\n",
        "named.proteins": b">Feature c1\nMKVLLEPQRW\n",
        "qual.text": b">c1\n40 40 39 20\n",
        "colours.malformed": b">c1\nT0123012\n",
        "reference.genomes": samples.fasta([(b"r", genome)]),
        "mapped.genomes": samples.fasta([(b"m", mapped)]),
        "masked.genomes": samples.fasta([(b"x", b"X" * 9000 + genome[9000:])]),
    }
    assert len(pack(files, level="fast")) < 1.1 * len(genome) / 4
    kinds = [str(stored.member.kind) for stored in read_directory(ByteSource("a.bwz")).members]
    assert kinds == [name.partition(".")[2] for name in files]


def test_a_run_of_reads_maps_on_the_genome_before_it(cli, monkeypatch):
    for module in "routing", "packer":
        monkeypatch.setattr(f"bwtbio.write.packing.{module}.SHARED_READS", 1 << 20)
    genome = letters(rng := random.Random(8), 200_000)
    starts = (rng.randrange(len(genome) - 150) for _ in range(7500))
    reads = b"".join(b"@r\n%b\n+\n%b\n" % (genome[at : at + 150], b"I" * 150) for at in starts)
    files = {"a.fa": samples.fasta([(b"c", genome)]), "r.fq": reads}
    assert len(pack(files)) < len(pack({"r.fq": reads})) + len(genome) / 20
