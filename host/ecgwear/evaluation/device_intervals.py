"""Training the board's models from annotated records, and scoring the board against the marks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.on_device import Tables, delineate_on_device
from ecgwear.evaluation.expert_waves import UNMARKED, MarkedLead
from ecgwear.evaluation.peak_reference import derive_qrs
from ecgwear.evaluation.wave_training import MarkedRecord, examples_of
from ecgwear.models import store
from ecgwear.models.intervals import peak_training
from ecgwear.models.intervals.model import SHIPPED_WAVES, DeviceModel
from ecgwear.models.intervals.templates import Template, templates_of
from ecgwear.records.recording import Recording

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms")

_LONGEST_PR_S = 0.5
_NEAR_S = 0.15


def templates(records: Sequence[MarkedRecord]) -> list[Template]:
    return templates_of(examples_of(records))


def train_peaks(
    known: Sequence[Template], seed: int = 0, waves: DeviceModel | None = None
) -> DeviceModel:
    """P and T are as marked, and Q, R and S rule-derived. `waves` is by default the shipped one."""
    waves = waves or DeviceModel.unpack(store.load(SHIPPED_WAVES))
    return peak_training.train_peaks(known, waves, derive_qrs, seed)


def _mean(values: NDArray[np.float64]) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def expert_intervals(lead: MarkedLead) -> NDArray[np.float64]:
    """The mean of each of INTERVALS over the marked beats, or NaN."""
    waves = lead.waves
    kinds = np.pad(waves.kind, 1, constant_values="")
    onset, end = (
        np.pad(np.where(marks == UNMARKED, np.nan, marks / lead.fs), 1)
        for marks in (waves.onset, waves.end)
    )
    at = np.flatnonzero(kinds == "QRS")
    pr = (onset[at] - onset[at - 1])[kinds[at - 1] == "P"]
    qt = (end[at + 1] - onset[at])[kinds[at + 1] == "T"]
    return 1000 * np.array([_mean(pr[pr < _LONGEST_PR_S]), _mean(end[at] - onset[at]), _mean(qt)])


def board_intervals(lead: MarkedLead, tables: Tables) -> NDArray[np.float64]:
    """The means of INTERVALS over the whole record; then over the marked beats alone."""
    found = delineate_on_device(Recording(lead.name, lead.signal, lead.fs), tables)
    apart = np.abs(found.qrs_peak[:, None] - lead.waves.of("QRS").peak)
    marked = apart.min(axis=1) < _NEAR_S * lead.fs
    values = [getattr(found, name) for name in INTERVALS]
    return np.array([[_mean(v) for v in values], [_mean(v[marked]) for v in values]])


def summarise(expert: NDArray[np.float64], board: NDArray[np.float64]) -> dict[str, Any]:
    """Both are records by INTERVALS. A record counts for an interval that the expert marked."""
    scores = {}
    for name, truth, found in zip(INTERVALS, expert.T, board.T, strict=True):
        errors = (found - truth)[np.isfinite(truth)]
        scores[name] = {
            "records": len(errors),
            "answered": int(np.isfinite(errors).sum()),
            "mae_ms": _mean(np.abs(errors)),
            "bias_ms": _mean(errors),
        }
    return scores
