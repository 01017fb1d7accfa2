"""Scoring the board's intervals against experts' marks, and its integers against floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import events
from ecgwear.analysis.detection import StreamDetector
from ecgwear.analysis.on_device import Tables, delineate_on_device
from ecgwear.evaluation.pooling import known_mean
from ecgwear.models.arrays import Floats
from ecgwear.models.export import shipped_section
from ecgwear.models.intervals import board, frames
from ecgwear.models.intervals.export import table
from ecgwear.models.intervals.model import DeviceModel
from ecgwear.models.markov.beats import END, ONSET
from ecgwear.records.recording import Recording
from ecgwear.training.beat_marks import MATCH_SECONDS
from ecgwear.training.wave_marks import MarkedLead

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms")


def expert_intervals(lead: MarkedLead) -> Floats:
    """The mean of each of INTERVALS over the marked beats, or NaN."""
    p, qrs, t = lead.beats() * 1000 / lead.fs
    onset = qrs[:, ONSET]
    return np.array(
        [*map(known_mean, (onset - p[:, ONSET], qrs[:, END] - onset, t[:, END] - onset))]
    )


def board_intervals(lead: MarkedLead, tables: Tables) -> Floats:
    """The means of INTERVALS over the whole record; then over the marked beats alone."""
    found = delineate_on_device(Recording(lead.name, lead.signal, lead.fs), tables)
    apart = np.abs(found.qrs_peak[:, None] - lead.waves.of("QRS").peak)
    marked = (apart < MATCH_SECONDS * lead.fs).any(axis=1)
    values = [getattr(found, name) for name in INTERVALS]
    return np.array([[known_mean(v) for v in values], [known_mean(v[marked]) for v in values]])


def summarise(expert: Floats, board: Floats) -> dict[str, Any]:
    """Both are records by INTERVALS. A record counts for an interval that the expert marked."""
    scores = {}
    for name, truth, found in zip(INTERVALS, expert.T, board.T, strict=True):
        errors = (found - truth)[np.isfinite(truth)]
        scores[name] = {
            "records": len(errors),
            "answered": int(np.isfinite(errors).sum()),
            "mae_ms": known_mean(np.abs(errors)),
            "bias_ms": known_mean(errors),
        }
    return scores


def agreement(
    samples: NDArray[np.int16], fs: float, waves: DeviceModel, peaks: DeviceModel
) -> tuple[list[float], list[bool]]:
    """For each average that the board reports: how far, in ms, floating point puts each boundary
    from the board's, and whether it puts each peak on the same frame. A boundary or peak that only
    one of them has counts as infinitely far, or as another."""
    detector, piece = StreamDetector(fs, tables_of(waves, peaks)), round(10 * fs)
    apart_ms: list[float] = []
    same: list[bool] = []
    for start in range(0, len(samples), piece):
        if events.INTERVALS in detector.feed(samples[start : start + piece])[:, 0]:
            whole = board.decoded(detector.core.state, detector.core.memory)
            entered, boundaries = waves.waves(whole.beat, board.averaged(detector.core)[1])
            apart = np.nan_to_num(np.abs(boundaries - whole.boundaries), nan=np.inf)
            apart_ms += list(apart[entered + whole.entered > 0] * frames.FRAME_MS)
            labelled = peaks.peaks(whole.beat, entered)
            same += list((labelled == whole.peaks)[labelled + whole.peaks > 0])
    return apart_ms, same


def tables_of(waves: DeviceModel, peaks: DeviceModel | None = None) -> Tables:
    """The models behind the shipped monitor."""
    tables = {b"BEAT": shipped_section(b"BEAT"), b"WAVE": table(waves)}
    return tables | ({b"PEAK": table(peaks)} if peaks else {})
