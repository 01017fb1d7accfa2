"""The grave alerts that reference annotations do not bear out."""

from collections.abc import Sequence

import numpy as np

from ecgcore.monitor import LIMITS
from ecgwear.evaluation.real_life import GRAVE, VENTRICULAR
from ecgwear.models.arrays import Flags, Ints
from ecgwear.protocol.findings import Alert
from ecgwear.records.annotations import Annotations
from ecgwear.training.beat_marks import MATCH_SECONDS, Beats, episodes_of

_PAUSE_S = LIMITS["pause_ms"][0] / 1000
_RUN_BEATS = LIMITS["ventricular_run_beats"][0]

Spans = dict[str, Ints]


def _overlapping(spans: Ints, others: Ints) -> Flags:
    meeting = (spans[:, None, 0] < others[:, 1]) & (spans[:, None, 1] > others[:, 0])
    return np.asarray(meeting.any(1))


def _silences(beats: Beats, shortest: float) -> Ints:
    samples = np.array(beats.samples, np.int64)
    return np.column_stack([samples[:-1], samples[1:]])[np.diff(samples) >= shortest]


def raised(alerts: Sequence[Alert], length: int) -> Spans:
    return {
        name: np.reshape([(a.onset, a.end or length) for a in alerts if a.name == name], (-1, 2))
        for name in GRAVE
    }


def implied(marks: Annotations, beats: Beats, fs: float, length: int) -> Spans:
    """An annotation file has no mark for a pause, so any silence counts that no mark explains."""
    spans = {name: episodes_of(marks, name, length) for name in VENTRICULAR}
    silences = _silences(beats, _PAUSE_S * fs)
    changes = marks.samples[marks.symbols == "~"][:, None] + [0, 1]
    explained = _overlapping(silences, np.vstack([changes, spans["ventricular_fibrillation"]]))
    return spans | {"pause": silences[~explained]}


def count_false(
    found: Spans, reference: Annotations, beats: Beats, fs: float, start: int, stop: int
) -> int:
    """Of those that begin between two samples, by the default limits."""
    samples = np.array(beats.samples, np.int64)
    ventricular = np.cumsum([0, *np.isin(beats.classes, ["V", "F"])])
    firsts = np.flatnonzero(ventricular[_RUN_BEATS:] - ventricular[:-_RUN_BEATS] == _RUN_BEATS)
    runs = np.column_stack([samples[firsts], samples[firsts + _RUN_BEATS - 1]])
    marked = [episodes_of(reference, name, stop) for name in VENTRICULAR]
    silences = _silences(beats, (_PAUSE_S - MATCH_SECONDS) * fs)
    unmarked = np.vstack([*marked, np.reshape(beats.shutdown, (-1, 2))])
    asystole = episodes_of(reference, "asystole", stop)
    truths = {
        "pause": np.vstack([silences[~_overlapping(silences, unmarked)], asystole]),
        "ventricular_run": np.vstack([runs, *marked]),
        "ventricular_fibrillation": np.vstack(marked),
    }
    scored = {
        name: each[(each[:, 0] >= start) & (each[:, 0] < stop)] for name, each in found.items()
    }
    return sum(int((~_overlapping(scored[name], truths[name])).sum()) for name in GRAVE)
