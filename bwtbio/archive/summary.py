"""What an archive holds and where its bytes go, from its tables alone."""

from collections import Counter, defaultdict
from typing import Any

from bwtbio.archive.directory import Directory
from bwtbio.format.listing import MemberKind
from bwtbio.format.originals import Form
from bwtbio.format.table import STREAMS, stages_behind

DROPPED = "names, qualities and line layout"


def what_was_dropped(read_orders: list[str | None]) -> str | None:
    orders = sorted({order for order in read_orders if order})
    if not orders:
        return None
    reordered = [order for order in orders if order != "input"]
    return f"{DROPPED} were dropped" + (
        f", and so was the order of the reads ({', '.join(reordered)})" if reordered else ""
    )


def _by_kind(directory: Directory) -> list[dict[str, Any]]:
    """The bytes in and out for each kind of member. Those of version 2 have none."""
    rows: defaultdict[MemberKind, Counter[str]] = defaultdict(lambda: Counter(members=0, size=0, bytes=0))
    for stored in directory.members:
        rows[stored.member.kind].update(members=1, size=stored.size)
    for window, kind in zip(directory.windows, directory.kinds, strict=True):
        rows[kind].update(bytes=window.table.stored)
    return [{"kind": str(kind), **rows[kind]} for kind in sorted(rows) if kind]


def summarise(directory: Directory) -> dict[str, Any]:
    """The fields of `bwtbio info --json`. A stream has a row for each pipeline that it went through."""
    totals, kinds, volumes, parity = Counter[str](), set(), directory.volumes, directory.parity()
    streams: dict[tuple[str, str], Counter[str]] = {}
    history = 0  # the most bases that it holds
    for stored in directory.members:
        totals["size"] += stored.size - sum(placed.room for placed in stored.pieces)
    for table in (window.table for window in directory.windows):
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
        "version": max(volume.header.version for volume in volumes),
        "content": sorted(kinds),
        "dropped": what_was_dropped([volume.header.read_order for volume in volumes]),
        "references": [
            {"name": needed.name, "bases": needed.length, "digest": needed.digest.hex()}
            for needed in dict.fromkeys(map(directory.reference, volumes))
            if needed
        ],
        "history": history,
        "archives": len(volumes),
        "members": len(directory.members),
        "paired_members": sum(stored.member.is_paired for stored in directory.members),
        "exact_files": sum(
            original.form in (Form.EXACT, Form.KEPT) for original in directory.originals.values()
        ),
        "windows": totals["windows"],
        "records": totals["records"],
        "letters": totals["letters"],
        "original_bytes": totals["size"],
        "archive_bytes": directory.size,
        "container_bytes": directory.size - totals["blocks"],
        "parity_bytes": sum(group.shape.frame_size for group in parity),  # among those
        "repairable_bytes": min((group.shape.longest_run for group in parity), default=0),  # in a row
        "kinds": _by_kind(directory),
        "streams": [
            {"name": name, "stages": stages, **streams[name, stages]}
            for name, stages in sorted(streams, key=lambda key: (STREAMS[key[0]].id, key[1]))
        ],
    }
