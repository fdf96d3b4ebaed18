"""The figure of bytes a genome as a collection grows."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from bwtbio.experiments.report.drawing import lines, logarithmic, panels, with_legend
from bwtbio.experiments.tables import Table, distinct, where


def of_collections(table: Table) -> Iterator[tuple[str, Figure]]:
    names = distinct(table, "set")
    figure, axes = panels(names, "genomes in the collection", "archive bytes a genome")
    for panel, name in zip(axes, names, strict=True):
        rows = where(table, set=name)
        series = {
            method: {row["genomes"]: row["bytes_a_genome"] for row in where(rows, method=method)}
            for method in distinct(table, "method")
        }
        lines(panel, series)
        panel.set_xticks(distinct(rows, "genomes"))
        logarithmic(panel, "y", EngFormatter(sep=""))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    yield "collections", with_legend(figure)
