"""Beyond repair, `recover` saves each base that does not depend on the loss, and no other."""

import io
import random
import re
from pathlib import Path

import annotated
import numpy as np
import pytest
import samples

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.damage.recovery import Loss, recover
from bwtbio.format import frames
from bwtbio.parallel import Workers

N = ord("N")


def windows_of(archive):
    directory = read_directory(ByteSource(io.BytesIO(archive)))
    return [
        (frame.position, directory.window(frame)) for frame in directory.volumes[0].frames if frame.is_window
    ]


def hit(archive, window, part, block=0):
    """With a bit flipped in a window's table and in any copy of that, or in a block of one of its streams."""
    position, stored = windows_of(archive)[window]
    at = position + 20 if part == "table" else stored.position + stored._offsets[part, block]
    damaged = bytearray(archive)
    damaged[at] ^= 1
    if part == "table" and frames.DIRECTORY_TAG in archive:
        damaged[archive.rindex(frames.DIRECTORY_TAG) + 20] ^= 1
    return bytes(damaged)


def saved_of(original, damaged, reference=None):
    """For each byte, whether it was saved. Any other that is handed out must be an N, and counted."""
    truth, saved, at, unknown = np.frombuffer(original, np.uint8), np.zeros(len(original), bool), 0, 0
    with Workers(2) as workers:
        for item in recover(ByteSource(io.BytesIO(damaged)), workers, 1 << 30, reference):
            if isinstance(item, Loss):
                assert item.start == at
                at, unknown = at if item.unknown else item.stop, item.unknown
                continue
            same = saved[at : at + len(item)] = item == truth[at : at + len(item)]
            assert np.all(item[~same] & 0xDF == N)
            assert np.count_nonzero(~same) == unknown
            at, unknown = at + len(item), 0
    assert at in (None, len(original))
    return saved


@pytest.fixture(scope="module")
def two_lines():
    """Strains of two species, a strain to a window. The last ones have a half from each."""
    rng = random.Random(1)
    first, second = (samples.letters(rng, 8000) for _ in range(2))
    genomes = [first, second, first, samples.reverse_complement(first), second]
    genomes += [first[:4000] + second[4000:]] * 3
    text = b"".join(
        b">%d\n%b\n" % (i, samples.mutated(rng, g, 0.003, indels=0)) for i, g in enumerate(genomes)
    )
    return text, bwtbio.compress(text, window=len(text) // len(genomes), history="1M", parity=0)


@pytest.mark.parametrize(
    ("window", "part", "shares"),
    [
        (0, "table", [0, 1, 0, 0, 1, 0.5, 0.5, 0.5]),
        (0, "gaps", [0, 1, 0, 0, 1, 0.5, 0.5, 0.5]),
        (1, "table", [1, 0, 1, 1, 0, 0.5, 0.5, 0.5]),
        (0, "names", [0, 1, 1, 1, 1, 1, 1, 1]),
        (7, "table", [1, 1, 1, 1, 1, 1, 1, 0]),
    ],
)
def test_only_what_descends_from_the_loss_is_lost(two_lines, window, part, shares):
    text, archive = two_lines
    saved = saved_of(text, hit(archive, window, part))
    assert saved.reshape(len(shares), -1).mean(axis=1) == pytest.approx(shares, abs=0.02)


@pytest.mark.parametrize("pipeline", ["history+rans", "history:margin=65536+repeats+rans"])
def test_a_block_of_literals_costs_only_its_bases_and_their_copies(pipeline):
    rng = random.Random(2)
    genome = samples.letters(rng, 540_000)
    genome += samples.mutated(rng, genome[246_000:266_000], 0.05, indels=0)
    text = samples.fasta([(b"a", genome), (b"b", samples.mutated(rng, genome, 0.001))])
    archive = bwtbio.compress(text, pipeline=pipeline, block_size=256_000, window=600_000, parity=0)
    stream = "literals" if "repeats" in pipeline else "novel"
    assert saved_of(text, hit(archive, 0, stream, 1)).mean() == pytest.approx(1 - 266 / 567, abs=0.02)


@pytest.mark.parametrize("history", ["25k", "45k", "1M"])
def test_no_wrong_byte_whatever_is_lost_and_however_full_the_history(history):
    text, rng, shares = samples.fasta(samples.relatives(3, 16)), random.Random(history), []
    archive = bwtbio.compress(text, window=9000, history=history, parity=0)
    for _ in range(25):
        damaged = bytearray(archive)
        for at in rng.sample(range(len(archive)), rng.choice([1, 1, 2, 3])):
            size = len(damaged[at : at + rng.choice([1, 300])])
            damaged[at : at + size] = rng.randbytes(size)
        shares.append(saved_of(text, bytes(damaged)).mean())
    assert np.mean(shares) > 0.25


@pytest.mark.parametrize("part", ["table", "consensus", "alignments", "qualities"])
@pytest.mark.parametrize("window", [0, 1])
def test_reads_that_share_a_consensus_come_back_right_or_as_n(window, part):
    text = samples.fastq(samples.library(6, 500))
    archive = bwtbio.compress(text, pipeline="consensus+rans", window=60_000, history="1M", parity=0)
    table = windows_of(archive)[window][1].table
    saved = saved_of(text, hit(archive, window, part))
    assert saved[: table.offset].all()
    assert not saved[table.offset : table.offset + table.size].any()
    later = saved[table.offset + table.size :]
    assert later.all() if part == "qualities" else 0.5 < later.mean() < 1


def test_windows_of_another_archive_are_not_read_with_this_history(two_lines):
    text, archive = two_lines
    other = bwtbio.compress(
        text.translate(bytes.maketrans(b"AC", b"CA")), window=8004, history="1M", parity=0
    )
    damaged = hit(archive, 0, "gaps")[: windows_of(archive)[2][0]] + other[windows_of(other)[5][0] :]
    with Workers(1) as workers:
        items = list(recover(ByteSource(io.BytesIO(damaged)), workers, 1 << 30))
    assert [item.tobytes() for item in items if not isinstance(item, Loss)] == [text[8004:16008]]


def test_a_reference_serves_though_its_frame_is_lost(tmp_path):
    rng = random.Random(4)
    genome = samples.letters(rng, 20_000)
    (tmp_path / "ref.fa").write_bytes(samples.fasta([(b"ref", genome)]))
    text = samples.fasta([(b"a", samples.mutated(rng, genome, 0.002))])
    archive = bwtbio.compress(text, reference=tmp_path / "ref.fa")
    assert saved_of(text, bytes(40) + archive[40:], tmp_path / "ref.fa").all()


def test_the_command_uses_the_parity_and_then_says_what_stands_as_n(cli, two_lines):
    text, archive = two_lines
    Path("x.bwz").write_bytes(bytes(4096) + bwtbio.compress(text, window=8004, history="1M")[4096:])
    status, out, err = cli("recover", "-c", "x.bwz")
    assert (status, out, "its parity restored" in err) == (0, text, True)
    Path("x.bwz").write_bytes(hit(archive, 0, "table"))
    status, out, err = cli("recover", "-c", "x.bwz")
    counts = re.findall(r"lost ([\d,]+) bases within bytes .*; they stand as N", err)
    assert (status, sum(int(count.replace(",", "")) for count in counts)) == (1, out.count(b"N"))
    assert "lost bytes 0 to 8,003 of the original" in err


def test_recovery_marks_the_amino_acids_of_lost_bases():
    [strain], [other] = (annotated.strains(seed, 1, genes=12, longest=600) for seed in (1, 3))
    size = len(strain.bases)
    moved = [gene._replace(start=gene.start + size, end=gene.end + size) for gene in other.genes]
    both = annotated.Strain("both", strain.bases + other.bases, strain.genes + moved)
    first, second = annotated.flat_file(strain), annotated.flat_file(both)
    archive = bwtbio.compress(first.ljust(len(second)) + second, window=len(second), history="1M", parity=0)
    with Workers(1) as workers:
        items = list(recover(ByteSource(io.BytesIO(hit(archive, 0, "gaps"))), workers, 1 << 30))
    saved = [item.tobytes() for item in items if not isinstance(item, Loss)][-1]
    changed = [new for old, new in zip(second, saved, strict=True) if old != new]
    assert set(changed) == set(b"nX")
    assert size - 50 < changed.count(ord("n")) <= size
    last_gene = second.rindex(b"     CDS")
    assert saved[last_gene:].partition(b"ORIGIN")[0] == second[last_gene:].partition(b"ORIGIN")[0]
