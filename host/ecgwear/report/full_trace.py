"""A short recording from end to end, in rows of ECG paper. One unit is a tenth of a millimetre."""

from math import ceil

import numpy as np

from ecgwear.models.arrays import Floats
from ecgwear.report import paper, svg
from ecgwear.report.study import Study
from ecgwear.report.svg import box, path, text
from ecgwear.report.wording import Clock

_SPEEDS_MM_PER_S = (25, 12.5, 10, 5)
_MOST_ROWS = 6
_TRACE_WIDTH = paper.WIDTH - paper.LEFT
_LABEL_ROOM, _SQUARE = 40, 50
_HEIGHTS = (100, 400)
_OVERHANG = 30
_PIECE_S, _QRS_REACH_S = 1.5, 0.15
_ALL_LABELS_FROM_MM_PER_S = 10


def _rows(duration_s: float, speed: float) -> int:
    return max(1, ceil(10 * speed * duration_s / _TRACE_WIDTH - 1e-9))


def _range(study: Study, values: Floats) -> tuple[float, float]:
    """Of most of the trace and most ventricular beats, so that a jolt does not flatten the rest."""
    found, reach = study.rhythm.found, round(_QRS_REACH_S * study.recording.fs)
    pieces = np.array_split(values, max(1, int(study.rhythm.duration_s / _PIECE_S)))
    ectopic = [values[max(at - reach, 0) : at + reach] for at in found.beats[found.labels == "V"]]
    kinds = [kind for kind in (pieces, ectopic) if kind]
    lows = (np.percentile([np.fmin.reduce(v, initial=0) for v in kind], 15) for kind in kinds)
    highs = (np.percentile([np.fmax.reduce(v, initial=0) for v in kind], 85) for kind in kinds)
    return float(min(lows)), float(max(highs))


def draw(study: Study, clock: Clock, room_mm: float) -> tuple[str, str]:
    """The picture, at the highest speed that fits in `room_mm`, and its scale in words."""
    fs, found, duration_s = study.recording.fs, study.rhythm.found, study.rhythm.duration_s
    fitting = (s for s in _SPEEDS_MM_PER_S if _rows(duration_s, s) <= _MOST_ROWS)
    speed = next(fitting, _SPEEDS_MM_PER_S[-1])
    rows = _rows(duration_s, speed)
    height = int(np.clip((10 * room_mm / rows - _LABEL_ROOM) // _SQUARE * _SQUARE, *_HEIGHTS))
    values = paper.levelled(study.recording.signal, fs)
    low, high = _range(study, values)
    gain, scale = paper.gain_for(study, high - low, height + _OVERHANG, paper.GAINS_MM_PER_MV)
    zero = height / 2 + gain * (low + high) / 2
    y = np.clip(zero - gain * values, -_OVERHANG, height + _OVERHANG)
    step = 10 * speed / fs
    parts = [f'<defs><g id="row">{paper.ruling(paper.WIDTH, height)}</g></defs>']
    papers, inks = [], []
    for row in range(rows):
        first, stop = (min(ceil(n * _TRACE_WIDTH / step), len(y)) for n in (row, row + 1))
        left = paper.LEFT - row * _TRACE_WIDTH
        ink = [text(4, height - 8, clock.tick(row * _TRACE_WIDTH / 10 / speed, 1), "when")]
        for start, end in np.clip(study.rhythm.unreadable, first, stop).tolist():
            if end > start:
                ink.append(path(box(left + start * step, 0, (end - start) * step, height), "veil"))
        if study.recording.units == "mV":
            ink.append(paper.pulse(min(height, max(zero, gain)), gain))
        ink.append(path(paper.trace(left + np.arange(first, stop) * step, y[first:stop]), "trace"))
        beats = slice(*np.searchsorted(found.beats, [first, stop]))
        for at, label in zip(found.beats[beats].tolist(), found.labels[beats], strict=True):
            if label != "N" or speed >= _ALL_LABELS_FROM_MM_PER_S:
                ink.append(text(left + at * step, -8, label, f"beat {label}"))
        for mark in study.numbers["symptoms"]:
            if first <= (at := min(round(mark["at_s"] * fs), len(y) - 1)) < stop:
                ink.append(path(box(left + at * step - 2, 0, 4, height), "symptom"))
        place = f'transform="translate(5 {row * (height + _LABEL_ROOM) + _LABEL_ROOM})"'
        papers.append(f'<use href="#row" {place}/>')
        inks.append(f"<g {place}>{''.join(ink)}</g>")
    size = paper.WIDTH + 10, rows * (height + _LABEL_ROOM) + 4
    style = "paper whole" if speed >= _ALL_LABELS_FROM_MM_PER_S else "paper whole slow"
    picture = svg.picture(*size, "The whole ECG", [*parts, *papers, *inks], style)
    return picture, f"{speed:g} mm/s, {scale}"
