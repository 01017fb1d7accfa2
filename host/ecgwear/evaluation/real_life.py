"""Scoring the alerts on handheld strips, bedside alarms and malignant rhythms.

Each score comes with the share of the signal that was called readable, since calling none of it so
would raise no false alert.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.analysis.detection import detect_recording
from ecgwear.analysis.spans import spans_of
from ecgwear.errors import EcgwearError
from ecgwear.evaluation.pooling import Ratio, pooled
from ecgwear.models.arrays import Ints
from ecgwear.protocol.findings import Alert, Detection
from ecgwear.records.reader import read
from ecgwear.training import judgements
from ecgwear.training.judgements import ALARM_KINDS, ALARM_SPAN_S, STRIP_CLASSES, Alarm

VENTRICULAR = ("ventricular_run", "ventricular_fibrillation")
GRAVE = ("pause", *VENTRICULAR)
IN_TIME_S = 15
SHORTEST_EPISODE_S = 5

_CONFIRMED_BY = {
    "asystole": ("pause",),
    "bradycardia": ("bradycardia", "pause"),
    "tachycardia": ("tachycardia", "supraventricular_run", *VENTRICULAR),
    "ventricular_tachycardia": VENTRICULAR,
    "ventricular_flutter_fib": VENTRICULAR,
}


Model = Path | dict[bytes, bytes] | None


def readable(found: Detection, start: int, stop: int) -> Ratio:
    lost = np.diff(np.clip(spans_of(found.unreadable, stop), start, stop)).sum()
    return Ratio((stop - start - lost) / found.fs, (stop - start) / found.fs)


def during(found: Detection, names: Iterable[str], start: float, stop: float) -> list[Alert]:
    """The alerts with these names that were open at any time between two samples."""
    named = [alert for alert in found.alerts if alert.name in names and alert.onset <= stop]
    return [alert for alert in named if alert.end is None or alert.end >= start]


def delays_s(found: Detection, names: Iterable[str], episodes: Ints) -> list[float]:
    """From the start of each episode that lasts to its alert: 0 if that was already open, and
    infinite if none came."""
    delays = []
    for start, stop in episodes[np.diff(episodes)[:, 0] >= SHORTEST_EPISODE_S * found.fs]:
        alerts = during(found, names, start + 1, stop - 1)
        reported = [(alert.onset - start) / found.fs + alert.delay_s for alert in alerts]
        delays.append(max(0, min(reported, default=np.inf)))
    return delays


def _percent(ratios: Iterable[Ratio]) -> float:
    return pooled(ratios).percent


@dataclass(frozen=True)
class Strip:
    """A strip has a finding if it is reported anywhere in it."""

    judged: str
    atrial_fibrillation: bool
    v_beats: int
    grave_alerts: int
    readable: Ratio

    @classmethod
    def of(cls, judged: str, found: Detection, length: int) -> "Strip":
        fibrillating = bool(during(found, ["atrial_fibrillation"], 0, length))
        counts = int((found.labels == "V").sum()), len(during(found, GRAVE, 0, length))
        return cls(judged, fibrillating, *counts, readable(found, 0, length))


def strips_summary(strips: Iterable[Strip]) -> dict[str, dict[str, Any]]:
    """By the experts' class, with shares in per cent."""
    strips = list(strips)
    groups = {name: [s for s in strips if s.judged == name] for name in STRIP_CLASSES.values()}
    return {
        name: {
            "strips": len(group),
            "with_af_alert": _percent(Ratio(s.atrial_fibrillation, 1) for s in group),
            "with_v_beat": _percent(Ratio(s.v_beats > 0, 1) for s in group),
            "grave_alerts": sum(s.grave_alerts for s in group),
            "readable": _percent(s.readable for s in group),
        }
        for name, group in groups.items()
        if group
    }


@dataclass(frozen=True)
class Answer:
    """Whether the monitor bore an alarm out, in the seconds before it sounded."""

    alarm: Alarm
    confirmed: bool
    readable: Ratio

    @classmethod
    def of(cls, alarm: Alarm, found: Detection) -> "Answer":
        start, stop = (round(at_s * found.fs) for at_s in ALARM_SPAN_S)
        confirmed = bool(during(found, _CONFIRMED_BY[alarm.kind], start, stop))
        return cls(alarm, confirmed, readable(found, start, stop))


def alarms_summary(answers: Iterable[Answer]) -> dict[str, dict[str, Any]]:
    """By kind of alarm, then over all, with shares in per cent."""
    answers = list(answers)
    groups = {kind: [a for a in answers if a.alarm.kind == kind] for kind in ALARM_KINDS}
    summary = {}
    for kind, group in (groups | {"all": answers}).items():
        true, false = ([a for a in group if a.alarm.true == truth] for truth in (True, False))
        summary[kind] = {
            "true_alarms": len(true),
            "confirmed": _percent(Ratio(a.confirmed, 1) for a in true),
            "false_alarms": len(false),
            "rejected": _percent(Ratio(not a.confirmed, 1) for a in false),
            "readable": _percent(a.readable for a in group),
        }
    return {kind: row for kind, row in summary.items() if row["true_alarms"] + row["false_alarms"]}


def score_strip(
    record: str, model: Model, lead: str | None = None, fs: float | None = None
) -> Strip:
    judged, recording = judgements.strip_class(record), read(record, lead, fs)
    found = detect_recording(recording, model, "monitor", intervals=False)
    return Strip.of(judged, found, len(recording.signal))


def score_alarm(
    record: str, model: Model, lead: str | None = None, fs: float | None = None
) -> Answer:
    alarm, recording = judgements.alarm_of(record), read(record, lead, fs)
    if recording.duration_s < ALARM_SPAN_S[1]:
        raise EcgwearError(f"{recording.name} ends before its alarm, at {ALARM_SPAN_S[1]} s.")
    return Answer.of(alarm, detect_recording(recording, model, "monitor", intervals=False))


SCORERS: dict[str, tuple[Callable[..., Any], Callable[..., dict[str, dict[str, Any]]]]] = {
    "strips": (score_strip, strips_summary),
    "alarms": (score_alarm, alarms_summary),
}
