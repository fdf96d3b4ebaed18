"""From the chunks of members that were stored with `--exact` to their original bytes, or to their content."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.errors import DamageError
from bwtbio.format.listing import Member, Piece
from bwtbio.format.originals import Form
from bwtbio.native import Bytes
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.parsed import NOTHING
from bwtbio.sequences.wrappers.parts import Unwrapper
from bwtbio.sequences.wrappers.source import READ_SIZE, without_suffix, wrapper_of

if TYPE_CHECKING:
    from bwtbio.deflate.exact import Restorer

SMALL = 1 << 20  # bytes of a chunk that may wait behind stretches; a larger one would keep its window alive


def form_of(piece: Piece) -> Form | None:
    """EXACT or KEPT, for the first piece of such a member."""
    return piece.corrections[0].form or None if piece.corrections else None


def restored_name(piece: Piece) -> str:
    """That of the file which comes back, for the first piece of a member."""
    return piece.member.name + (
        os.fsdecode(piece.corrections[0].data) if form_of(piece) == Form.EXACT else ""
    )


def _chunk(member: Member, text: Bytes, check: bytes | None = None) -> Chunk:
    return Chunk(Piece(member, 0, len(text), check=check), text)


def _begin(piece: Piece, workers: Workers, renames: bool) -> tuple[Member, "Restorer"]:
    from bwtbio.deflate.exact import Restorer

    return piece.member._replace(name=restored_name(piece)) if renames else piece.member, Restorer(workers)


def _under_way(
    chunks: Iterable[Chunk], workers: Workers, renames: bool
) -> Iterator[Chunk | tuple[Member, Future[bytes]]]:
    begun: dict[Member, tuple[Member, Restorer]] = {}
    for chunk in chunks:
        piece = chunk.piece
        if form_of(piece) == Form.EXACT:
            begun[piece.member] = _begin(piece, workers, renames)
            yield Chunk(Piece(begun[piece.member][0], 0, 0, corrections=piece.corrections[:1]), NOTHING)
        if piece.member not in begun:
            yield chunk
        else:
            member, restorer = begun[piece.member]
            restorer.records.extend(data for data, form in piece.corrections if not form)
            yield from ((member, future) for text in content_of(chunk) for future in restorer.feed(text))
            if piece.check is not None:
                yield from ((member, future) for future in restorer.finish())
                yield _chunk(member, NOTHING, piece.check)
                del begun[piece.member]
        del chunk


def restored(chunks: Iterable[Chunk], workers: Workers, renames: bool = True) -> Iterator[Chunk]:
    """Each gzip file as it was, by its own name. The chunks must be checked first: their checks go stale."""
    waiting: deque[Chunk | tuple[Member, Future[bytes]]] = deque()

    def take() -> Chunk:
        if isinstance(item := waiting.popleft(), Chunk):
            return item
        try:
            return _chunk(item[0], np.frombuffer(item[1].result(), np.uint8))
        except DamageError as error:
            raise DamageError(f"{item[0].name or 'its gzip file'} cannot be rebuilt: {error}") from None

    items, running = _under_way(chunks, workers, renames), 0
    while True:
        try:
            waiting.append(item := next(items))
        except Exception as error:  # all that comes before a fault is given first
            while waiting:
                yield take()
            if isinstance(error, StopIteration):
                return
            raise
        running += not isinstance(item, Chunk)
        is_large = isinstance(item, Chunk) and len(item.text) > SMALL
        del item
        while waiting and (
            is_large or running > workers.threads or isinstance(waiting[0], Chunk) or len(waiting) > 256
        ):
            running -= not isinstance(waiting[0], Chunk)
            yield take()


def _unwrapped(first: Chunk, rest: Iterator[Chunk]) -> Iterator[Chunk]:
    last = first

    def reads() -> Iterator[bytes]:
        nonlocal last
        while True:
            yield from (
                last.text[at : at + READ_SIZE].tobytes() for at in range(0, len(last.text), READ_SIZE)
            )
            if last.piece.check is not None:
                return
            last = next(rest)

    supply, head = reads(), b""
    while len(head) < READ_SIZE and (data := next(supply, b"")):
        head += data
    if not (wrapper := wrapper_of(head)):
        raise DamageError(f"its member {first.piece.member.name} lacks the wrapper that it is said to have")
    member, heads = (
        first.piece.member._replace(name=without_suffix(first.piece.member.name, [wrapper])),
        [head],
    )
    for piece in Unwrapper(wrapper, lambda: heads.pop() if heads else next(supply, b"")):
        yield _chunk(member, np.frombuffer(piece, np.uint8))
    deque(supply, 0)
    yield _chunk(member, NOTHING, last.piece.check)


def plain(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """The content of each, also of FASTA and FASTQ that `--exact` had to keep in its wrapper."""
    supply = iter(chunks)
    for chunk in supply:
        yield from _unwrapped(chunk, supply) if form_of(chunk.piece) == Form.KEPT else [chunk]
        del chunk
