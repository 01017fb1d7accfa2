"""The second look's grave alerts. It learnt from few malignant rhythms and the monitor from many,
so it may add to the monitor's, and drops one only on the evidence of the beats."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgwear.analysis.episodes import LIMITS, Beats
from ecgwear.analysis.spans import Spans, covered, merge, overlapping, spans_of
from ecgwear.models.arrays import Flags
from ecgwear.protocol.findings import Alert, Detection

_SUSTAINED_BEATS = 5
_SAME_BEAT_S = 0.2


def _silent(beats: Beats) -> Flags:
    """For each interval, whether it is a pause."""
    return (np.diff(beats.samples) >= LIMITS["pause_ms"] * beats.fs / 1000) & beats.follows[1:]


def _pauses(board: Detection, beats: Beats, busy: Spans, length: int) -> Iterator[Alert]:
    """The board's, unless a beat has since been found in one; and those that a false beat hid,
    outside the times when the heart was `busy`."""
    samples, margin = beats.samples, round(_SAME_BEAT_S * beats.fs)
    shortest = LIMITS["pause_ms"] * beats.fs / 1000
    own = [alert for alert in board.alerts if alert.name == "pause"]
    kept = []
    for alert, (start, stop) in zip(own, spans_of(own, length).tolist(), strict=True):
        inside = samples[slice(*np.searchsorted(samples, [start + margin, stop - margin]))]
        if np.diff(np.r_[start, inside, stop]).max() >= min(stop - start, shortest):
            kept.append((start, stop))
            yield replace(alert, delay_s=0)
    known = overlapping(merge([*kept, *busy]), samples[:-1] + margin, samples[1:] - margin)
    for beat in np.flatnonzero(_silent(beats) & ~known).tolist():
        rr_ms = round(1000 * (samples[beat + 1] - samples[beat]) / beats.fs)
        yield beats.alert("pause", beat, beat + 1, "high", rr_ms)


def _disputed(board: Detection, beats: Beats, own: list[Alert], length: int) -> Iterator[Alert]:
    """The board's fast, sustained ventricular runs whose beats stand, but with other labels, or
    leave a silence. A wide tachycardia is ventricular until it is shown not to be."""
    agreed, silent = merge(spans_of(own, length)), np.flatnonzero(_silent(beats))
    silences = merge(beats.samples[np.column_stack([silent, silent + 1])])
    for alert in board.alerts:
        if (alert.name, alert.priority) == ("ventricular_run", "high"):
            span = spans_of([alert], length)[0]
            standing = np.diff(np.searchsorted(beats.samples, [span[0], span[1] + 1]))[0]
            shared = np.diff(covered(agreed, span))[0] / max(span[1] - span[0], 1)
            emptied = alert.measure >= _SUSTAINED_BEATS and np.diff(covered(silences, span))[0] > 0
            if (standing >= _SUSTAINED_BEATS or emptied) and shared < 0.5:
                yield replace(alert, delay_s=0)


def with_grave(board: Detection, beats: Beats, alerts: list[Alert], length: int) -> list[Alert]:
    """`alerts` are those that follow from the beats' labels."""
    runs = [alert for alert in alerts if alert.name == "ventricular_run"]
    disputed = list(_disputed(board, beats, runs, length))
    busy, spans = merge(spans_of(disputed, length)), spans_of(runs, length)
    # A run of the second look's that reaches well beyond the board's is an episode of its own.
    within = np.diff(covered(busy, spans))[:, 0] > 0.9 * np.diff(spans)[:, 0]
    fibrillation = (a for a in board.alerts if a.name == "ventricular_fibrillation")
    return [
        *(alert for alert in alerts if alert.name != "ventricular_run"),
        *(alert for alert, inside in zip(runs, within, strict=True) if not inside),
        *disputed,
        *(replace(alert, delay_s=0) for alert in fibrillation),
        *_pauses(board, beats, busy, length),
    ]
