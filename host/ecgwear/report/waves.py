"""PR, QRS and QT of the normal beats, and the typical beat."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.delineation import Delineation
from ecgwear.analysis.peak_labels import Peaks
from ecgwear.analysis.spans import covered
from ecgwear.models.arrays import Flags, Floats, nearest
from ecgwear.report.rhythm import Rhythm, bin_edges_s, rounded

_SAME_BEAT_S = 0.12
_FEWEST_BEATS = 3
_MOST_TYPICAL_BEATS = 300
_BEFORE_S, _AFTER_S, _MARGIN_S = 0.36, 0.64, 0.1
_PEAK_HOMES = {"P": "p", "Q": "qrs", "R": "qrs", "S": "qrs", "T": "t"}


@dataclass(frozen=True)
class NormalBeats:
    """The delineated beats that the detector calls normal. `rows` index `waves`.

    An interval is NaN where it cannot be trusted.
    """

    waves: Delineation
    rows: NDArray[np.intp]
    samples: NDArray[np.int64]
    among_normals: Flags
    intervals_ms: dict[str, Floats]

    @property
    def confidence(self) -> Floats:
        return self.waves.confidence[self.rows]


@dataclass(frozen=True)
class TypicalBeat:
    """The median of `count` beats, with their 10th and 90th percentiles. Time 0 is the R peak."""

    count: int
    times_s: Floats
    median: Floats
    low: Floats
    high: Floats
    waves_s: dict[str, tuple[float, float]]
    peaks_s: dict[str, float]


def normal_beats(rhythm: Rhythm, waves: Delineation) -> NormalBeats:
    found = rhythm.found
    normal = found.labels == "N"
    clean = covered(rhythm.unreadable, found.beats + 1) == covered(rhythm.unreadable, found.beats)
    beats = np.flatnonzero(normal & clean & (len(waves) > 0))
    rows = nearest(waves.qrs_peak, found.beats[beats])
    same = np.abs(waves.qrs_peak[rows] - found.beats[beats]) < _SAME_BEAT_S * found.fs
    beats, rows = beats[same], rows[same]

    def trusted(values_ms: Floats, also: Flags | bool = True) -> Floats:
        return np.where(waves.reliable[rows] & also, values_ms[rows], np.nan)

    # An early next beat hides the end of the T wave, and an ectopic last one distorts the RR.
    next_normal = np.r_[normal[1:], True][beats]
    qt_ms = trusted(waves.qt_ms, next_normal)
    rr_s = np.where(np.roll(normal, 1), rhythm.rr_ms, np.nan)[beats] / 1000
    intervals_ms = {
        "pr": trusted(waves.pr_ms, ~rhythm.in_fibrillation[beats]),
        "qrs": trusted(waves.qrs_ms),
        "qt": qt_ms,
        "qtc_fridericia": qt_ms / np.cbrt(rr_s),
        "qtc_bazett": qt_ms / np.sqrt(rr_s),
    }
    among_normals = next_normal & np.isfinite(rr_s)
    return NormalBeats(waves, rows, found.beats[beats], among_normals, intervals_ms)


def _spread(values_ms: Floats, confidence: Floats) -> dict[str, float | None]:
    known = np.isfinite(values_ms)
    count = int(known.sum())
    if count < _FEWEST_BEATS:
        return {"beats": count} | dict.fromkeys(("median_ms", "q1_ms", "q3_ms", "confidence"))
    ordered = np.sort(values_ms[known])
    quartiles = np.interp(np.array([1, 2, 3]) / 4 * (count - 1), np.arange(count), ordered)
    return {
        "beats": count,
        "median_ms": rounded(quartiles[1]),
        "q1_ms": rounded(quartiles[0]),
        "q3_ms": rounded(quartiles[2]),
        "confidence": rounded(confidence[known].mean(), 2),
    }


def intervals(beats: NormalBeats) -> dict[str, dict[str, float | None]]:
    return {name: _spread(ms, beats.confidence) for name, ms in beats.intervals_ms.items()}


def interval_trend(beats: NormalBeats, duration_s: float, bin_s: float) -> list[dict[str, Any]]:
    """`confidence` is the mean over all the bin's normal beats, the unreliable ones too."""
    edges_s, confidence = bin_edges_s(duration_s, bin_s), beats.confidence
    cuts = np.searchsorted(beats.samples / beats.waves.fs, edges_s)
    rows = []
    for start_s, (first, stop) in zip(edges_s.tolist(), pairwise(cuts), strict=False):
        sure = confidence[first:stop]
        row = {"start_s": start_s, "confidence": rounded(sure.mean(), 2) if len(sure) else None}
        for name in ("pr", "qrs", "qtc_fridericia"):
            row[name] = _spread(beats.intervals_ms[name][first:stop], sure)
        rows.append(row)
    return rows


def typical_beat(signal: Floats, beats: NormalBeats, peaks: Peaks) -> TypicalBeat | None:
    fs = beats.waves.fs
    offsets = np.arange(-round(_BEFORE_S * fs), round(_AFTER_S * fs) + 1)
    usable = beats.waves.reliable[beats.rows] & (beats.samples + offsets[0] >= 0)
    usable &= beats.samples + offsets[-1] < len(signal)
    if np.sum(usable & beats.among_normals) >= 10:
        usable &= beats.among_normals
    chosen = np.flatnonzero(usable)
    chosen = chosen[:: 1 + len(chosen) // _MOST_TYPICAL_BEATS]
    shapes = signal[beats.samples[chosen, None] + offsets]
    whole = np.isfinite(shapes).all(axis=1)
    chosen, shapes = chosen[whole], shapes[whole]
    if len(chosen) < _FEWEST_BEATS:
        return None
    centres, rows = beats.samples[chosen], beats.rows[chosen]

    def typical_s(samples: Floats) -> float | None:
        seen = np.isfinite(samples)
        return float(np.median((samples - centres)[seen])) / fs if seen.mean() > 0.5 else None

    def bounds(wave: str) -> tuple[Floats, Floats]:
        onsets, ends = (getattr(beats.waves, f"{wave}_{point}") for point in ("onset", "end"))
        return onsets[rows], ends[rows]

    waves_s = {}
    for wave in ("p", "qrs", "t", "u"):
        onset_s, end_s = map(typical_s, bounds(wave))
        if onset_s is not None and end_s is not None:
            waves_s[wave.upper()] = (onset_s, end_s)
    peaks_s = {}
    for label, home in _PEAK_HOMES.items():
        onsets, ends = bounds(home)
        labelled = np.r_[peaks.samples[peaks.labels == label], np.inf]
        slack = 0.02 * fs
        following = labelled[np.searchsorted(labelled, np.nan_to_num(onsets) - slack)]
        if (at_s := typical_s(np.where(following <= ends + slack, following, np.nan))) is not None:
            peaks_s[label] = at_s

    # Each beat is levelled on the 20 ms before its QRS complex.
    onset = max(1, round(waves_s["QRS"][0] * fs) - offsets[0])
    shapes -= shapes[:, max(0, onset - round(0.02 * fs) - 1) : onset].mean(axis=1, keepdims=True)
    # At a fast rate the window holds the neighbours' waves too, which are left out.
    from_s, to_s = waves_s.get("P", (-0.2, 0))[0], max(0.3, *(end for _, end in waves_s.values()))
    own = (offsets / fs >= from_s - _MARGIN_S) & (offsets / fs <= to_s + _MARGIN_S)
    low, median, high = np.percentile(shapes[:, own], [10, 50, 90], axis=0)
    return TypicalBeat(len(chosen), offsets[own] / fs, median, low, high, waves_s, peaks_s)
