"""Just enough SVG for the report. matplotlib takes longer to draw it than the analysis takes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgwear.records.recording import runs


def picture(width: float, height: float, title: str, parts: Iterable[str], style: str) -> str:
    return (
        f'<svg class="{style}" viewBox="0 0 {width:g} {height:g}" role="img" '
        f'aria-label="{escape(title)}">{"".join(parts)}</svg>'
    )


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}">{escape(words)}</text>'


def path(moves: str, style: str) -> str:
    return f'<path class="{style}" d="{moves}"/>' if moves else ""


def box(x: float, y: float, width: float, height: float) -> str:
    return f"M{x:.1f} {y:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z"


def _points(x: Any, y: Any) -> str:
    return ("%.1f %.1f " * len(x)) % tuple(np.column_stack([x, y]).ravel().tolist())


def line(x: ArrayLike, y: ArrayLike) -> str:
    """Moves through the points, broken at NaN. A lone point shows as a dot."""
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    return "".join(f"M{_points(xs[a:b], ys[a:b])}h0" for a, b in runs(np.isfinite(ys)))


def dots(x: ArrayLike, y: ArrayLike) -> str:
    points = np.column_stack([x, y]).tolist()
    return "".join(f"M{across:.1f} {down:.1f}h0" for across, down in points if down == down)


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> str:
    xs, lows, highs = (np.asarray(values, float) for values in (x, low, high))
    return "".join(
        f"M{_points(xs[a:b], lows[a:b])}{_points(xs[a:b][::-1], highs[a:b][::-1])}z"
        for a, b in runs(np.isfinite(lows + highs))
    )


@dataclass(frozen=True)
class Scale:
    """Maps `low`..`high` onto the coordinates `start`..`stop`."""

    low: float
    high: float
    start: float
    stop: float
    step: float = 1

    @classmethod
    def around(
        cls, values: ArrayLike, least_span: float, start: float, stop: float, most_ticks: int = 5
    ) -> "Scale":
        """A scale with round ends that holds `values`."""
        known = np.asarray(values, float).ravel()
        known = known[np.isfinite(known)]
        low, high = (known.min(), known.max()) if len(known) else (least_span, least_span)
        margin = max(0.0, least_span - (high - low)) / 2
        low, high = (max(low - margin, 0) if low >= 0 else low - margin), high + margin
        magnitude = 10 ** math.floor(math.log10((high - low) / most_ticks))
        step = next(
            m * magnitude for m in (1, 2, 5, 10) if high - low <= m * magnitude * most_ticks
        )
        return cls(math.floor(low / step) * step, math.ceil(high / step) * step, start, stop, step)

    def __call__(self, values: Any) -> Any:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return self.start + share * (self.stop - self.start)

    @property
    def ticks(self) -> list[float]:
        count = round((self.high - self.low) / self.step)
        return [self.low + index * self.step for index in range(count + 1)]


def y_axis(y: Scale, left: float, right: float) -> str:
    rules = "".join(f"M{left} {y(tick):.1f}H{right}" for tick in y.ticks)
    labels = (text(left - 5, y(tick) + 3, f"{tick:g}", "end") for tick in y.ticks)
    return path(rules, "rule") + "".join(labels)
