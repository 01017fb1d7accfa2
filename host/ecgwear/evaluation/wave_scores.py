"""Scoring wave marks against an expert's, pooled over records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.delineation import Delineation, delineate
from ecgwear.evaluation.pooling import known_mean
from ecgwear.jobs.batch import Item
from ecgwear.models.arrays import Flags, Floats, Ints, nearest
from ecgwear.models.markov.beats import END, ONSET
from ecgwear.models.markov.model import WaveModel
from ecgwear.records.recording import Recording
from ecgwear.training.noise import at_snr, qrs_height, recorded
from ecgwear.training.wave_marks import MarkedLead, Waves, excerpt, read_waves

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
    p_real: Flags
    qt: Floats


def partners(marks: NDArray[Any], candidates: NDArray[Any], fs: float) -> Ints:
    """The index of each mark's nearest candidate, or -1 if none is within the tolerance."""
    if not len(candidates):
        return np.full(len(marks), -1)
    order = np.argsort(candidates)
    ranked = candidates[order]
    index = nearest(ranked, marks)
    return np.where(np.abs(ranked[index] - marks) * 1000 / fs <= TOLERANCE_MS, order[index], -1)


def errors_ms(marks: NDArray[Any], candidates: NDArray[Any], fs: float) -> Floats:
    """The nearest candidate less each mark. Unmarked and missing entries are left out of both."""
    marks, candidates = marks[marks >= 0], candidates[candidates >= 0]
    return (np.append(candidates, np.nan)[partners(marks, candidates, fs)] - marks) * 1000 / fs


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
    p_real = partners(reported, lead.waves.of("P").peak, lead.fs) >= 0
    qt = np.empty((0, 3)) if isinstance(test, Waves) else _compare_qt(lead, test)
    return Comparison(errors, p_real, qt)


def _compare_qt(lead: MarkedLead, test: Delineation) -> Floats:
    _, qrs, t = lead.beats()
    qt_ms = (t[:, END] - qrs[:, ONSET]) * 1000 / lead.fs
    match = partners(qrs[:, ONSET], test.qrs_onset, lead.fs)
    qt_ms, match = qt_ms[match >= 0], match[match >= 0]
    error = test.qt_ms[match] - qt_ms
    return np.column_stack([error, test.confidence[match], test.reliable[match]])[~np.isnan(error)]


def describe(errors: Floats) -> dict[str, float]:
    return {
        "marks": len(errors),
        "found_percent": 100 * known_mean(np.isfinite(errors)),
        "mae_ms": known_mean(np.abs(errors)),
        "mean_ms": known_mean(errors),
        "sd_ms": known_mean((errors - known_mean(errors)) ** 2) ** 0.5,
    }


def pool(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """The scores of all the leads together."""
    error, confidence, reliable = np.concatenate([c.qt for c in comparisons]).T
    kept = np.argsort(confidence, kind="stable")[round(_SHARE_DROPPED * len(error)) :]
    return {
        "records": len(comparisons),
        "points": {
            p: describe(np.concatenate([c.errors_ms[p] for c in comparisons])) for p in POINTS
        },
        "p_real_percent": 100 * known_mean(np.concatenate([c.p_real for c in comparisons])),
        "qt": {
            "beats": len(error),
            "mae_ms": known_mean(np.abs(error)),
            "confident_mae_ms": known_mean(np.abs(error[kept])),
            "reliable_percent": 100 * known_mean(reliable),
            "reliable_mae_ms": known_mean(np.abs(error[reliable > 0])),
        },
    }


def in_noise(lead: MarkedLead, noise: Recording, snr_db: float) -> MarkedLead:
    """The lead with part of a noise record added. As in `nst`, the whole record sets the gain."""
    height = qrs_height(lead.signal, lead.fs, lead.waves.of("QRS").peak)
    whole_seconds = noise.signal[: len(noise.signal) // round(noise.fs) * round(noise.fs)]
    sized = replace(noise, signal=at_snr(whole_seconds, noise.fs, height, snr_db))
    added = recorded(sized, len(lead.signal), lead.fs, lead.own_rng())
    return replace(lead, signals=lead.signals[:1] + added)


def score_model(
    lead: MarkedLead, model: WaveModel, noise: tuple[Recording, float] | None = None
) -> Comparison:
    """`noise` is a record to add, and its signal-to-noise ratio in dB."""
    lead = in_noise(excerpt(lead), *noise) if noise else excerpt(lead)
    return compare(lead, delineate(lead.signal, lead.fs, model))


def score_record(
    item: Item,
    read_lead: Callable[[str], MarkedLead],
    model: WaveModel,
    noise: tuple[Recording, float] | None,
    test: Path | None,
    extension: str,
) -> tuple[str, Comparison]:
    """A record's database, and the score of its marks in the folder `test`, or of the model."""
    lead = read_lead(item.record)
    if test:
        return lead.database, compare(lead, read_waves(test / lead.name, extension))
    return lead.database, score_model(lead, model, noise)
