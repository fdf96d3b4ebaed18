"""The BWT of a read collection in input, SAP and RLO order, and its consensus, by coverage and error rate."""

import io
from collections.abc import Sequence

import numpy as np

import bwtbio
from bwtbio.choices import READ_ORDERS
from bwtbio.errors import BwtbioError, InputError
from bwtbio.experiments.data.samples import bare_bases
from bwtbio.experiments.tables import Table

BASES = np.frombuffer(b"ACGT", np.uint8)
CONSENSUS = "consensus"  # in the column of orders


def simulate(genome: bytes, coverage: float, error_rate: float, length: int, seed: int) -> list[bytes]:
    """Reads from uniform places on both strands of a FASTA file, with uniform substitutions."""
    bases = bare_bases(genome) or b""
    if len(bases) < length:
        raise InputError(f"reads are simulated from a nucleotide FASTA file of at least {length} bases")
    codes = np.searchsorted(BASES, np.frombuffer(bases, np.uint8)).astype(np.uint8)
    random = np.random.RandomState(seed)  # unlike Generator, its stream is the same in every NumPy
    count = max(1, round(coverage * len(codes) / length))
    places = np.lib.stride_tricks.sliding_window_view(codes, length)
    reads = places[random.randint(len(places), size=count)]
    reverse = random.random_sample(count) < 0.5
    reads[reverse] = 3 - reads[reverse, ::-1]
    wrong = random.random_sample(reads.shape) < error_rate
    reads[wrong] = (reads[wrong] + random.randint(1, 4, wrong.sum())) % 4
    return [read.tobytes() for read in BASES[reads]]


def read_fastq(data: bytes) -> list[bytes]:
    from Bio.SeqIO.QualityIO import FastqGeneralIterator

    try:
        return [
            read.encode("latin-1") for _, read, _ in FastqGeneralIterator(io.StringIO(data.decode("latin-1")))
        ]
    except ValueError as error:
        raise InputError(f"real reads must be FASTQ: {error}") from None


def measure(reads: Sequence[bytes]) -> Table:
    """For each order, a sequences-only archive and the runs in the BWT of the reads as they are.

    The last row is for the consensus, which keeps the input order and has no such BWT.
    """
    text, bases = b"".join(b">\n%b\n" % read for read in reads), sum(map(len, reads))
    table = []
    for order in (*READ_ORDERS, CONSENSUS):
        runs = None
        if order == CONSENSUS:
            archive = bwtbio.compress(text, pipeline="consensus+collection+mix", parity=0, threads=1)
        else:
            archive = bwtbio.compress(
                text, pipeline="collection+mix", sequences_only=True, read_order=order, threads=1
            )
            column = np.frombuffer(bwtbio.collection_bwt(reads, order), np.uint8)
            runs = 1 + int(np.count_nonzero(column[1:] != column[:-1]))
        restored = bwtbio.decompress(archive, threads=1).split(b"\n")[1::2]
        if restored != list(reads) if order in ("input", CONSENSUS) else sorted(restored) != sorted(reads):
            raise BwtbioError(f"the archive in {order} order did not give back its reads")
        table.append(
            {
                "order": order,
                "reads": len(reads),
                "bases": bases,
                "bwt_runs": runs,
                "archive_bytes": len(archive),
                "bits_a_base": 8 * len(archive) / bases,
            }
        )
    return table
