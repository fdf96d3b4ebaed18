"""One self-contained HTML page from the tables."""

import base64
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from bwtbio.escapes import printable
from bwtbio.experiments.measure.machine import provenance
from bwtbio.experiments.report import claims, figures
from bwtbio.experiments.report.drawing import as_svg, house_style
from bwtbio.experiments.tables import Table, distinct, where


class Report(NamedTuple):
    page: str
    figures: dict[str, bytes]  #: SVG files by stem
    verdicts: Table


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.3f}"
    return f"{value:,}" if isinstance(value, int) else printable(value or "")


def _draw(tables: Mapping[str, Table], text: str) -> dict[str, bytes]:
    makers = {
        "grid": lambda grid: figures.of_grid(grid, text),
        "sorters": figures.of_sorters,
        "ablation": figures.of_ablation,
        "peers": figures.of_peers,
        "reads": figures.of_reads,
    }
    with house_style():
        drawn = (make(tables[name]) for name, make in makers.items() if tables.get(name))
        return {stem: as_svg(figure) for stem, figure in itertools.chain.from_iterable(drawn)}


def build(title: str, tables: Mapping[str, Table], text: str = "", notes: Sequence[str] = ()) -> Report:
    """A section for each table that has rows. `text` names the English text of the grid."""
    ebwt = claims.ebwt_claims(tables["grid"], text) if tables.get("grid") else []
    cache = claims.cache_claim(tables.get("sorters", []))
    svgs = _draw(tables, text)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(shown=_shown, where=where, distinct=distinct)
    page = environment.from_string(Path(__file__).with_name("report.html.jinja").read_text("utf-8")).render(
        title=title,
        notes=notes,
        tables=tables,
        claims=ebwt,
        cache_claim=cache,
        images={stem: base64.b64encode(svg).decode() for stem, svg in svgs.items()},
        provenance=provenance(),
    )
    verdicts = [
        {"claim": claim.statement, "verdict": claim.verdict, "test": check.test, "set": name, "value": value}
        for claim in [*ebwt, cache]
        for check in claim.checks
        for name, value in check.values.items()
    ]
    return Report(page, svgs, verdicts)
