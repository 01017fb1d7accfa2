"""A detector's event rows as beats, alerts and unreadable stretches, and their files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgcore import events
from ecgwear.files import write_atomic
from ecgwear.records.annotations import Mark, write_annotations

PRIORITIES = ("low", "medium", "high")

# Where episodes overlap, the first of these names the rhythm.
RHYTHMS = {
    "ventricular_fibrillation": "(VFL",
    "ventricular_run": "(VT",
    "atrial_fibrillation": "(AFIB",
    "supraventricular_run": "(SVTA",
    "bigeminy": "(B",
    "trigeminy": "(T",
    "bradycardia": "(SBR",
}
_ALL_SIGNALS_UNREADABLE = -1
_PEAKS = "PQRST"
_ABSENT = -32768
_INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")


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
    return {wave: value for wave, value in zip(_PEAKS, row[2:], strict=True) if value != _ABSENT}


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


def _rhythm_marks(alerts: list[Alert]) -> Iterator[Mark]:
    steps: dict[int, list[tuple[str, int]]] = {}
    for alert in alerts:
        if alert.name in RHYTHMS:
            steps.setdefault(alert.onset, []).append((alert.name, 1))
            if alert.end is not None:  # an episode includes the beat at its end
                steps.setdefault(alert.end + 1, []).append((alert.name, -1))
    depth, current = dict.fromkeys(RHYTHMS, 0), "(N"
    for index in sorted(steps):
        for name, step in steps[index]:
            depth[name] += step
        rhythm = next((RHYTHMS[name] for name in RHYTHMS if depth[name]), "(N")
        if rhythm != current:
            yield index, "+", 0, rhythm
            current = rhythm


def marks(found: Detection) -> list[Mark]:
    """The annotations of a `.beat` file, in no particular order."""
    out: list[Mark] = [(0, "+", 0, "(N")] if len(found.beats) else []
    out += _rhythm_marks(found.alerts)
    onsets = {stretch.onset for stretch in found.unreadable}
    for stretch in found.unreadable:
        out.append((stretch.onset, "~", _ALL_SIGNALS_UNREADABLE, stretch.cause))
        if stretch.end is not None and stretch.end not in onsets:
            out.append((stretch.end, "~", 0, ""))
    # The plain detector finds no beats: each of its alerts is its guess at a PVC.
    out += [(alert.onset, "V", 0, alert.name) for alert in found.alerts if alert.name == "anomaly"]
    beats = zip(found.beats.tolist(), found.labels.tolist(), strict=True)
    return out + [(index, label, 0, "") for index, label in beats]


def marks_of_row(row: Sequence[int]) -> list[Mark]:
    """What one row adds to a `.beat` file, taken alone: overlapping episodes need `marks`."""
    kind, index, code, phase = row[:4]
    if kind == events.BEAT:
        return [(index, events.BEAT_LABELS[code], 0, "")]
    if kind == events.QUALITY:
        cause = events.QUALITY_NAMES[code]
        return [(index, "~", _ALL_SIGNALS_UNREADABLE, cause) if code else (index, "~", 0, "")]
    name = events.ALERT_NAMES[code] if kind == events.ALERT else None
    if name in RHYTHMS:
        return [
            (index + 1, "+", 0, "(N") if phase == events.END else (index, "+", 0, RHYTHMS[name])
        ]
    return [(index, "V", 0, name)] if name == "anomaly" and phase != events.END else []


def median_intervals(found: Detection) -> dict[str, float | None]:
    """The count of measurements, and each interval's median over them, or None."""
    medians: dict[str, float | None] = {"measurements": len(found.measurements)}
    for name in _INTERVALS:
        values = [value for each in found.measurements if (value := getattr(each, name))]
        medians[name] = float(np.median(values)) if values else None
    return medians


def _measurement_table(found: Detection) -> str:
    peaks = [f"{wave.lower()}_{what}" for what in ("ms", "height") for wave in _PEAKS]
    lines = [",".join(["sample", "time_s", *_INTERVALS, "confidence", *peaks])]
    for each in found.measurements:
        cells = [each.index, f"{each.index / found.fs:.3f}"]
        cells += [getattr(each, name) or "" for name in (*_INTERVALS, "confidence")]
        cells += [each.peak_times_ms.get(wave, "") for wave in _PEAKS]
        cells += [f"{each.peak_heights[w]:.4g}" if w in each.peak_heights else "" for w in _PEAKS]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def summary(found: Detection) -> dict[str, Any]:
    names = [alert.name for alert in found.alerts]
    return {
        "beats": len(found.beats),
        "labels": {label: int(np.sum(found.labels == label)) for label in events.BEAT_LABELS},
        "alerts": {name: names.count(name) for name in events.ALERT_NAMES if name in names},
        "intervals": median_intervals(found),
    }


def write(found: Detection, folder: Path, name: str, notes: Sequence[Mark] = ()) -> list[Path]:
    """Write NAME.beat, with any further `notes`, NAME.alerts.csv and NAME.measurements.csv."""
    beat_file, alert_file = folder / f"{name}.beat", folder / f"{name}.alerts.csv"
    write_annotations(beat_file, [*marks(found), *notes])
    lines = ["alert,priority,onset_sample,end_sample,onset_s,measure,delay_s"] + [
        f"{a.name},{a.priority},{a.onset},{'' if a.end is None else a.end},"
        f"{a.onset / found.fs:.3f},{a.measure},{a.delay_s}"
        for a in found.alerts
    ]
    write_atomic(alert_file, "\n".join(lines) + "\n")
    write_atomic(measurement_file := folder / f"{name}.measurements.csv", _measurement_table(found))
    return [beat_file, alert_file, measurement_file]
