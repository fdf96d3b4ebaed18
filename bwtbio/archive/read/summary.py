"""What an archive holds and where its bytes go, from its tables alone."""

from collections import Counter
from typing import IO, Any

from bwtbio.archive.read.reader import Reader
from bwtbio.archive.streams import STREAMS, stages_behind

DROPPED = "names, qualities and line layout"


def what_was_dropped(read_orders: list[str | None]) -> str | None:
    orders = sorted({order for order in read_orders if order})
    if not orders:
        return None
    reordered = [order for order in orders if order != "input"]
    return f"{DROPPED} were dropped" + (
        f", and so was the order of the reads ({', '.join(reordered)})" if reordered else ""
    )


def summarise(source: IO[bytes]) -> dict[str, Any]:
    """The fields of `bwtbio info --json`. A stream has a row for each pipeline that it went through."""
    reader, totals, kinds = Reader(source), Counter[str](), set()
    streams: dict[tuple[str, str], Counter[str]] = {}
    history = 0  # the most bases that it holds
    for table in reader.skimmed():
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
