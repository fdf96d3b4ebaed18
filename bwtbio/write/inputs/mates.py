"""Finds the files of a run that belong together: by their names, and then by their reads."""

import contextlib
import functools
import io
import itertools
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.format.listing import MOST_INDEXES, Member, MemberKind
from bwtbio.sequences.fastx import pairs
from bwtbio.sequences.fastx.kinds import HEAD, Kind, first_header
from bwtbio.sequences.wrappers.source import WRAPPERS, Source
from bwtbio.stages.transforms.echoes import read_name
from bwtbio.write.inputs.files import Input

COMPARED = 16  # reads at the start of each file
# Illumina's _R1_001 and _I1_001; failing those, _1, .1, read1, and Trimmomatic's _1P.
_ILLUMINA = re.compile(r"(?:(?<![A-Z])[RI]|(?<![A-Za-z])[ri])[1-4](?![0-9A-Za-z])")
_NUMBERED = re.compile(r"(?i)(?:^|(?<=[._ -])|(?<=read)|(?<=reads)|(?<=mate))[1-4](?=P?(?:[._ -]|$))")


class _Role(NamedTuple):
    is_index: bool
    number: int


def _roles(item: Input) -> Iterator[tuple[tuple[str, ...], _Role]]:
    """What a file may be, the likeliest first: what its mates' names would share with it, and its role."""
    folder, name = os.path.split(item.name_without(WRAPPERS))
    name = re.sub(r"(?i)(?:_val_[12])?\.(?:fastq|fq)$", "", name)  # Trim Galore numbers its files twice
    marks = list(_ILLUMINA.finditer(name)) or list(_NUMBERED.finditer(name))
    for mark in reversed(marks):
        parts = os.path.dirname(item.path), folder, name[: mark.start()], name[mark.end() :]
        yield (*parts, str(len(mark[0]))), _Role(mark[0][0] in "Ii", int(mark[0][-1]))


class _Start(NamedTuple):
    """The first few reads of a file."""

    headers: list[bytes]  #: none if it is not FASTQ
    size: int = 0  #: of the longest, less its header
    is_empty: bool = False


def _start_of(item: Input) -> _Start:
    head = b"\0"
    with warnings.catch_warnings(), contextlib.suppress(InputError), open(item.path, "rb") as file:
        warnings.simplefilter("ignore", InputWarning)  # packing will show them
        head = io.BufferedReader(Source(file)).read(HEAD // 16)
    kind, title = first_header(head)
    if kind != Kind.FASTQ:
        return _Start([], is_empty=not head)
    head = head[head.index(b"@", title) :]
    ends = pairs.record_ends(np.frombuffer(head, np.uint8), True)[: COMPARED + 1].tolist()
    reads = [head[start:end].partition(b"\n") for start, end in itertools.pairwise(ends)] or [
        head.partition(b"\n")
    ]
    return _Start([header for header, _, _ in reads], max(len(rest) for _, _, rest in reads))


def _are_mates(first: _Start, second: _Start) -> bool:
    if not (first.headers and second.headers):
        return first.is_empty and second.is_empty
    both = zip(first.headers, second.headers, strict=False)
    text = np.frombuffer(b"".join(b"%b\n+\n%b\n+\n" % pair for pair in both), np.uint8)
    one, other = (pairs.marked_mate(np.frombuffer(start.headers[0], np.uint8)) for start in (first, second))
    return pairs.first_out_of_step(text) < 0 and not (one and one >= other > 0)


def _have_same_reads(first: _Start, second: _Start) -> bool:
    """An index read may have any mate's number."""
    if not (first.headers and second.headers):
        return first.is_empty and second.is_empty
    both = zip(first.headers, second.headers, strict=False)
    return all(read_name(one) == read_name(other) for one, other in both)


class _Finder:
    def __init__(self, inputs: Sequence[Input], paired: bool) -> None:
        self._paired, self._start = paired, functools.cache(_start_of)
        self.groups: dict[Input, list[Input]] = {}  #: of each file that is in one
        named: defaultdict[tuple[str, ...], dict[_Role, Input]] = defaultdict(dict)
        roles = {item: list(_roles(item)) for item in inputs if item.is_found}
        for item, choices in roles.items():
            for key, role in choices:
                named[key].setdefault(role, item)
        for rank in range(max(map(len, roles.values()), default=0)):
            for choices in roles.values():
                if rank < len(choices) and (files := named.pop(choices[rank][0], None)):
                    free = {role: item for role, item in sorted(files.items()) if item not in self.groups}
                    self._join(free, is_sure=paired or choices[rank][0][-1] == "2")

    def _join(self, files: dict[_Role, Input], is_sure: bool) -> None:
        """Where a run has three or four reads, the shortest are its index reads, whatever they are called."""
        reads = [item for role, item in files.items() if not role.is_index]
        if len(reads) < 2:
            return
        longest = sorted(reads, key=lambda item: -self._start(item).size)[:2]
        for first, second in [item for item in reads if item in longest], reads[:2]:
            if _are_mates(self._start(first), self._start(second)):
                break
        else:
            if not (is_sure and self._start(first).headers and self._start(second).headers):
                return
            if not self._paired:  # which pairs them all the same, and then says what is wrong
                _warn(
                    f"{first.path} and {second.path} are named as mates, but are none; each is stored alone"
                )
                return
        others = [item for item in files.values() if item not in (first, second)]
        indexes = [item for item in others if _have_same_reads(self._start(first), self._start(item))]
        self._add([first, second, *indexes[:MOST_INDEXES]])

    def _add(self, group: list[Input]) -> None:
        self.groups |= dict.fromkeys(group, group)

    def pair_neighbours(self, inputs: Sequence[Input]) -> None:
        """Those that were given one by one are taken at their word."""
        left = [item for item in inputs if item not in self.groups]
        left = [item for item in left if not item.is_found or self._start(item).headers]
        for first, second in itertools.pairwise(left):
            if first not in self.groups and self._are_a_pair(first, second):
                self._add([first, second])
        alone = [item for item in left if item not in self.groups]
        if len(self.groups) + len(alone) == len(inputs) and not len(alone) % 2:
            for at in range(0, len(inputs) - 1, 2):  # a folder of nothing but pairs, whose reads were renamed
                if not self.groups.keys() & inputs[at : at + 2]:
                    self._add(list(inputs[at : at + 2]))
        for item in (item for item in left if item not in self.groups):
            if not item.is_found:
                raise OptionError(f"pairs need an even number of files, but {item.path} has no mate")
            _warn(f"{item.path} has no mate, and is stored alone")

    def _are_a_pair(self, first: Input, second: Input) -> bool:
        if not (first.is_found or second.is_found):
            return True
        are_files = os.path.isfile(first.path) and os.path.isfile(second.path)
        return are_files and _are_mates(self._start(first), self._start(second))


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def warn_of_parted_mates(groups: Sequence[Sequence[Input]], members: Iterable[Member]) -> None:
    """For files that are added alone, though their names make them mates of an archive's unpaired reads."""

    def marks(name: str) -> list[tuple[tuple[str, ...], _Role]]:
        """Files that are merely numbered, as `1.fq` and `2.fq`, have none."""
        return [(key, role) for key, role in list(_roles(Input("", name)))[:1] if key[2] or key[-1] == "2"]

    kinds = MemberKind.READS, MemberKind.LONG_READS
    reads = [member.name for member in members if not member.mate and member.kind in kinds]
    alone = {mark: name for name in reads for mark in marks(name)}
    for item, *others in groups if alone else ():
        for key, role in () if others else marks(item.name):
            if mate := alone.get((key, role._replace(number=3 - role.number))):
                _warn(
                    f"{item.path} is named as the mate of the member {mate}, but is stored alone;"
                    " 'pack --update --paired' pairs a new file with a member if it is given both files"
                )


def in_groups(inputs: Sequence[Input], paired: bool, is_raw: bool = False) -> list[Sequence[Input]]:
    """Each file alone, or a pair and its index reads, in the place of the first of them.

    Files that were found in folders are paired unasked.
    """
    if is_raw and paired:
        raise OptionError("raw bytes have no reads to pair: choose one of the two")
    if is_raw:
        return [[item] for item in inputs]
    if paired and not any(item.is_found for item in inputs):
        if len(inputs) % 2:
            raise OptionError(f"pairs need an even number of files, not {len(inputs)}")
        return [inputs[at : at + 2] for at in range(0, len(inputs), 2)]
    finder = _Finder(inputs, paired)
    if paired:
        finder.pair_neighbours(inputs)
    return list(dict.fromkeys(tuple(finder.groups.get(item, [item])) for item in inputs))
