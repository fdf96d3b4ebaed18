"""Chooses the way of a window of reads: on a consensus or a template, or straight to their plans.

A consensus is the same for all reads. It loses to their nearest relatives, which a BWT finds, where those
are very many and share their differences from it: in amplicons, captures and mixtures. Such reads are *deep*:
even a small sample of them is redundant. The more there are of them the worse a consensus does beside the
BWT, so a sample can show that it loses, but only by a wide margin that it wins.
"""

import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from bwtbio.parallel import Mapper, together
from bwtbio.stages.window import Context, Split, WindowStage
from bwtbio.write.coding.blocks import CodedStreams
from bwtbio.write.coding.options import Plan
from bwtbio.write.coding.trials import SHORTEST_SAMPLE, records_of, sample_of, size_of

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

SHARE, LONGEST_SAMPLE, RUN = 16, 1 << 20, 1 << 13  # a sample is runs of reads, each of about RUN bases
DEEP = 160  # bytes that 1,024 bases of the sample take at most
REDUNDANT = 220  # the same, for reads of which many overlap within the sample, as transcripts do
DOUBLED = 200  # the same, in a sample that draws long reads together with their copies
DEEP_TOLL = 25  # percent; a sample of deep reads flatters any plan but the BWT of their collection
SURE = 60  # percent; a consensus that brings a sample down to this wins at any depth
# The same without the contigs, whose share falls with the depth. From HOPELESS on it wins at none.
SURE_WITHOUT, HOPELESS = 45, 67
SHALLOW = 8  # reads on each base of a consensus, below which plain copies of each other may do as well

#: Codes all the streams of a split: the main one, which has this name, by the best of the plans.
Finish: TypeAlias = Callable[[Sequence[Plan], str, Split], CodedStreams]
#: Encloses a window's turn at the history, and gives what ends it early.
InTurn: TypeAlias = AbstractContextManager[Callable[[], None]]


def _sample_of(split: Split) -> Split:
    """Pairs stay together. Entry 0 is no read."""
    total, count = len(split.main.symbols), len(split.ends)
    length = min(max(total // SHARE, SHORTEST_SAMPLE), LONGEST_SAMPLE)
    runs = np.arange(count - 1) // (2 * max(RUN * count // total // 2, 1))
    chosen = np.flatnonzero(np.append(True, runs * length % total < length))
    return Split(*records_of(split.main, np.append(0, split.ends), chosen), {})


def after(stage: WindowStage, name: str, split: Split, context: Context) -> tuple[str, Split]:
    """The main stream that `stage` leaves of a split, by its name, with all the side streams so far."""
    made = stage.split(split.main, context) if len(split.main.symbols) else None
    return (stage.main_stream, made._replace(side=split.side | made.side)) if made else (name, split)


class Way(NamedTuple):
    """How far the residues have come, and what codes them from there."""

    split: Split
    finish: Callable[[], CodedStreams]
    is_redundant: bool = False  #: whether reads would do nearly as well without earlier windows


class Trial:
    """For the reads of a split whose main stream has this `name`, and is not empty."""

    def __init__(
        self, finish: Finish, mapper: Mapper, plans: Sequence[Plan], name: str, split: Split
    ) -> None:
        self._finish, self._mapper, self._name, self._split = finish, mapper, name, split
        self._sample = _sample_of(split)
        self._plain = size_of(finish(plans[:1], name, self._sample))
        self._is_deep = 1024 * self._plain <= DEEP * len(self._sample.main.symbols)
        self.is_redundant = 1024 * self._plain <= REDUNDANT * len(self._sample.main.symbols)
        self._plans = plans

    def _sample_after(self, stage: WindowStage, plan: Plan, history: "IndexedHistory | None") -> CodedStreams:
        context = Context(self._sample.ends, self._mapper, history)
        return self._finish([plan], *after(stage, self._name, self._sample, context))

    def _copies_take_less(self, quick: Plan, size: int) -> bool:
        """Whether the `quick` plan beats this size. It is tried only where a sample shows near copies."""
        sample = Split(*sample_of(self._split.main, self._split.ends, SHORTEST_SAMPLE), {})
        if 1024 * size_of(self._finish([quick], self._name, sample)) > DOUBLED * len(sample.main.symbols):
            return False
        return size_of(self._finish([quick], self._name, self._split._replace(side={}))) < size

    def on_template(self, stage: WindowStage, quick: Plan) -> tuple[str, Split]:
        """Long reads after `stage`, or as they are if that loses.

        A read that is there twice, say raw and trimmed, would pay twice for its edits against a template.
        """
        if self._is_deep:
            plain = min(self._plain, size_of(self._finish(self._plans[-1:], self._name, self._sample)))
            if size_of(self._sample_after(stage, self._plans[-1], None)) >= plain:
                return self._name, self._split
        name, split = after(stage, self._name, self._split, Context(self._split.ends, self._mapper))
        about = len(split.main.symbols) // 4 + sum(len(block.symbols) for block in split.side.values())
        is_beaten = split is not self._split and self._copies_take_less(quick, about)
        return (self._name, self._split) if is_beaten else (name, split)

    def plain_way(self) -> Way:
        first, *others = self._plans
        plans = [first, *(plan._replace(toll=DEEP_TOLL) if self._is_deep else plan for plan in others)]
        return Way(self._split, functools.partial(self._finish, plans, self._name, self._split))

    def best_way(self, stage: WindowStage, history: "IndexedHistory", turn: InTurn, is_full: bool) -> Way:
        """For short reads, through `stage` unless that loses. A window that `is_full` has others after it."""
        from bwtbio.stages.bases.room import IndexedHistory

        def contigs(coded: CodedStreams) -> int:
            return size_of({name: coded[name] for name in coded if name == "consensus"})

        plain, is_close = self.plain_way(), False
        if self._is_deep:
            # Contigs are an investment where more reads will come, and needless beside a reference.
            staged = self._sample_after(stage, self._plans[0], IndexedHistory(history.capacity))
            without = 100 * (size_of(staged) - contigs(staged)) // self._plain
            share = without if is_full or history.reserved else 100 * size_of(staged) // self._plain
            is_thin = SHARE * len(self._sample.main.symbols) <= 2 * len(self._split.main.symbols)
            if share >= 100 or (is_thin and without >= HOPELESS):
                return plain
            is_close = share > SURE or without > SURE_WITHOUT
        rival = plain.finish() if is_close else None
        with turn as end_turn:
            is_first, undo = not history.filled, history.checkpoint()
            context = Context(self._split.ends, self._mapper, history)
            is_final = not rival and (is_full or not is_first)  # else the entry may yet be undone
            context = context._replace(end_turn=end_turn) if is_final else context
            name, split = after(stage, self._name, self._split, context)
            if not split.entry:
                return Way(split, lambda: rival) if rival else plain
            mapped = len(self._split.main.symbols) - len(split.main.symbols)
            if is_final or (not rival and mapped >= SHALLOW * split.entry.length):
                return Way(split, functools.partial(self._finish, self._plans, name, split))
            coded, other = together(
                self._mapper, lambda: self._finish(self._plans, name, split), lambda: rival or plain.finish()
            )
            if size_of(other) < size_of(coded) - is_full * contigs(coded) // 2 and undo():
                return Way(self._split, lambda: other)
            return Way(split, lambda: coded)
