"""Writes each point's name beside it, clear of the other names and points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Bbox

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
