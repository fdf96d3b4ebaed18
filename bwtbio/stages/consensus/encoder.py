"""From a window of reads to the streams of `consensus`."""

from collections.abc import Mapping

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.native.numbers import pack_numbers
from bwtbio.stages.base import Block
from bwtbio.stages.bases.parcels import PARCEL, gather
from bwtbio.stages.bases.store import pack, unpack
from bwtbio.stages.consensus.alignment import SUBSTITUTION_COST
from bwtbio.stages.consensus.assembly import COUNT, PLACE_COST, SOURCE, START, Assembly, assemble
from bwtbio.stages.consensus.contigs import Contigs
from bwtbio.stages.consensus.edits import SUBSTITUTION, WHERE_SHIFT, most_indels
from bwtbio.stages.consensus.mapping import (
    DIAGONAL,
    NOWHERE,
    PRICE,
    Alignments,
    Reads,
    alignments_of,
    anchors_of,
    improved,
)
from bwtbio.stages.consensus.mates import followers, reunite
from bwtbio.stages.consensus.model import REACH, Known, Target, best_depth, code_block
from bwtbio.stages.consensus.reads import bounds_of, unmapped_parcels
from bwtbio.stages.consensus.sites import choose_sites
from bwtbio.stages.window import Context, Entry, Split

GAP_READS = 32  # a gap is left out of the target if this many reads would be expected to begin in it
FENCE = 512  # bases, which no short read reaches across
BEYOND = ((1 << 31) - 1) << WHERE_SHIFT  # an edit after every read


def _savings(reads: Reads, placements: I64) -> I64:
    """The bits that each read saves by its place. Among the unmapped it would take under two a base."""
    return 7 * reads.lengths // 4 - PLACE_COST - placements[:, PRICE]


def _carried_over(placements: I64, lengths: I64, copies: I64, place: int, otherwise: I64) -> I64:
    """The placements that are good as they are, moved along with the `copies` that entered at `place`."""
    origins, strands = placements[:, DIAGONAL] >> 1, placements[:, DIAGONAL] & 1
    starts = origins - strands * (lengths - 1)
    copies = np.concatenate([[(0, 0, -NOWHERE << 1, 0)], copies[np.argsort(copies[:, SOURCE])]])
    targets, counts, sources, is_turned = copies[copies[:, SOURCE].searchsorted(starts + lengths) - 1].T
    is_moved = (sources <= starts) & (starts + lengths <= sources + counts)
    moved = place + targets + np.where(is_turned, sources + counts - 1 - origins, origins - sources)
    placements[is_moved, DIAGONAL] = (2 * moved + (strands ^ is_turned))[is_moved]
    is_good = (placements[:, PRICE] <= SUBSTITUTION_COST) & (is_moved | (starts >= sources + counts))
    return np.where(is_good[:, None], placements, otherwise)


def _target_ranges(starts: I64, stops: I64) -> I64:
    """Rows of a start and a stop that cover these, without the gaps that would make positions dearer."""
    starts, stops = np.sort(starts), np.sort(stops)
    gaps, total = starts[1:] - stops[:-1], int(stops[-1] - starts[0])
    for _ in range(3):
        cuts = np.flatnonzero(gaps > GAP_READS * total // len(starts))
        total = int(stops[-1] - starts[0] - gaps[cuts].sum())
    return np.column_stack([starts[np.append(0, cuts + 1)], stops[np.append(cuts, -1)]])


def _fenced(assembly: Assembly) -> Assembly:
    """After a run of one base, so that a read that hangs over its start lies on no earlier entry."""
    copies = assembly.copies.copy()
    copies[:, START] += FENCE
    bases = np.append(np.zeros(FENCE, np.uint8), unpack(assembly.words, 0, assembly.length))
    return assembly._replace(words=pack(bases), ends=assembly.ends + FENCE, copies=copies)


def _entry_streams(assembly: Assembly) -> dict[str, Block]:
    copies = assembly.copies.copy()
    starts = np.append(0, copies[:, START] + copies[:, COUNT])
    counts = np.append(copies[:, START], assembly.length) - starts
    copies[:, START] = counts[:-1]
    parcels = np.column_stack([np.cumsum(counts) - counts, starts, counts, np.zeros_like(counts)])
    literals = gather(parcels, unpack(assembly.words, 0, assembly.length))
    return {"consensus": Block(literals, 4), "copies": Block(pack_numbers(copies.T.ravel()))}


def _code_blocks(
    reads: Reads, is_mapped: Bytes, target: Target, known: Known, patch: Bytes, size: int
) -> dict[str, Block]:
    def code(first: int) -> tuple[Bytes, int]:
        bounds, block = reads.bounds[first : first + size + 1], slice(first, first + size)
        low, high = known.edits.searchsorted(bounds[[0, -1]] << WHERE_SHIFT)
        part = Known(known.locations[block], known.follows[block], np.append(known.edits[low:high], BEYOND))
        most, room = len(bounds) + most_indels(int(bounds[-1] - bounds[0])), int(bounds[-1] - bounds[0])
        while True:
            stream = np.zeros(room, np.uint8)
            room, parcels = code_block(stream, bounds, is_mapped[block], target, patch, most, part)
            if room <= len(stream):
                return stream[:room], parcels.size // PARCEL

    streams, counts = zip(*reads.mapper(code, range(0, len(is_mapped), size)), strict=True)
    blocks = np.array([size, target.depth, *map(len, streams), *counts])
    return {"blocks": Block(pack_numbers(blocks)), "alignments": Block(np.concatenate(streams))}


def _alignment_streams(
    reads: Reads, alignments: Alignments, placements: I64, size: int
) -> tuple[dict[str, Block], I64]:
    """The streams for the reads that have a place, and the ranges of the history that they lie in."""
    is_mapped, anchors = placements[:, PRICE] < NOWHERE, anchors_of(placements)
    lasts, patch, edits, sources = alignments
    starts, stops = np.minimum(anchors, lasts)[is_mapped], np.maximum(anchors, lasts)[is_mapped] + 1
    ranges = _target_ranges(starts, stops)
    ends = np.cumsum(np.diff(ranges))
    total = int(ends[-1])

    def in_target(positions: I64) -> I64:
        moved: I64 = positions + (ends - ranges[:, 1])[ranges[:, 0].searchsorted(positions, "right") - 1]
        return moved

    substitutions = np.flatnonzero(edits & 3 == SUBSTITUTION)
    keys, firsts = (
        4 * in_target(sources[substitutions]) + ((edits[substitutions] >> 2) & 3),
        in_target(starts),
    )
    sites, shares = choose_sites(keys, firsts, firsts + stops - starts, total)
    edits = np.delete(edits, substitutions[np.isin(keys, sites, kind="sort")])
    positions = np.where(is_mapped, in_target(anchors), 0)
    locations = positions + total * (placements[:, DIAGONAL] & 1)
    follows = followers(placements) & (abs(positions - np.roll(positions, 1)) < REACH)
    depth = best_depth(locations[:size][(is_mapped > (follows & np.roll(is_mapped, 1)))[:size]], total)
    target, known = Target(total, depth, sites, shares), Known(locations, follows, edits)
    return {
        "ranges": Block(pack_numbers(np.diff(ranges.ravel(), prepend=0))),
        "sites": Block(pack_numbers(np.diff(sites >> 2, prepend=0))),
        "alleles": Block((4 * shares + (sites & 3)).astype(np.uint8)),
        **_code_blocks(reads, is_mapped.view(np.uint8), target, known, patch, size),
    }, ranges


def split_reads(symbols: Bytes, context: Context, settings: Mapping[str, int]) -> Split | None:
    """Map the reads, assemble those that fit badly, enter the result and map them again."""
    history, tries = context.history, settings["tries"]
    assert history
    reads, contigs = Reads(pack(symbols), bounds_of(context.ends), context.mapper), Contigs.of(history)
    on_genomes = improved(reads, history, contigs.genome_index, tries, reads.unplaced())
    placements = improved(reads, history, contigs.index, tries, on_genomes)
    fits = (placements[:, PRICE] < on_genomes[:, PRICE]) & (_savings(reads, placements) > 0)
    if is_apart := contigs.spare(anchors_of(placements[fits]), reads.lengths):
        placements = improved(reads, history, contigs.index, tries, on_genomes)
    place, room = contigs.room_for(len(symbols))
    old = contigs.joinable(place, place + room)
    assembly = assemble(reads, placements[:, PRICE], history.words, old, room, settings["tolerance"])
    if assembly.gain + np.maximum(_savings(reads, placements), 0).sum() <= settings["margin"]:
        return None
    if is_apart and 0 < assembly.length <= room - FENCE:
        assembly = _fenced(assembly)
    if assembly.length:
        is_overwriting = place < history.filled
        history.write(place, assembly.words, assembly.length)
        contigs.note_entry(place, assembly.ends, assembly.copies)
        if is_overwriting:
            placements = improved(reads, history, contigs.genome_index, tries, reads.unplaced())
        else:
            placements = _carried_over(placements, reads.lengths, assembly.copies, place, on_genomes)
        placements = improved(reads, history, contigs.index, tries, placements)
    reunite(reads, history, placements)
    placements[_savings(reads, placements) <= 0, PRICE] = NOWHERE
    is_mapped = (placements[:, PRICE] < NOWHERE).view(np.uint8)
    alignments = alignments_of(reads, history, placements) if is_mapped.any() else None
    entry = Entry(place if assembly.length else history.filled, assembly.length, False)
    context.end_turn()
    side = _entry_streams(assembly) | {"mapped": Block(is_mapped, 2)}
    used = np.column_stack([assembly.copies[:, SOURCE], assembly.copies[:, [SOURCE, COUNT]].sum(axis=1)])
    if alignments:
        streams, ranges = _alignment_streams(reads, alignments, placements, settings["block"])
        side, used = side | streams, np.concatenate([used, ranges])
    starts = np.maximum(used[:, 0], history.reserved)
    depends = np.any((starts < used[:, 1]) & ((starts < entry.place) | (used[:, 1] > entry.stop)))
    parcels = unmapped_parcels(reads.bounds, is_mapped)
    main = Block(gather(parcels, symbols), 4)
    return Split(main, np.cumsum(reads.lengths[is_mapped == 0]), side, entry._replace(depends=bool(depends)))
