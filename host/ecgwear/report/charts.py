"""The report's trends and its Poincaré plot."""

from typing import Any

import numpy as np

from ecgwear.analysis.spans import merge
from ecgwear.models.arrays import Floats
from ecgwear.protocol.findings import PRIORITIES
from ecgwear.report import svg
from ecgwear.report.rhythm import nn_pairs
from ecgwear.report.study import Study, episodes_by_name
from ecgwear.report.svg import Scale, box, path, text
from ecgwear.report.wording import ALERT_TITLES, Clock, duration

_WIDTH, _LEFT, _RIGHT = 744, 112, 728
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_LANE = 13
_FEW_BINS = 40
_Rows = list[dict[str, Any]]


def _column(rows: _Rows, name: str) -> Floats:
    return np.array([row[name] for row in rows], float)


def _edges(rows: _Rows, clock: Clock) -> Floats:
    return _time_scale(clock)(np.r_[_column(rows, "start_s"), clock.duration_s])


def _time_scale(clock: Clock) -> Scale:
    return Scale(0, clock.duration_s, _LEFT, _RIGHT)


def _time_axis(clock: Clock, top: float, bottom: float) -> str:
    x, most = _time_scale(clock), 8 if clock.duration_s > 86460 else 12
    step_s = next((s for s in _TICK_STEPS_S if clock.duration_s / s <= most), 4 * 86400)
    ticks_s = np.arange(-clock.offset_s % step_s, clock.duration_s + 1e-6, step_s)
    rules = "".join(f"M{x(at_s):.1f} {top}V{bottom + 3}" for at_s in ticks_s)
    labels = (text(x(at_s), bottom + 14, clock.tick(at_s, step_s), "mid") for at_s in ticks_s)
    return path(rules, "rule") + "".join(labels) + text(0, bottom + 14, clock.axis_title)


def _title(y: float, name: str, unit: str) -> str:
    return text(0, y, name, "name") + text(0, y + 12, unit)


def _bars(edges: Floats, heights: Floats, bottom: float) -> str:
    """Bars that stand on `bottom`. One that is not zero is always tall enough to see."""
    return "".join(
        box(left, bottom, max(0.8 * (right - left), 1), -max(height, 1))
        for left, right, height in zip(edges, edges[1:], heights, strict=False)
        if height > 0
    )


def _lanes(study: Study) -> list[tuple[str, str, list[tuple[float, float]]]]:
    """The title, style and spans in seconds of each kind of episode."""
    lanes = []
    for name, named in episodes_by_name(study.numbers).items():
        spans_s = [(e["onset_s"], e["onset_s"] + e["duration_s"]) for e in named]
        short = ALERT_TITLES[name].replace("Ventricular", "V.").replace("Supraventricular", "SV.")
        priority = max((episode["priority"] for episode in named), key=PRIORITIES.index)
        lanes.append((short.replace("flutter or ", ""), priority, spans_s))
    if marks := study.numbers["symptoms"]:
        lanes.append(("Symptom", "symptom", [(mark["at_s"], mark["at_s"]) for mark in marks]))
    if len(study.rhythm.unreadable):
        lanes.append(
            ("Unreadable", "noise", (study.rhythm.unreadable / study.recording.fs).tolist())
        )
    return lanes


def overview(study: Study, clock: Clock) -> str:
    """Heart rate, ectopic beats and episodes on one time axis."""
    rows = study.numbers["trend"]
    edges = _edges(rows, clock)
    middles = (edges[:-1] + edges[1:]) / 2
    low, mean, high = (_column(rows, f"{name}_bpm") for name in ("min", "mean", "max"))
    y = Scale.around([low, mean, high], 40, 128, 8)
    parts = [
        svg.y_axis(y, _LEFT, _RIGHT),
        _title(16, "Heart rate", "bpm"),
        text(0, 40, "mean and range"),
        path(svg.band(middles, y(np.fmin(low, mean)), y(np.fmax(high, mean))), "band"),
        path(svg.line(middles, y(mean)), "curve"),
        path(svg.dots(middles, y(mean)) if len(rows) < _FEW_BINS else "", "dots"),
    ]
    bottom = 134.0
    bin_s = rows[1]["start_s"] if len(rows) > 1 else clock.duration_s
    for name, style in (("pvc", "V"), ("pac", "S")):
        counts, bottom = _column(rows, name), bottom + 34
        most = max(counts.max(), 1)
        parts += [
            _title(bottom - 16, f"{name.upper()}s", f"in {duration(bin_s)}"),
            text(_LEFT - 5, bottom - 20, f"{most:g}" * bool(counts.any()), "end"),
            path(f"M{_LEFT} {bottom}H{_RIGHT}", "rule"),
            path(_bars(edges, 26 * counts / most, bottom), style),
        ]
    bottom += 6
    x = _time_scale(clock)
    for title, style, spans_s in _lanes(study):
        # In tenths of a unit, merged, so that thousands of episodes stay a short path.
        tenths = np.rint(10 * x(spans_s)).astype(int)
        spans = merge((start, max(stop, start + 12)) for start, stop in tenths.tolist()) / 10
        boxes = "".join(box(start, bottom + 2, stop - start, _LANE - 4) for start, stop in spans)
        parts += [text(0, bottom + 10, title, "name"), path(boxes, style)]
        bottom += _LANE
    parts.insert(0, _time_axis(clock, 8, bottom))
    return svg.picture(
        _WIDTH, bottom + 20, "Heart rate, ectopic beats and episodes", parts, "chart"
    )


def interval_trends(study: Study, clock: Clock) -> str:
    rows = study.numbers["interval_trend"]
    edges = _edges(rows, clock)
    middles = (edges[:-1] + edges[1:]) / 2
    parts, bottom = [], -10.0
    for name, title in (("pr", "PR"), ("qrs", "QRS"), ("qtc_fridericia", "QTc")):
        spreads = [row[name] for row in rows]
        low, median, high = (_column(spreads, f"{key}_ms") for key in ("q1", "median", "q3"))
        bottom += 74
        parts.append(_title(bottom - 46, title, "ms, Fridericia" if title == "QTc" else "ms"))
        if np.isfinite(median).any():
            y = Scale.around([low, high], 60, bottom, bottom - 54, 3)
            parts += [
                svg.y_axis(y, _LEFT, _RIGHT),
                path(svg.band(middles, y(low), y(high)), "band"),
                path(svg.line(middles, y(median)), "curve"),
                path(svg.dots(middles, y(median)), "dots"),
            ]
        else:
            parts.append(text((_LEFT + _RIGHT) / 2, bottom - 24, "too few beats to measure", "mid"))
    bottom += 44
    y = Scale(0, 1, bottom, bottom - 24)
    parts += [
        _title(bottom - 16, "Confidence", "0 to 1"),
        svg.y_axis(y, _LEFT, _RIGHT),
        path(_bars(edges, 24 * _column(rows, "confidence"), bottom), "sure"),
    ]
    parts.insert(0, _time_axis(clock, 8, bottom))
    return svg.picture(_WIDTH, bottom + 20, "PR, QRS and QTc over time", parts, "chart")


def poincare(study: Study) -> str:
    pairs, hrv = nn_pairs(study.rhythm), study.numbers["hrv"]
    if hrv["sd1_ms"] is None:
        return ""
    y = Scale.around(pairs, 200, 208, 8, 4)
    x = Scale(y.low, y.high, 46, 246, y.step)
    parts = [
        svg.y_axis(y, x.start, x.stop),
        path("".join(f"M{x(tick):.1f} 8V211" for tick in x.ticks) + "M46 208L246 8", "rule"),
        *(text(x(tick), 222, f"{tick:g}", "mid") for tick in x.ticks),
        text(146, 236, "NN interval, ms", "mid"),
        f'<g transform="rotate(-90)">{text(-108, 9, "next NN interval, ms", "mid")}</g>',
    ]
    # One dot for all the pairs that share a spot keeps a day's plot small.
    spots = np.rint(x(pairs[:, 0])).astype(int) * 1000 + np.rint(y(pairs[:, 1])).astype(int)
    spots, counts = np.unique(spots, return_counts=True)
    shades = np.ceil(3 * np.log1p(counts) / np.log1p(max(counts.max(), 3)))
    for shade in (1, 2, 3):
        dots = "".join(f"M{spot // 1000} {spot % 1000}h0" for spot in spots[shades == shade])
        parts.append(path(dots, f"dots shade{shade}"))
    unit = 200 / (y.high - y.low)
    centre = f"{x(pairs[:, 0].mean()):.1f} {y(pairs[:, 1].mean()):.1f}"
    parts.append(
        f'<ellipse class="ellipse" transform="translate({centre}) rotate(-45)" '
        f'rx="{hrv["sd2_ms"] * unit:.1f}" ry="{hrv["sd1_ms"] * unit:.1f}"/>'
    )
    return svg.picture(260, 240, "Poincaré plot", parts, "chart")
