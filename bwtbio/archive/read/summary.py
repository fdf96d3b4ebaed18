"""What an archive holds and where its bytes go, from its tables alone."""

from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from bwtbio.archive.members.listing import Listing
from bwtbio.archive.members.order import MIXED, NO_MEMBERS
from bwtbio.archive.read.reader import Reader
from bwtbio.archive.streams import STREAMS, stages_behind
from bwtbio.errors import InputError

DROPPED = "names, qualities and line layout"


def what_was_dropped(read_orders: list[str | None]) -> str | None:
    orders = sorted({order for order in read_orders if order})
    if not orders:
        return None
    reordered = [order for order in orders if order != "input"]
    return f"{DROPPED} were dropped" + (
        f", and so was the order of the reads ({', '.join(reordered)})" if reordered else ""
    )


def member_sizes(source: IO[bytes]) -> Iterator[list[tuple[str, int]]]:
    """The name and size of each member, some at a time."""
    reader, last_listed = Reader(source), 0  # the last archive, from 1, that had a listing
    for item in reader.skimmed():
        if isinstance(item, Listing):
            last_listed = len(reader.headers)
            yield [(piece.member.name, piece.stop) for piece in item.pieces if piece.check is not None]
        elif last_listed < len(reader.headers):
            raise InputError(MIXED if last_listed else NO_MEMBERS)
    if not last_listed:
        raise InputError(NO_MEMBERS)


def summarise(source: IO[bytes]) -> dict[str, Any]:
    """The fields of `bwtbio info --json`. A stream has a row for each pipeline that it went through."""
    reader, totals, kinds = Reader(source), Counter[str](), set()
    streams: dict[tuple[str, str], Counter[str]] = {}
    history = 0  # the most bases that it holds
    for table in reader.skimmed():
        if isinstance(table, Listing):
            for piece in table.pieces:
                is_last = piece.check is not None
                totals.update(members=is_last, pairs=is_last and piece.member.mate == 2)
                totals["size"] += len(piece.title) - piece.is_padded
            continue
        history = max(history, table.entry.stop if table.entry else 0)
        totals.update(
            windows=1, size=table.size, records=table.records, letters=table.letters, blocks=table.stored
        )
        kinds.add(table.kind.name.lower())
        for name, stream in table.streams.items():
            stages = [*(stage.name for stage in stages_behind([name])), *stream.stages]
            row = streams.setdefault((name, "+".join(stages) or "none"), Counter())
            row.update(symbols=stream.length, blocks=len(stream.blocks), bytes=stream.stored)
    return {
        "version": max(header.version for header in reader.headers),
        "content": sorted(kinds),
        "dropped": what_was_dropped(reader.read_orders),
        "references": [
            {"name": needed.name, "bases": needed.length, "digest": needed.digest.hex()}
            for needed in dict.fromkeys(reader.references)
            if needed
        ],
        "history": history,
        "archives": len(reader.read_orders),
        "members": totals["members"],
        "paired_members": 2 * totals["pairs"],
        "windows": totals["windows"],
        "records": totals["records"],
        "letters": totals["letters"],
        "original_bytes": totals["size"],
        "archive_bytes": reader.position,
        "container_bytes": reader.position - totals["blocks"],
        "parity_bytes": reader.parity_bytes,  # among those
        "streams": [
            {"name": name, "stages": stages, **streams[name, stages]}
            for name, stages in sorted(streams, key=lambda key: (STREAMS[key[0]].id, key[1]))
        ],
    }
