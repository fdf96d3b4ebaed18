"""The tools' measurements on one input, in the units that people compare, and the answer that they give."""

from typing import NamedTuple

from bwtbio.experiments.measure.tools import OURS
from bwtbio.experiments.tables import Row, Table, where

BASELINE = "gzip-6"
MB, MIB = 10**6, 1 << 20
WAYS = ("compress", "decompress")


class Ranking(NamedTuple):
    measured: Table  #: smallest first
    unmeasured: Table
    winners: dict[str, Row]  #: among the exact tools: `smallest`, and the quickest in each of `WAYS`
    savings: dict[str, float]  #: by level, the percentage of gzip's archive that ours saves


def _with_units(row: Row) -> Row:
    size, archive = row["input_bytes"], row["archive_bytes"]
    derived = {
        "ratio": size / archive,
        "bits_a_base": 8 * archive / row["bases"] if row.get("bases") else None,
    }
    for way in WAYS:
        derived[f"{way}_speed"] = size / MB / row[f"{way}_seconds"]
        derived[f"{way}_memory"] = row[f"{way}_peak_bytes"] / MIB
    return row | derived


def rank(rows: Table) -> Ranking:
    measured = sorted(
        (_with_units(row) for row in rows if row["archive_bytes"]), key=lambda row: -row["ratio"]
    )
    winners = {}
    if exact := where(measured, round_trip="exact"):
        winners["smallest"] = exact[0]
        for way in WAYS:
            speeds = [row[f"{way}_speed"] for row in exact]
            winners[way] = exact[speeds.index(max(speeds))]
    savings = {
        row["tool"]: 100 * (1 - row["archive_bytes"] / baseline["archive_bytes"])
        for baseline in where(exact, tool=BASELINE)
        for row in where(rows, family=OURS, round_trip="exact")
    }
    return Ranking(measured, [row for row in rows if not row["archive_bytes"]], winners, savings)
