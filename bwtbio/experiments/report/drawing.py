"""What all figures share: colours, panels, legends and repeatable SVG."""

import contextlib
import io
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath
from matplotlib.ticker import EngFormatter
from matplotlib.transforms import Bbox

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


# Writes each point's name beside it, clear of the other names and points.
SIZE = 8.5  # of the letters. All lengths are in points.
MARK = 4.5  # half the side of the square that a mark takes
GAPS = (6, 14, 24, 36, 50, 68)  # from a mark to its label. All but the first get a line.
ANGLES = (0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240)


class Point(NamedTuple):
    x: float
    y: float
    label: str
    colour: str


def _overlap(one: Bbox, other: Bbox) -> float:
    (left, bottom, right, top), (x0, y0, x1, y1) = one.extents, other.extents
    return float(max(0, min(right, x1) - max(left, x0)) * max(0, min(top, y1) - max(bottom, y0)))


def _square(x: float, y: float, half: float) -> Bbox:
    return Bbox.from_extents(x - half, y - half, x + half, y + half)


def _beside(x: float, y: float, width: float, gap: float, angle: float) -> tuple[Bbox, list[Bbox]]:
    """A label's box in that direction from a mark, and dots along the line to it."""
    across, up = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    side = 0 if abs(across) < 0.1 else math.copysign(1, across)
    height = SIZE + 2
    left, bottom = x + gap * across + (side - 1) * width / 2, y + gap * up + (up - 1) * height / 2
    run, rise = left + width / 2 - x, bottom + height / 2 - y
    length = math.hypot(run, rise)
    steps = range(8, int(length), 4) if gap > GAPS[0] else ()
    line = [_square(x + run * step / length, y + rise * step / length, 2) for step in steps]
    return Bbox.from_bounds(left, bottom, width, height), line


def label_points(axes: Axes, points: Sequence[Point]) -> None:
    """Each label takes the nearest free place, or else the least covered. The layout must be final."""
    scale = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * scale)
    places = [scale * axes.transData.transform((point.x, point.y)) for point in points]
    taken = [_square(x, y, MARK) for x, y in places]
    font = FontProperties(size=SIZE)
    for point, (x, y) in zip(points, places, strict=True):
        width = TextToPath().get_text_width_height_descent(point.label, font, False)[0] + 2
        tried = []
        for gap, angle in ((gap, angle) for gap in GAPS for angle in ANGLES):
            box, line = _beside(x, y, width, gap, angle)
            outside = box.width * box.height - _overlap(box, frame)
            covered = outside + sum(_overlap(part, other) for part in (box, *line) for other in taken)
            tried.append((covered, gap, box, line))
            if covered < 0.01:
                break
        _, gap, box, line = min(tried, key=lambda place: place[0])
        taken += [box, *line]
        leader = {"arrowstyle": "-", "color": point.colour, "linewidth": 0.5, "shrinkA": 0, "shrinkB": MARK}
        axes.annotate(
            point.label,
            (point.x, point.y),
            (box.x0 + box.width / 2 - x, box.y0 + box.height / 2 - y),
            textcoords="offset points",
            ha="center",
            va="center",
            size=SIZE,
            color=point.colour,
            bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            arrowprops=leader if gap > GAPS[0] else None,
        )
