"""Runs the model over all the segments, in either direction."""

import functools
from collections.abc import Sequence

import numpy as np

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_ints, local_words, prefetch
from bwtbio.parallel import Mapper
from bwtbio.stages.entropy.arithmetic import REGISTERS, finish_coder, start_coder
from bwtbio.stages.experts.cells import (
    COMPLEMENT,
    Planes,
    earlier,
    followed_by,
    new_cell,
    newest,
    preceded_by,
)
from bwtbio.stages.experts.copies import EXPERT_INTS, advance, dismiss_from, offer
from bwtbio.stages.experts.features import MOST_FEATURES, OUTPUT_SETS, describe, first_beliefs, output_set
from bwtbio.stages.experts.layout import BUCKET, Layout
from bwtbio.stages.experts.network import (
    UNITS,
    activate,
    code_base,
    confidence_of,
    learn,
    learning_rate,
    new_weights,
    odds_table,
    predict,
)
from bwtbio.stages.experts.seeds import (
    AHEAD,
    FLANK,
    RECENT_K,
    RECENT_SLOTS,
    Index,
    bucket_of,
    enter_seeds,
    is_alike,
    list_seeds,
    new_seed,
    source_of,
    step_of,
)
from bwtbio.stages.models.predictors import aligned_zeros

# A k-mer is looked up this many bases late, which gives its cache line the time to arrive.
RECENT_DELAY, INDEX_DELAY = 1, 2
RECENT_LENGTH = RECENT_K + FLANK


def _look_up(index: Index, planes: Planes, cells: Bytes, found: I64) -> int:
    """Fill `found` with the seeds that suit the k-mer of INDEX_DELAY bases ago. Returns how many."""
    buckets, k, _, _ = index
    coming, then, count = bucket_of(index, planes), earlier(planes, INDEX_DELAY), 0
    prefetch(buckets, coming * (coming < len(buckets)))
    bucket = bucket_of(index, then)
    if bucket < len(buckets):
        for slot in range(BUCKET):
            found[count] = buckets[bucket + slot]
            count += is_alike(buckets[bucket + slot], then, k)
        for i in range(count):
            prefetch(cells, source_of(found[i], -FLANK))
    return count


def _swap_recent(recent: I64, forward: Planes, reverse: Planes, at: int) -> int:
    """Note the k-mers of both strands that end before the cell `at`. Returns a seed that suits, or 0."""
    seed = recent[newest(forward, RECENT_K)]
    recent[newest(forward, RECENT_K)] = new_seed(forward, RECENT_K, at, 0)
    recent[newest(reverse, RECENT_K)] = new_seed(reverse, RECENT_K, at - 1 - RECENT_LENGTH, 1)
    return seed * is_alike(seed, forward, RECENT_K)


@unchecked_kernel
def _code_segment(
    bases: Bytes, stream: Bytes, decoding: int, cells: Bytes, start: int, rate: int,
    inputs: I32, outputs: I32, recent: I64, odds: I32,
    buckets: I64, k: int, sample_bits: int, bucket_bits: int,
) -> int:  # fmt: skip
    """Code `bases` to `stream`, or the reverse, and fill their cells from `start`. Returns the code's length.

    `inputs`, `outputs` and `recent` are what the lane has learnt, and the last four arguments are an `Index`.
    A forged stream gives other bases, but every source is still a filled cell or near one.
    """
    coder, index = (
        start_coder(local_words(REGISTERS), stream, decoding),
        (buckets, k, sample_bits, bucket_bits),
    )
    experts, found = local_ints(EXPERT_INTS), local_words(BUCKET)
    features, probabilities = local_ints(MOST_FEATURES), local_words(4)
    dismiss_from(experts, 0)
    forward = reverse = 0, 0
    count = waiting = surprises = 0
    for i in range(len(bases)):
        network = inputs, outputs[4 * UNITS * output_set(forward, count) :], odds
        used = describe(forward, surprises, experts, count, features)
        units = activate(network, features, used)
        expected = predict(network, units, probabilities)
        base = code_base(coder, probabilities, bases[i])
        if decoding:
            bases[i] = base
        cells[start + i] = new_cell(base, expected, confidence_of(probabilities))
        learn(network, features, used, units, probabilities, base, rate)

        neighbour = _swap_recent(recent, forward, reverse, start + i)
        forward, reverse = followed_by(forward, base), preceded_by(reverse, base ^ COMPLEMENT, RECENT_LENGTH)
        prefetch(recent, newest(forward, RECENT_K))
        prefetch(recent, newest(reverse, RECENT_K))
        surprises = (surprises << 1) | (base != expected)
        count = advance(experts, count, cells, forward)
        for j in range(waiting):
            count = offer(
                experts, count, cells, forward, source_of(found[j], INDEX_DELAY + 1), step_of(found[j])
            )
        if neighbour:
            count = offer(
                experts, count, cells, forward, source_of(neighbour, RECENT_DELAY), step_of(neighbour)
            )
        waiting = _look_up(index, forward, cells, found)
    return finish_coder(coder)


def _new_lane() -> tuple[I32, I32, I64]:
    inputs, outputs = new_weights(first_beliefs(), OUTPUT_SETS)
    return inputs, outputs, np.zeros(RECENT_SLOTS, np.int64)


class _Model:
    """All that coding `bases` builds up. Encoder and decoder build the same."""

    def __init__(self, bases: Bytes, codes: list[Bytes], decoding: bool) -> None:
        self._bases, self._codes, self._decoding = bases, codes, decoding
        self._layout = layout = Layout(len(bases))
        self._cells = np.zeros(layout.cells, np.uint8)
        buckets = aligned_zeros(2 * BUCKET << layout.bucket_bits).view(np.int64)
        self._index = buckets, layout.k, layout.sample_bits, layout.bucket_bits
        self._lanes = [_new_lane() for _ in range(layout.lanes)]
        queue = 4 * layout.bases_of(0).stop + 2 * AHEAD
        self._queues, self._scratch = (
            np.empty((layout.lanes, queue), np.int64),
            np.empty((2, queue), np.int64),
        )

    def run(self, mapper: Mapper) -> None:
        layout = self._layout
        for number in range(layout.rounds):
            queues = mapper(self._code, range(number, layout.segments, layout.rounds))
            if number + 1 < layout.rounds:
                mapper(functools.partial(self._enter, queues), range(2))

    def _code(self, segment: int) -> I64:
        """Returns the segment's seeds."""
        layout = self._layout
        lane, number = divmod(segment, layout.rounds)
        inputs, outputs, recent = self._lanes[lane]
        bases, start = self._bases[layout.bases_of(segment)], layout.first_cell(segment)
        # No base takes more than 16 bits and a little.
        stream = self._codes[segment] if self._decoding else np.zeros(3 * len(bases) + 16, np.uint8)
        size = _code_segment(
            bases, stream, self._decoding, self._cells, start, learning_rate(number),
            inputs, outputs, recent, odds_table(), *self._index,
        )  # fmt: skip
        if not self._decoding:
            self._codes[segment] = np.frombuffer(stream[:size].tobytes().rstrip(b"\0"), np.uint8)
        queue = self._queues[lane]
        return queue[: list_seeds(self._cells, start, start + len(bases), queue, *self._index)]

    def _enter(self, queues: list[I64], half: int) -> None:
        for queue in queues:
            enter_seeds(queue, half, self._index[0], self._scratch[half])


def encode(bases: Bytes, mapper: Mapper) -> list[Bytes]:
    """The code of each segment."""
    codes = [bases[:0]] * Layout(len(bases)).segments
    _Model(bases, codes, False).run(mapper)
    return codes


def decode(codes: Sequence[Bytes], length: int, mapper: Mapper) -> Bytes:
    bases = np.zeros(length, np.uint8)
    _Model(bases, list(codes), True).run(mapper)
    return bases
