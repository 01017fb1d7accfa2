"""Heart rate, its variability, ectopy and episodes, from a detector's beats and alerts.

Variability follows the Task Force of the ESC and NASPE, "Heart rate variability: standards of
measurement, physiological interpretation and clinical use" (1996).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgwear.analysis.episodes import SINGLE_BEAT_ALERTS
from ecgwear.analysis.spans import Spans, alert_spans, covered, merge, spans_of
from ecgwear.models.arrays import Flags, Floats
from ecgwear.protocol.findings import Detection
from ecgwear.records.recording import runs

RATE_WINDOW_BEATS = 8

_RUN_LABELS = {"couplet": "V", "ventricular_run": "V", "supraventricular_run": "S"}
_NN_RANGE_MS = (300, 2000)
_NN_NEIGHBOURS = 11
_NN_TOLERANCE = 0.3
_EARLY = 0.8
_FEWEST_NN = 10
_SDANN_SEGMENT_S = 300
_FEWEST_SDANN_SEGMENTS = 12


def rounded(value: Any, digits: int = 1) -> float | None:
    return round(float(value), digits) if value is not None and np.isfinite(value) else None


@dataclass(frozen=True)
class Rhythm:
    """Arrays with an entry for each beat. An interval ends at its beat, and is NaN if unknown.

    `rate_bpm` is the mean over the last RATE_WINDOW_BEATS intervals.
    """

    found: Detection
    length: int
    unreadable: Spans
    in_fibrillation: Flags
    rr_ms: Floats
    nn_ms: Floats
    rate_bpm: Floats

    @property
    def times_s(self) -> Floats:
        return self.found.beats / self.found.fs

    @property
    def duration_s(self) -> float:
        return self.length / self.found.fs


def measure_rhythm(found: Detection, length: int, gaps: Spans) -> Rhythm:
    unreadable = merge([*spans_of(found.unreadable, length).tolist(), *gaps.tolist()])

    def touches(spans: Spans) -> Flags:
        return np.diff(covered(spans, found.beats), prepend=0) > 0

    rr_ms = np.diff(found.beats, prepend=np.nan) * 1000 / found.fs
    flutter = alert_spans(found, length, "ventricular_fibrillation")
    rr_ms[touches(unreadable) | touches(flutter) | (rr_ms <= 0)] = np.nan
    in_fibrillation = touches(alert_spans(found, length, "atrial_fibrillation"))
    normal = (found.labels == "N") & ~in_fibrillation
    rate_bpm = np.full(len(rr_ms), np.nan)
    if len(rr_ms) >= RATE_WINDOW_BEATS:
        windows = sliding_window_view(rr_ms, RATE_WINDOW_BEATS)
        rate_bpm[RATE_WINDOW_BEATS - 1 :] = 60_000 / windows.mean(axis=1)
    nn_ms = _plausible(np.where(normal & np.roll(normal, 1), rr_ms, np.nan))
    return Rhythm(found, length, unreadable, in_fibrillation, rr_ms, nn_ms, rate_bpm)


def _plausible(nn_ms: Floats) -> Floats:
    """One missed beat would outweigh an hour of true variability, so outliers are left out."""
    nn_ms[(nn_ms < _NN_RANGE_MS[0]) | (nn_ms > _NN_RANGE_MS[1])] = np.nan
    # A lone short interval is an early beat that passed for normal, and the next is its pause.
    early = 1 + np.flatnonzero(nn_ms[1:-1] < _EARLY * np.minimum(nn_ms[:-2], nn_ms[2:]))
    nn_ms[early] = nn_ms[early + 1] = np.nan
    known = np.flatnonzero(np.isfinite(nn_ms))
    if len(known):
        padded = np.pad(nn_ms[known], _NN_NEIGHBOURS // 2, mode="reflect")
        local_ms = np.median(sliding_window_view(padded, _NN_NEIGHBOURS), axis=1)
        nn_ms[known[np.abs(nn_ms[known] / local_ms - 1) > _NN_TOLERANCE]] = np.nan
    return nn_ms


def mean_bpm(rr_ms: Floats) -> float | None:
    known = rr_ms[np.isfinite(rr_ms)]
    return rounded(60_000 / known.mean()) if len(known) else None


def heart_rate(rhythm: Rhythm) -> dict[str, float | None]:
    """The extremes are placed at the middle of the intervals that they are taken over."""
    result = {"mean_bpm": mean_bpm(rhythm.rr_ms)}
    times_s = rhythm.times_s
    for name, unit, values, pick, span in (
        ("min", "bpm", rhythm.rate_bpm, np.nanargmin, RATE_WINDOW_BEATS),
        ("max", "bpm", rhythm.rate_bpm, np.nanargmax, RATE_WINDOW_BEATS),
        ("longest_rr", "ms", rhythm.rr_ms, np.nanargmax, 1),
    ):
        result[f"{name}_{unit}"] = result[f"{name}_at_s"] = None
        if np.isfinite(values).any():
            beat = int(pick(values))
            result[f"{name}_{unit}"] = rounded(values[beat])
            result[f"{name}_at_s"] = rounded((times_s[beat] + times_s[beat - span]) / 2, 2)
    return result


def nn_pairs(rhythm: Rhythm) -> Floats:
    """Rows of two NN intervals that share a beat."""
    pairs = np.column_stack([rhythm.nn_ms[:-1], rhythm.nn_ms[1:]])
    return pairs[np.isfinite(pairs).all(axis=1)]


def variability(rhythm: Rhythm) -> dict[str, float | None]:
    known = np.isfinite(rhythm.nn_ms)
    nn_ms, pairs = rhythm.nn_ms[known], nn_pairs(rhythm)
    names = ("mean_nn_ms", "sdnn_ms", "sdann_ms", "rmssd_ms", "pnn50_pct", "sd1_ms", "sd2_ms")
    result: dict[str, Any] = dict.fromkeys(names)
    if len(nn_ms) >= _FEWEST_NN:
        result |= {"mean_nn_ms": nn_ms.mean(), "sdnn_ms": nn_ms.std(ddof=1)}
        segments = (rhythm.times_s[known] // _SDANN_SEGMENT_S).astype(int)
        counts = np.bincount(segments)
        enough = counts >= _FEWEST_NN
        if enough.sum() >= _FEWEST_SDANN_SEGMENTS:
            result["sdann_ms"] = (np.bincount(segments, nn_ms)[enough] / counts[enough]).std(ddof=1)
    if len(pairs) >= _FEWEST_NN:
        steps_ms = pairs[:, 1] - pairs[:, 0]
        result |= {
            "rmssd_ms": np.sqrt(np.mean(steps_ms**2)),
            "pnn50_pct": 100 * np.mean(np.abs(steps_ms) > 50 + 1e-6),
            "sd1_ms": steps_ms.std(ddof=1) / np.sqrt(2),
            "sd2_ms": pairs.sum(axis=1).std(ddof=1) / np.sqrt(2),
        }
    return {"nn_intervals": len(nn_ms)} | {name: rounded(value) for name, value in result.items()}


def ectopy(rhythm: Rhythm, label: str) -> dict[str, float | None]:
    flags = rhythm.found.labels == label
    # Two beats with an unreadable stretch between them are no couplet.
    apart = np.flatnonzero(np.diff(covered(rhythm.unreadable, rhythm.found.beats)) > 0) + 1
    lengths = np.diff(runs(np.insert(flags, apart, False))).ravel()
    readable_h = (rhythm.length - np.diff(rhythm.unreadable).sum()) / rhythm.found.fs / 3600
    return {
        "count": int(flags.sum()),
        "burden_pct": rounded(100 * flags.mean(), 2) if len(flags) else None,
        "per_hour": rounded(flags.sum() / readable_h) if readable_h else None,
        "singles": int(np.sum(lengths == 1)),
        "couplets": int(np.sum(lengths == 2)),
        "runs": int(np.sum(lengths > 2)),
        "longest_run_beats": int(lengths[lengths > 2].max(initial=0)),
    }


def episodes(rhythm: Rhythm) -> list[dict[str, Any]]:
    """Every alert but those for single beats. One still open ends with the recording."""
    found, result = rhythm.found, []
    for alert in found.alerts:
        if alert.name in SINGLE_BEAT_ALERTS:
            continue
        end = rhythm.length if alert.end is None else alert.end
        first, stop = np.searchsorted(found.beats, [alert.onset, end + 1])
        if label := _RUN_LABELS.get(alert.name):
            # The alert is for a run's first beat, or closes on the beat after it: count the run.
            stop = max(stop, first + 2)
            if len(own := np.flatnonzero(found.labels[first:stop] == label)):
                stop = first + own[-1] + 1
                end = int(found.beats[stop - 1])
            stop = min(stop, len(found.beats))
        result.append(
            {
                "name": alert.name,
                "priority": alert.priority,
                "onset_s": round(alert.onset / found.fs, 3),
                "duration_s": round((end - alert.onset) / found.fs, 3),
                "beats": int(stop - first),
                "mean_bpm": mean_bpm(rhythm.rr_ms[first + 1 : stop]),
            }
        )
    return result


def trend(rhythm: Rhythm, bin_s: float) -> list[dict[str, Any]]:
    """A row for each `bin_s` of the recording."""
    edges_s = bin_edges_s(rhythm.duration_s, bin_s)
    edges = edges_s * rhythm.found.fs
    readable = 1 - np.diff(covered(rhythm.unreadable, edges)) / np.diff(edges)
    cuts = np.searchsorted(rhythm.times_s, edges_s)
    rows = []
    for start_s, share, first, stop in zip(edges_s, readable, cuts, cuts[1:], strict=False):
        labels, lag = rhythm.found.labels[first:stop], RATE_WINDOW_BEATS // 2
        rates = rhythm.rate_bpm[first + lag : stop + lag]
        rates = rates[np.isfinite(rates)]
        rows.append(
            {
                "start_s": float(start_s),
                "readable_pct": rounded(100 * share),
                "beats": len(labels),
                "min_bpm": rounded(rates.min()) if len(rates) else None,
                "mean_bpm": mean_bpm(rhythm.rr_ms[first:stop]),
                "max_bpm": rounded(rates.max()) if len(rates) else None,
                "pvc": int(np.sum(labels == "V")),
                "pac": int(np.sum(labels == "S")),
            }
        )
    return rows


def bin_edges_s(duration_s: float, bin_s: float) -> Floats:
    """A last bin under a quarter as long as the others joins the one before it."""
    return np.r_[np.arange(max(1, np.ceil(duration_s / bin_s - 0.25))) * bin_s, duration_s]


def bin_width_s(duration_s: float, most_bins: int) -> float:
    widths_s = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600)
    return next((width for width in widths_s if duration_s / width <= most_bins), 86400)
