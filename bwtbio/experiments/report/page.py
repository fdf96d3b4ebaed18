"""Self-contained HTML pages from the tables: that of the study, and that of `bwtbio compare`."""

import base64
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from bwtbio.escapes import printable
from bwtbio.experiments.measure.machine import provenance
from bwtbio.experiments.report import claims, figures
from bwtbio.experiments.report.drawing import PHONE_WIDTH, as_svg, house_style
from bwtbio.experiments.report.ranking import BASELINE, rank
from bwtbio.experiments.report.shares import shares
from bwtbio.experiments.tables import Table, distinct, where


class Report(NamedTuple):
    page: str
    figures: dict[str, bytes]  #: SVG files by stem
    verdicts: Table


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.3f}"
    return f"{value:,}" if isinstance(value, int) else printable(value or "")


def _rounded(value: float | None) -> str:
    """To three figures, or to a whole number if that has more."""
    return "" if value is None else f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5 or unit == "GB":
            break
        size /= 1000
    return f"{size if unit == 'B' else _rounded(size)}\N{NO-BREAK SPACE}{unit}"


def _draw(tables: Mapping[str, Table], text: str, for_phone: bool = False) -> dict[str, bytes]:
    makers = {
        "grid": lambda grid: figures.of_grid(grid, text),
        "sorters": figures.of_sorters,
        "ablation": figures.of_ablation,
        "peers": figures.of_peers,
        "reads": figures.of_reads,
        "collections": figures.of_collections,
    }
    with house_style(for_phone):
        drawn = (make(tables[name]) for name, make in makers.items() if tables.get(name))
        return {
            stem: as_svg(figure)
            for stem, figure in itertools.chain.from_iterable(drawn)
            if not for_phone or figure.get_figwidth() == PHONE_WIDTH
        }


def _render(template: str, svgs: Mapping[str, bytes], for_phone: Mapping[str, bytes], **fields: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(shown=_shown, rounded=_rounded, size=_size)
    environment.filters.update(where=where, distinct=distinct, rank=rank, shares=shares)
    for name, files in (("images", svgs), ("phone_images", for_phone)):
        environment.globals[name] = {stem: base64.b64encode(svg).decode() for stem, svg in files.items()}
    return environment.get_template(template).render(provenance=provenance(), **fields)


def build_comparison(tables: Mapping[str, Table], threads: int) -> str:
    """The page of `bwtbio compare`."""
    return _render(
        "comparison.html.jinja",
        _draw(tables, ""),
        _draw(tables, "", for_phone=True),
        title="bwtbio beside other compressors",
        tables=tables,
        threads=threads,
        baseline=BASELINE,
    )


def build(title: str, tables: Mapping[str, Table], text: str = "", notes: Sequence[str] = ()) -> Report:
    """A section for each table that has rows. `text` names the English text of the grid."""
    ebwt = claims.ebwt_claims(tables["grid"], text) if tables.get("grid") else []
    cache = claims.cache_claim(tables.get("sorters", []))
    reach = claims.reach_claim(tables.get("collections", []))
    svgs = _draw(tables, text)
    page = _render(
        "report.html.jinja",
        svgs,
        _draw(tables, text, for_phone=True),
        title=title,
        notes=notes,
        tables=tables,
        claims=ebwt,
        cache_claim=cache,
        reach_claim=reach,
    )
    verdicts = [
        {"claim": claim.statement, "verdict": claim.verdict, "test": check.test, "set": name, "value": value}
        for claim in [*ebwt, cache, reach]
        for check in claim.checks
        for name, value in check.values.items()
    ]
    return Report(page, svgs, verdicts)
