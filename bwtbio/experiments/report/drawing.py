"""What all figures share: colours, panels, legends and repeatable SVG."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

# Okabe and Ito's colours with a grey and a wine, which stay apart under colour blindness. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888", "#882255")
MARKERS = "os^Dv<>PXh*"
PANELS_IN_A_ROW = 3
WIDTH, PHONE_WIDTH = 10.5, 4.2  # inches
_for_phone = ContextVar("for_phone", default=False)
_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "bwtbio",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


@contextlib.contextmanager
def house_style(for_phone: bool = False) -> Iterator[None]:
    """For a phone, panels lie one below another, and the legend above them."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(), contextlib.ExitStack() as stack:
        stack.callback(_for_phone.reset, _for_phone.set(for_phone))
        warnings.filterwarnings("ignore", "Glyph .* missing")  # text stays text, in the viewer's fonts
        yield


def panels(titles: Sequence[str], x: str, y: str, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    rows = len(titles) if _for_phone.get() else -(-len(titles) // PANELS_IN_A_ROW)
    columns = -(-len(titles) // rows)
    figure = Figure((PHONE_WIDTH if _for_phone.get() else WIDTH, height * rows + 0.4))
    figure.set_layout_engine("constrained", h_pad=0.1)
    axes = [figure.add_subplot(rows, columns, i + 1, title=title, xlabel=x) for i, title in enumerate(titles)]
    for first in axes[::columns]:
        first.set_ylabel(y)
    return figure, axes


def _look(series: int) -> dict[str, Any]:
    """Marks are hollow, so that series that coincide all show."""
    colour, marker = COLOURS[series % len(COLOURS)], MARKERS[series % len(MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none", "linewidth": 1.3}


def lines(axes: Axes, series: Mapping[str, Mapping[Any, float]], log_x: bool = True) -> None:
    for i, (label, points) in enumerate(series.items()):
        if points:
            axes.plot(*zip(*sorted(points.items()), strict=True), label=label, markersize=7, **_look(i))
    if log_x:
        logarithmic(axes, "x", EngFormatter(sep=""))


def logarithmic(axes: Axes, which: str, formatter: Any = "{x:g}") -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter("")


def with_legend(figure: Figure) -> Figure:
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handles = {label: handle for handle, label in itertools.chain.from_iterable(pairs)}
    if figure.get_figwidth() == PHONE_WIDTH:
        columns = 2 if max(map(len, handles), default=0) < 20 else 1
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(handles) // columns))
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=columns)
    else:
        figure.legend(handles.values(), handles, loc="outside right center")
    return figure


def as_svg(figure: Figure) -> bytes:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()
