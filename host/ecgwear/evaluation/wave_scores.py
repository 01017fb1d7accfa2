"""Scoring wave marks against an expert's, pooled over records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.delineation import Delineation
from ecgwear.evaluation.expert_waves import UNMARKED, MarkedLead, Waves

Floats = NDArray[np.float64]

TOLERANCE_MS = 150
POINTS = {
    "p_onset": ("P", "onset"),
    "p_peak": ("P", "peak"),
    "p_end": ("P", "end"),
    "qrs_onset": ("QRS", "onset"),
    "qrs_end": ("QRS", "end"),
    "t_onset": ("T", "onset"),
    "t_peak": ("T", "peak"),
    "t_end": ("T", "end"),
}
HEADLINE = {"p_onset": "P onset", "qrs_onset": "QRS onset", "qrs_end": "QRS end", "t_end": "T end"}
_SHARE_DROPPED = 0.2


@dataclass(frozen=True)
class Comparison:
    """One lead's marks against the expert's.

    `errors_ms[point]` has an entry for each of the expert's marks, NaN if it was not found.
    `p_real` has one for each P wave reported within a marked stretch. `qt` has a row for each beat
    whose QT both measured: the error in ms, the confidence, and whether the beat is reliable.
    """

    errors_ms: dict[str, Floats]
    p_real: NDArray[np.bool_]
    qt: Floats


def nearest(marks: NDArray[Any], candidates: NDArray[Any], fs: float) -> NDArray[np.int64]:
    """The index of each mark's nearest candidate, or -1 if none is within the tolerance."""
    if not len(candidates):
        return np.full(len(marks), -1)
    order = np.argsort(candidates)
    ranked = candidates[order]
    index = np.searchsorted((ranked[1:] + ranked[:-1]) / 2, marks)
    return np.where(np.abs(ranked[index] - marks) * 1000 / fs <= TOLERANCE_MS, order[index], -1)


def errors_ms(marks: NDArray[Any], candidates: NDArray[Any], fs: float) -> Floats:
    """The nearest candidate less each mark. Unmarked and missing entries are left out of both."""
    marks, candidates = marks[marks >= 0], candidates[candidates >= 0]
    return (np.append(candidates, np.nan)[nearest(marks, candidates, fs)] - marks) * 1000 / fs


def compare(lead: MarkedLead, test: Delineation | Waves) -> Comparison:
    """Compare a delineation, or the marks in a file, with the lead's own."""
    if isinstance(test, Waves):
        found = {name: getattr(test.of(kind), point) for name, (kind, point) in POINTS.items()}
    else:
        found = {name: getattr(test, name) for name in POINTS}
    errors = {
        name: errors_ms(getattr(lead.waves.of(kind), point), found[name], lead.fs)
        for name, (kind, point) in POINTS.items()
    }
    reported = found["p_peak"][:, None]
    first, last = lead.stretches.T
    reported = reported[((reported >= first) & (reported <= last)).any(axis=1), 0]
    p_real = nearest(reported, lead.waves.of("P").peak, lead.fs) >= 0
    qt = np.empty((0, 3)) if isinstance(test, Waves) else _compare_qt(lead, test)
    return Comparison(errors, p_real, qt)


def _compare_qt(lead: MarkedLead, test: Delineation) -> Floats:
    waves = lead.waves
    both = (waves.kind[:-1] == "QRS") & (waves.kind[1:] == "T")
    beats = np.flatnonzero(both & (waves.onset[:-1] != UNMARKED) & (waves.end[1:] != UNMARKED))
    match = nearest(waves.onset[beats], test.qrs_onset, lead.fs)
    beats, match = beats[match >= 0], match[match >= 0]
    error = test.qt_ms[match] - (waves.end[beats + 1] - waves.onset[beats]) * 1000 / lead.fs
    return np.column_stack([error, test.confidence[match], test.reliable[match]])[~np.isnan(error)]


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else np.nan


def describe(errors: Floats) -> dict[str, float]:
    found = errors[np.isfinite(errors)]
    return {
        "marks": len(errors),
        "found_percent": 100 * _mean(np.isfinite(errors)),
        "mae_ms": _mean(np.abs(found)),
        "mean_ms": _mean(found),
        "sd_ms": _mean((found - _mean(found)) ** 2) ** 0.5,
    }


def pool(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """The scores of all the leads together. A figure with nothing to count is NaN."""
    error, confidence, reliable = np.concatenate([c.qt for c in comparisons]).T
    kept = np.argsort(confidence, kind="stable")[round(_SHARE_DROPPED * len(error)) :]
    return {
        "records": len(comparisons),
        "points": {
            p: describe(np.concatenate([c.errors_ms[p] for c in comparisons])) for p in POINTS
        },
        "p_real_percent": 100 * _mean(np.concatenate([c.p_real for c in comparisons])),
        "qt": {
            "beats": len(error),
            "mae_ms": _mean(np.abs(error)),
            "confident_mae_ms": _mean(np.abs(error[kept])),
            "reliable_percent": 100 * _mean(reliable),
            "reliable_mae_ms": _mean(np.abs(error[reliable > 0])),
        },
    }
