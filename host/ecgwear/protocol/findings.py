"""A detector's event rows as beats, alerts and unreadable stretches."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgcore import events, wire
from ecgwear.protocol.diary import mark_text
from ecgwear.protocol.stream import Event

PRIORITIES = ("low", "medium", "high")

PEAKS = "PQRST"
INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")


@dataclass(frozen=True)
class Alert:
    """An episode, or one event if `end == onset`. `end` is None if the input ended first."""

    name: str
    onset: int
    end: int | None
    priority: str
    measure: int
    delay_s: float


@dataclass(frozen=True)
class Unreadable:
    onset: int
    end: int | None
    cause: str


@dataclass(frozen=True)
class Measurement:
    """The intervals of one average beat, whose last beat's QRS complex begins at `index`.

    `pr_ms` is None without a clear P wave, QTc is Fridericia's, and `confidence` runs from 0.5
    to 1. Each of P, Q, R, S and T that was found has a time from `index`, and a height in the
    signal's units above the level there.
    """

    index: int
    pr_ms: int | None
    qrs_ms: int
    qt_ms: int
    qtc_ms: int
    confidence: float
    peak_times_ms: dict[str, int] = field(default_factory=dict)
    peak_heights: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Detection:
    """What a detector found. Times are indices into the input; labels are N, S, V or Q."""

    fs: float
    beats: NDArray[np.int64]
    labels: NDArray[np.str_]
    alerts: list[Alert]
    unreadable: list[Unreadable]
    measurements: list[Measurement] = field(default_factory=list)


def alert_of(row: Sequence[int]) -> Alert:
    """An ALERT row taken alone: open if it is an onset."""
    _, index, kind, phase, priority, measure, delay = row
    end = None if phase == events.ONSET else index
    return Alert(events.ALERT_NAMES[kind], index, end, PRIORITIES[priority], measure, delay / 10)


def measurement_of(row: Sequence[int]) -> Measurement:
    """An INTERVALS row taken alone: without its peaks."""
    _, index, pr_ms, qrs_ms, qt_ms, qtc_ms, percent = row
    return Measurement(index, pr_ms or None, qrs_ms, qt_ms, qtc_ms, percent / 100)


def peaks_of(row: Sequence[int]) -> dict[str, int]:
    """The values of a PEAK_TIMES or PEAK_HEIGHTS row, for the waves that were found."""
    return {
        wave: value for wave, value in zip(PEAKS, row[2:], strict=True) if value != events.ABSENT
    }


def describe(event: Event) -> dict[str, Any] | None:
    """An event as plain data, or None for a kind that is not shown."""
    code, phase = event.values[:2]
    place = {"index": event.index}
    if event.kind == events.BEAT:
        return {"type": "beat", "label": events.BEAT_LABELS[code], "rr_ms": phase or None} | place
    if event.kind == events.QUALITY:
        return {"type": "quality", "cause": events.QUALITY_NAMES[code]} | place
    if event.kind == wire.MARK:
        return {"type": "mark", "text": mark_text(event)} | place
    if event.kind == events.INTERVALS:
        measured = asdict(measurement_of(event.row))
        return {"type": "intervals"} | {k: v for k, v in measured.items() if "peak" not in k}
    if event.kind == events.ALERT:
        alert = alert_of(event.row)
        phases = {events.ONSET: "onset", events.END: "end", events.INSTANT: "instant"}
        state = {"phase": phases[phase], "priority": alert.priority, "measure": alert.measure}
        return {"type": "alert", "name": alert.name} | state | place
    return None


def _measurements(table: NDArray[np.int64], gain: float | None) -> list[Measurement]:
    found: list[Measurement] = []
    for row in table[table[:, 0] >= events.INTERVALS].tolist():
        belongs = found and found[-1].index == row[1]
        if row[0] == events.INTERVALS:
            found.append(measurement_of(row))
        elif row[0] == events.PEAK_TIMES and belongs:
            found[-1].peak_times_ms.update(peaks_of(row))
        elif row[0] == events.PEAK_HEIGHTS and belongs and gain:
            found[-1].peak_heights.update({w: count / gain for w, count in peaks_of(row).items()})
    return found


def from_rows(rows: ArrayLike, fs: float, gain: float | None = None) -> Detection:
    """Gather rows of the form that `ecgcore.events` describes, in the order they were reported.

    `gain` is in counts a unit. Without it, measurements have no peak heights.
    """
    table = np.asarray(rows, np.int64).reshape(-1, events.ROW)
    beats = table[table[:, 0] == events.BEAT]

    alerts: list[Alert] = []
    open_at: dict[str, int] = {}
    for row in table[table[:, 0] == events.ALERT].tolist():
        alert, phase = alert_of(row), row[3]
        if phase == events.END and alert.name in open_at:
            at = open_at.pop(alert.name)
            alerts[at] = replace(alerts[at], end=alert.end, measure=alert.measure)
        elif phase == events.END:  # it began before the capture did
            alerts.append(replace(alert, onset=0))
        else:
            if phase == events.ONSET:
                open_at[alert.name] = len(alerts)
            alerts.append(alert)
    alerts.sort(key=lambda alert: alert.onset)

    changes = table[table[:, 0] == events.QUALITY, 1:3].tolist()
    ends = [index for index, _ in changes[1:]] + [None]
    unreadable = [
        Unreadable(index, end, events.QUALITY_NAMES[cause])
        for (index, cause), end in zip(changes, ends, strict=False)
        if cause
    ]
    labels = np.array(list(events.BEAT_LABELS))[beats[:, 2]]
    return Detection(fs, beats[:, 1], labels, alerts, unreadable, _measurements(table, gain))


def _median_intervals(found: Detection) -> dict[str, float | None]:
    """The count of measurements, and each interval's median over them, or None."""
    medians: dict[str, float | None] = {"measurements": len(found.measurements)}
    for name in INTERVALS:
        values = [value for each in found.measurements if (value := getattr(each, name))]
        medians[name] = float(np.median(values)) if values else None
    return medians


def summary(found: Detection) -> dict[str, Any]:
    names = [alert.name for alert in found.alerts]
    return {
        "beats": len(found.beats),
        "labels": {label: int(np.sum(found.labels == label)) for label in events.BEAT_LABELS},
        "alerts": {name: names.count(name) for name in events.ALERT_NAMES if name in names},
        "intervals": _median_intervals(found),
    }
