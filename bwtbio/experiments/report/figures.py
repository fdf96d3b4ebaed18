"""The figures of a report. Each generator gives the names and figures that its table has rows for."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from bwtbio.experiments.measure.ablation import COMPONENTS
from bwtbio.experiments.measure.tools import OURS
from bwtbio.experiments.report import claims
from bwtbio.experiments.report.drawing import (
    COLOURS,
    WIDTH,
    Point,
    label_points,
    lines,
    logarithmic,
    panels,
    with_legend,
)
from bwtbio.experiments.report.ranking import WAYS
from bwtbio.experiments.tables import Table, distinct, where

Figures: TypeAlias = Iterator[tuple[str, Figure]]
BLOCK = "block size (symbols)"
FORM_NAMES = {"raw": "raw file", "bases": "bare bases"}
PEER_COLOUR = "#444444"
LONGEST_TITLE = 44  # letters that fit a phone; the page has the whole name
STRONGEST_TINT = 30  # percent saved or lost


def _gain_bars(grid: Table, names: list[str], measure: claims.Measure, title: str) -> Figure:
    figure, (axes,) = panels([""], title, "", height=0.9 + 0.45 * len(names))
    for i, (form, label) in enumerate(FORM_NAMES.items()):
        gains = {at: measure(where(grid, set=name, form=form)) for at, name in enumerate(names)}
        known = {at + 0.4 * i - 0.2: gain for at, gain in gains.items() if gain is not None}
        bars = axes.barh(list(known), list(known.values()), 0.38, color=COLOURS[i], label=label)
        axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.8 / figure.get_figwidth())  # room for the values
    axes.invert_yaxis()
    return with_legend(figure)


def of_grid(grid: Table, text: str) -> Figures:
    genomes = claims.genomes_of(grid)
    shown = {text: where(grid, set=text, form="raw")}
    for name in genomes[:1]:
        shown |= {f"{name}\n{label}": where(grid, set=name, form=form) for form, label in FORM_NAMES.items()}

    figure, axes = panels(list(shown), BLOCK, "archive growth from the BWT (%)")
    for panel, rows in zip(axes, shown.values(), strict=True):
        lines(panel, {coder: claims.bwt_penalties(rows, coder) for coder in claims.DICTIONARY_CODERS})
        panel.axhline(0, color="black", linewidth=0.8)
    yield "dictionary-coders", with_legend(figure)

    figure, axes = panels(list(shown), BLOCK, "bits a symbol, study's accounting")
    for panel, rows in zip(axes, shown.values(), strict=True):
        series = {
            f"{transform}+huffman".removeprefix("none+"): {
                block: 8 * size / rows[0]["input_bytes"]
                for block, size in claims.study_sizes(rows, transform).items()
            }
            for transform in distinct(grid, "transform")
        }
        lines(panel, series)
    yield "combinations", with_legend(figure)

    names = list(dict.fromkeys([text, *genomes]))
    yield "mtf-gain", _gain_bars(grid, names, claims.mtf_gain, "saved by MTF before Huffman (%)")
    title = "saved by one block over blocks of 100k (%)"
    yield "large-blocks", _gain_bars(grid, names, claims.gain_of_large_blocks, title)

    titles = [title.capitalize() for title in claims.FORMS.values()]
    figure, axes = panels(titles, BLOCK, "size (% of that with the smallest blocks)")
    for panel, form in zip(axes, claims.FORMS, strict=True):
        series = {}
        for name in names:
            sizes = claims.study_sizes(where(grid, set=name, form="raw" if name == text else form), "bwt+mtf")
            series[name] = {block: 100 * size / sizes[min(sizes)] for block, size in sizes.items()}
        lines(panel, series)
    yield "block-sizes", with_legend(figure)


def of_sorters(table: Table) -> Figures:
    names, timed = distinct(table, "set"), [row for row in table if row["seconds"]]
    for stem, column, scale, unit in (
        ("sorter-time", "seconds", 1e9, "time (ns a symbol)"),
        ("sorter-memory", "peak_bytes", 1, "peak memory (bytes a symbol)"),
    ):
        figure, axes = panels(names, BLOCK, unit, height=2.8)
        for panel, name in zip(axes, names, strict=True):
            series = {
                sorter: {
                    row["block_symbols"]: scale * row[column] / row["block_symbols"]
                    for row in where(timed, set=name, sorter=sorter)
                }
                for sorter in distinct(table, "sorter")
            }
            lines(panel, series)
            logarithmic(panel, "y")
            low, high = panel.get_ylim()
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high > 20 * low else (1, 2, 3, 5, 7)))
        yield stem, with_legend(figure)


def of_ablation(table: Table) -> Figures:
    names, components = distinct(table, "set"), list(COMPONENTS)
    figure = Figure((WIDTH, 1.6 + 0.33 * len(components)), layout="constrained")
    axes, savings = figure.add_subplot(), np.full((len(components), len(names)), np.nan)
    for row in table:
        y, x, saving = components.index(row["component"]), names.index(row["set"]), row["saving_percent"]
        savings[y, x] = saving
        colour = "white" if abs(saving) > 0.6 * STRONGEST_TINT else "black"
        axes.text(x + 0.5, y + 0.5, f"{saving:z.1f}", ha="center", va="center", color=colour)
    tiles = axes.pcolormesh(savings, cmap="RdBu", vmin=-STRONGEST_TINT, vmax=STRONGEST_TINT)
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=25, ha="right")
    axes.set_yticks(np.arange(len(components)) + 0.5, components)
    axes.grid(False)
    axes.invert_yaxis()
    figure.colorbar(tiles, label="archive bytes saved (%)", extend="both")
    yield "ablation", figure


def _size_against_time(name: str, rows: Table) -> Figure:
    figure, axes = panels(WAYS, "wall time (s)", "archive size (bytes)", height=3.9)
    figure.suptitle(name if len(name) <= LONGEST_TITLE else f"…{name[-LONGEST_TITLE:]}", size=10)
    sizes = [row["archive_bytes"] for row in rows]
    points: dict[Axes, list[Point]] = {panel: [] for panel in axes}
    for way, panel in zip(WAYS, axes, strict=True):
        for row in sorted(rows, key=lambda row: row["family"] != OURS):  # ours get the best places
            is_exact, colour = (
                row["round_trip"] == "exact",
                COLOURS[0] if row["family"] == OURS else PEER_COLOUR,
            )
            x, y = row[f"{way}_seconds"], row["archive_bytes"]
            marker = "D" if row["family"] == OURS else "o"
            panel.plot(
                x, y, marker, color=colour, markerfacecolor=colour if is_exact else "none", markersize=5.5
            )
            points[panel].append(Point(x, y, row["tool"] + ("" if is_exact else " (not exact)"), colour))
        logarithmic(panel, "x")
        times = [point.x for point in points[panel]]
        panel.set_xlim(min(times) / 2, max(times) * 2)
        panel.xaxis.set_major_locator(LogLocator(subs=(1,) if max(times) > 100 * min(times) else (1, 3)))
        if max(sizes) > 10 * min(sizes):
            logarithmic(panel, "y")
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.margins(y=0.12)
        panel.yaxis.set_major_formatter(EngFormatter(sep=""))
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for panel in axes:
        label_points(panel, points[panel])
    return figure


def of_peers(table: Table) -> Figures:
    """Size against time, a figure for each set, numbered in the order of the table."""
    for number, name in enumerate(distinct(table, "set"), 1):
        if rows := [row for row in where(table, set=name) if row["archive_bytes"]]:
            yield f"size-against-time-{number}", _size_against_time(name, rows)


def of_reads(table: Table) -> Figures:
    def draw(groups: dict[str, Table], x: str, label: str) -> Figure:
        figure, axes = panels(list(groups), label, "bits a base", height=2.8)
        for panel, rows in zip(axes, groups.values(), strict=True):
            series = {
                order: {row[x]: row["bits_a_base"] for row in where(rows, order=order)}
                for order in distinct(rows, "order")
            }
            lines(panel, series, log_x=False)
            panel.set_ylim(0, 1.08 * max(row["bits_a_base"] for group in groups.values() for row in group))
            panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        return with_legend(figure)

    if simulated := where(table, origin="simulated"):
        rates = distinct(simulated, "error_rate")
        groups = {f"{rate:.1%} errors": where(simulated, error_rate=rate) for rate in rates}
        yield "reads-simulated", draw(groups, "coverage", "coverage (fold)")
    if real := where(table, origin="real"):
        groups = {name: where(real, set=name) for name in distinct(real, "set")}
        yield "reads-real", draw(groups, "reads", "reads in the collection")


def _as_collections_grow(table: Table, column: str, unit: str, formatter: Any) -> Figure:
    names = distinct(table, "set")
    figure, axes = panels(names, "genomes in the collection", unit)
    for panel, name in zip(axes, names, strict=True):
        rows = where(table, set=name)
        series = {
            method: {row["genomes"]: row[column] for row in where(rows, method=method)}
            for method in distinct(table, "method")
        }
        lines(panel, series)
        panel.set_xticks(distinct(rows, "genomes"))
        logarithmic(panel, "y", formatter)
        low, high = panel.get_ylim()
        panel.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    return with_legend(figure)


def of_collections(table: Table) -> Figures:
    unit = "archive bytes a genome"
    yield "collections", _as_collections_grow(table, "bytes_a_genome", unit, EngFormatter(sep=""))
    if timed := [row for row in table if row.get("search_cpu_seconds")]:
        yield (
            "search-time",
            _as_collections_grow(timed, "search_cpu_seconds", "CPU seconds a search", "{x:g}"),
        )
