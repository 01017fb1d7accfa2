"""The second look's grave alerts. It learnt from few malignant rhythms and the monitor from many,
so it may add to the monitor's, and drops one only on the evidence of the beats."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgwear.analysis.episodes import LIMITS, Beats
from ecgwear.analysis.spans import covered, merge, overlapping, spans_of
from ecgwear.protocol.findings import Alert, Detection

_SUSTAINED_BEATS = 5
_SAME_BEAT_S = 0.2


def _pauses(board: Detection, beats: Beats, length: int) -> Iterator[Alert]:
    """The board's, unless a beat has since been found in one; and those that a false beat hid."""
    samples, margin = beats.samples, round(_SAME_BEAT_S * beats.fs)
    shortest = LIMITS["pause_ms"] * beats.fs / 1000
    own = [alert for alert in board.alerts if alert.name == "pause"]
    spans = spans_of(own, length)
    for alert, (start, stop) in zip(own, spans.tolist(), strict=True):
        inside = samples[slice(*np.searchsorted(samples, [start + margin, stop - margin]))]
        if np.diff(np.r_[start, inside, stop]).max() >= min(stop - start, shortest):
            yield replace(alert, delay_s=0)
    known = overlapping(merge(spans), samples[:-1] + margin, samples[1:] - margin)
    for beat in np.flatnonzero(
        (np.diff(samples) >= shortest) & beats.follows[1:] & ~known
    ).tolist():
        rr_ms = round(1000 * (samples[beat + 1] - samples[beat]) / beats.fs)
        yield beats.alert("pause", beat, beat + 1, "high", rr_ms)


def _disputed(board: Detection, beats: Beats, own: list[Alert], length: int) -> Iterator[Alert]:
    """The board's fast, sustained ventricular runs whose beats stand, but with other labels. A wide
    tachycardia is ventricular until it is shown not to be."""
    agreed = merge(spans_of(own, length))
    for alert in board.alerts:
        if (alert.name, alert.priority) == ("ventricular_run", "high"):
            span = spans_of([alert], length)[0]
            standing = np.diff(np.searchsorted(beats.samples, [span[0], span[1] + 1]))[0]
            shared = np.diff(covered(agreed, span))[0] / max(span[1] - span[0], 1)
            if standing >= _SUSTAINED_BEATS and shared < 0.5:
                yield replace(alert, delay_s=0)


def with_grave(board: Detection, beats: Beats, alerts: list[Alert], length: int) -> list[Alert]:
    """`alerts` are those that follow from the beats' labels."""
    runs = [alert for alert in alerts if alert.name == "ventricular_run"]
    disputed = list(_disputed(board, beats, runs, length))
    within = overlapping(merge(spans_of(disputed, length)), *spans_of(runs, length).T)
    fibrillation = (a for a in board.alerts if a.name == "ventricular_fibrillation")
    return [
        *(alert for alert in alerts if alert.name != "ventricular_run"),
        *(alert for alert, inside in zip(runs, within, strict=True) if not inside),
        *disputed,
        *(replace(alert, delay_s=0) for alert in fibrillation),
        *_pauses(board, beats, length),
    ]
