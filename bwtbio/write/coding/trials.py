"""Chooses among the candidate plans for a stream, by trying them on a sample that is like the whole.

What sets plans apart is mostly how they deal with related records, and those may lie anywhere in a window.
So records are sampled by their content: those with the least k-mer hashes, which relatives share.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import shift_right, wrapping_add, wrapping_multiply
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.bases.parcels import gather, laid_end_to_end
from bwtbio.stages.pipeline import encode_block, under_guide
from bwtbio.write.coding.blocks import CodedStreams, PlannedStream, stored_size
from bwtbio.write.coding.options import Plan

SHARE, SHORTEST_SAMPLE, LONGEST_SAMPLE = 32, 1 << 17, 1 << 20  # one symbol in SHARE, within these limits
PIECES = 16  # a sample has at least so many; a longer record is cut up
MOST_BLOCKS = 8  # a sample is cut into as many blocks as the whole would be, up to this
CLOSE = 4  # percent; plans this near the best are too close to call, and a short stream goes through them all
LONGEST_RETRIAL = 1 << 22
SHORTEST_SHORTCUT = 1 << 24  # on fewer symbols, a shortcut saves little more time than its trial takes
SHORTEST_GUIDE_TRIAL, GUIDE_SAMPLE, GUIDE_GAIN = 1 << 24, 1 << 21, 200  # it must save one part in so many
STREAM_FIELDS = 14  # about the bytes that a stream takes in its window's table
GOLDEN = 0x1E3779B97F4A7C15


@kernel
def _least_hashes(symbols: Bytes, bounds: I64, shift: int, least: I64) -> None:
    """The least hash of a k-mer between each two `bounds`. A symbol leaves a hash by `shift` bits a step."""
    for piece in range(len(least)):
        hashed, lowest = 0, 1 << 62
        for at in range(bounds[piece], bounds[piece + 1]):
            hashed = wrapping_add(wrapping_multiply(hashed, 1 << shift), symbols[at] + 1)
            if (at - bounds[piece]) * shift >= 64:
                lowest = min(
                    lowest, shift_right(wrapping_multiply(hashed ^ shift_right(hashed, 31), GOLDEN), 2)
                )
        least[piece] = lowest


def least_hashes(symbols: Bytes, bounds: I64, shift: int) -> I64:
    _least_hashes(symbols, bounds, shift, least := np.empty(len(bounds) - 1, np.int64))
    return least


def records_of(block: Block, bounds: I64, chosen: I64) -> tuple[Block, I64]:
    parcels = laid_end_to_end(bounds[chosen], bounds[chosen + 1])
    return Block(gather(parcels, block.symbols), block.alphabet), np.cumsum(np.diff(bounds)[chosen])


def sample_of(block: Block, ends: I64, length: int) -> tuple[Block, I64]:
    """About `length` symbols in whole records, in their order, and where those end."""
    longest, starts = length // PIECES, np.append(0, ends[:-1])
    is_long = ends - starts > longest
    cuts = [np.arange(start, end, longest) for start, end in zip(starts[is_long], ends[is_long], strict=True)]
    bounds = np.sort(np.concatenate([[0], ends, *cuts]))
    least = least_hashes(block.symbols, bounds, 8 if 16 < block.alphabet <= 64 else 4)
    order = np.argsort(least, kind="stable")
    chosen = np.sort(order[: np.cumsum(np.diff(bounds)[order]).searchsorted(length) + 1])
    return records_of(block, bounds, chosen)


def size_of(streams: CodedStreams) -> int:
    return stored_size(streams) + STREAM_FIELDS * len(streams)


def through_best(
    through: Callable[[Plan, Block, I64], CodedStreams],
    plans: Sequence[Plan],
    block: Block,
    ends: I64,
    mapper: Mapper,
    may_retry: bool = True,
) -> CodedStreams:
    """What `through` makes of the block, whose records end at `ends`, under the best of the plans."""
    total = len(block.symbols)
    if len(plans) > 1 and total > 2 * SHORTEST_SAMPLE:
        sample, sample_ends = sample_of(
            block, ends, min(max(total // SHARE, SHORTEST_SAMPLE), LONGEST_SAMPLE)
        )

        def trial(plan: Plan) -> int:
            blocks = min(-(-total // plan.block_size), MOST_BLOCKS)
            scaled = plan._replace(block_size=-(-len(sample.symbols) // blocks))
            return size_of(through(scaled, sample, sample_ends)) * (100 + plan.toll)

        prices = mapper(trial, plans)
        close = [
            plan
            for plan, price in zip(plans, prices, strict=True)
            if 100 * price <= (100 + CLOSE) * min(prices)
        ]
        plans = close if may_retry and total <= LONGEST_RETRIAL else [plans[prices.index(min(prices))]]
    if len(plans) == 1:
        return through(plans[0], block, ends)
    # By now the time is spent, so no plan pays a toll.
    return min(mapper(lambda plan: through(plan, block, ends), plans), key=size_of)


def or_shortcut(plan: Plan, main: Block, mapper: Mapper) -> Plan:
    """The plan or its shortcut, for what the window stages left. That has no relatives to keep together."""
    if not plan.shortcut or len(main.symbols) < SHORTEST_SHORTCUT:
        return plan
    pieces = [part[: LONGEST_SAMPLE // PIECES] for part in np.array_split(main.symbols, PIECES)]
    sample = Block(np.concatenate(pieces), main.alphabet)

    def price(tried: Plan) -> int:
        return len(encode_block(tried.pipeline.stages, sample) or sample.symbols) * (100 + tried.toll)

    slow, quick = mapper(price, [plan, plan.shortcut])
    return plan if slow < quick else plan.shortcut


def does_guide_pay(guided: PlannedStream, unguided: Sequence[Stage]) -> bool:
    """By their start, for qualities that are long enough to repay a trial. A guide is slower to decode."""
    if len(guided.block.symbols) < SHORTEST_GUIDE_TRIAL or guided.guide is None:
        return True
    sample, guide = Block(guided.block.symbols[:GUIDE_SAMPLE]), guided.guide[:GUIDE_SAMPLE]
    sizes = [
        len(encode_block(stages, sample) or sample.symbols)
        for stages in (under_guide(guided.stages, guide), unguided)
    ]
    return sizes[0] < sizes[1] - sizes[1] // GUIDE_GAIN
