"""The geometry of the charts.

Shapes are SVG paths in a square of SIDE units, which the page stretches to any width. Labels are
placed by percentages outside that square, so that they keep their size on a narrow screen.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from shillwatch.archive.casebook import Bars, Rater
from shillwatch.console.views.wording import day, minute
from shillwatch.core.events import Incident, seconds_of
from shillwatch.engine.user.notes import POINT
from shillwatch_models.core.durations import DAY

SIDE = 1000
"""Large enough that whole-number coordinates look smooth."""
LEAST_SHADE = 14
"""The least width of an incident's shading, so that one of a minute can be seen."""
SHADES = 5
"""How many colours ratings get, from the lowest to the highest. The style sheet defines them."""


@dataclass(frozen=True)
class TimeAxis:
    start: float
    end: float

    @property
    def labels(self) -> list[str]:
        write = day if self.end - self.start > 3 * DAY else minute
        return [write(time) for time in (self.start, self.end)]

    def shares(self, start: float, end: float) -> tuple[float, float]:
        """Where a period lies, from 0 at the left to 1 at the right."""
        length = max(self.end - self.start, 1.0)
        return (start - self.start) / length, (end - self.start) / length

    def shade(self, incidents: Iterable[Incident]) -> str:
        path = ""
        for incident in incidents:
            start, end = seconds_of(incident.start), seconds_of(incident.end)
            if end + 1 > self.start and start <= self.end:
                left, right = (SIDE * share for share in self.shares(start, end))
                spare = max(LEAST_SHADE - (right - left), 0) / 2
                left, right = max(left - spare, 0), min(right + spare, SIDE)
                path += _box(left, 0, right - left, SIDE)
        return path


@dataclass(frozen=True)
class OrderAxis(TimeAxis):
    """An axis with one step per rating. On a time axis, a whole bomb would be one dot."""

    raters: Sequence[Rater]

    @classmethod
    def of(cls, raters: Sequence[Rater]) -> "OrderAxis":
        return cls(raters[0].time, raters[-1].time, raters)

    def shares(self, start: float, end: float) -> tuple[float, float]:
        times = [rater.time for rater in self.raters]
        return bisect_left(times, start) / len(times), bisect_right(times, end) / len(times)

    def dots(self, chosen: Sequence[Rater]) -> str:
        steps = len(self.raters)
        return dots(((n + 0.5) / steps, r.value) for n, r in enumerate(self.raters) if r in chosen)


def line(heights: Sequence[float]) -> str:
    """A path through evenly spaced points. Heights run from 0 to 1, and NaN is left out."""
    points = [_at((n + 0.5) / len(heights), y) for n, y in enumerate(heights) if not math.isnan(y)]
    if len(heights) == 1:
        points = [_at(x, heights[0]) for x in (0.45, 0.55)]
    return "M" + "L".join(points) if points else ""


def dots(points: Iterable[tuple[float, float]]) -> str:
    """Strokes of no length, whose round caps stay round when the square is stretched."""
    return "".join(f"M{_at(x, y)}h.01" for x, y in points)


def stacked(bars: Bars) -> tuple[str, str]:
    """Two paths of bars: all ratings, and the doubted ones to draw in front of them."""
    width, most = SIDE / len(bars.ratings), max(*bars.ratings, 1)

    def columns(counts: Sequence[float]) -> str:
        heights = [max(SIDE * count / most, 25) if count >= 0.5 else 0 for count in counts]
        return "".join(
            _box((n + 0.1) * width, SIDE - height, 0.8 * width, height)
            for n, height in enumerate(heights)
            if height
        )

    return columns(bars.ratings), columns(bars.doubted)


def strip(values: Sequence[float]) -> dict[int | None, str]:
    """One box per rating, by its shade. None is the shade of no rating."""
    width, paths = SIDE / max(len(values), 1), defaultdict[int | None, str](str)
    for n, value in enumerate(values):
        shade = None if math.isnan(value) else shade_of(value)
        paths[shade] += _box((n + 0.08) * width, 0, 0.84 * width, SIDE)
    return paths


def shade_of(value: float) -> int:
    return round(value * (SHADES - 1))


class ControlChart:
    def __init__(self, packed: bytes) -> None:
        points = np.frombuffer(packed, POINT)
        distance, level, limit = (
            np.abs(points["value"] - points["expected"]),
            points["level"],
            points["limit"],
        )
        alarm, x = level > limit, (np.arange(len(points)) + 0.5) / len(points)
        self.count, self.alarms = len(points), int(alarm.sum())
        self.start, self.end = float(points["time"][0]), float(points["time"][-1])
        self.top = math.ceil(4 * max(distance.max(), limit.max(), 0.5)) / 4
        self.distances = dots(zip(x, distance / self.top, strict=True))
        self.level, self.limit = (
            line((level / self.top).tolist()),
            line((limit / self.top).tolist()),
        )
        self.out_of_control = dots(zip(x[alarm], level[alarm] / self.top, strict=True))


def _at(x: float, y: float) -> str:
    return f"{SIDE * x:.0f} {SIDE * (1 - y):.0f}"


def _box(x: float, y: float, width: float, height: float) -> str:
    return f"M{x:.1f} {y:.0f}h{width:.1f}v{height:.0f}h-{width:.1f}z"
