"""The analysis as a review leaves it: episodes and the verdict follow from the reviewed labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgwear.analysis.hindsight import Settled, with_alerts
from ecgwear.analysis.second_look import Analysis, Look, judged
from ecgwear.analysis.spans import merge, overlapping, spans_of
from ecgwear.analysis.verdict import CARRIED_OVER, UNPROVEN
from ecgwear.models.arrays import Ints, nearest
from ecgwear.protocol.findings import Alert, Detection, Unreadable
from ecgwear.review.candidates import LABELS, V, X
from ecgwear.review.decisions import NOISE, Decision
from ecgwear.review.desk import RUN_LABELS, Labelled

_VF, _AF, _FLUTTER = "ventricular_fibrillation", "atrial_fibrillation", "atrial_flutter"
_GRAVE = (_VF, "ventricular_run", "pause")


@dataclass(frozen=True)
class Machine:
    """What the machine found in `length` samples, as it is reported; the grounds of each of its
    beats; and the monitor's grave alerts."""

    found: Analysis
    settled: Settled
    grave: list[Alert]
    length: int

    @classmethod
    def of(cls, look: Look, monitor: Detection, length: int) -> "Machine":
        grave = [alert for alert in monitor.alerts if alert.name in _GRAVE]
        return cls(look.analysis, look.settled, grave, length)


def touches(alert: Alert, span: Ints) -> bool:
    return bool(alert.onset <= span[1] and (alert.end is None or alert.end >= span[0]))


def _settled(own: Settled, beats: Labelled) -> Settled:
    """A beat that the machine did not have takes the rhythm of the nearest that it had."""
    count = len(beats.samples)
    if len(own.samples):
        like = own.only(nearest(own.samples, beats.samples))
    else:
        like = Settled(*(np.zeros(count, array.dtype) for array in vars(own).values()))
    return replace(
        like,
        samples=beats.samples,
        labels=np.array(list(LABELS))[beats.labels],
        sureness=np.where(beats.by_person, 1, like.sureness),
        rhythms=like.rhythms.astype(f"U{len(_AF)}"),
        pr_ms=np.where(like.samples == beats.samples, like.pr_ms, np.nan),
    )


def _upheld(alert: Alert, beats: Labelled) -> bool:
    """Unless a person gave most of a run's beats another label."""
    if alert.name != "ventricular_run":
        return True
    end = np.inf if alert.end is None else alert.end + 1
    own = beats.only(slice(*np.searchsorted(beats.samples, [alert.onset, end])))
    return bool(2 * (own.by_person & (own.labels != V)).sum() <= len(own.samples))


def _with_noise(unreadable: list[Unreadable], spans: list[Ints], length: int) -> list[Unreadable]:
    """What is called noise takes in any unreadable stretch that it meets."""
    own, noise = spans_of(unreadable, length), merge(spans)
    met = overlapping(noise, *own.T)
    parts = [Unreadable(a, b, "motion") for a, b in merge([*noise, *own[met]]).tolist()]
    parts += [part for part, taken in zip(unreadable, met, strict=True) if not taken]
    return sorted(parts, key=lambda part: part.onset)


def _named(ruling: Decision, found: Detection) -> Alert:
    """An episode that the beats do not show."""
    onset, end = ruling.samples.tolist()
    measure = np.diff(np.searchsorted(found.beats, [onset, end + 1]))[0]
    measure = 1000 * (end - onset) / found.fs if ruling.label == "pause" else measure
    priority = "high" if ruling.label in _GRAVE else "medium"
    return Alert(ruling.label, onset, end, priority, round(measure), 0)


def _ruled(found: Detection, machine: Machine, rulings: Sequence[Decision]) -> list[Alert]:
    flutter = [ruling.samples for ruling in rulings if ruling.label == _FLUTTER]
    alerts = [
        alert
        for alert in found.alerts
        if alert.name not in UNPROVEN
        or (alert.name == _FLUTTER and any(touches(alert, span) for span in flutter))
    ]
    alerts += [alert for alert in machine.found.alerts if alert.name in CARRIED_OVER]
    for ruling in rulings:
        was, now, span = ruling.was, ruling.label, ruling.samples
        # Where the beats carry an episode, it has already followed them.
        if now != was and was not in (*RUN_LABELS, _AF, _FLUTTER, "pacing"):
            alerts = [a for a in alerts if not (a.name == was and touches(a, span))]
        beats = np.diff(np.searchsorted(found.beats, span + np.array([0, 1])))[0]
        unborne = now == "pause" or (now == "ventricular_run" and was == _VF and beats < 3)
        if unborne and not any(a.name == now and touches(a, span) for a in alerts):
            alerts.append(_named(ruling, found))
    return sorted(alerts, key=lambda alert: alert.onset)


def _unchanged(machine: Machine, settled: Settled, rulings: Sequence[Decision]) -> bool:
    own = machine.settled
    same = np.array_equal(own.samples, settled.samples) and (own.labels == settled.labels).all()
    doubted = any(a.name == _AF and a.priority == "low" for a in machine.found.alerts)
    return bool(same) and all(r.was == r.label and not (doubted and r.was == _AF) for r in rulings)


def corrected(machine: Machine, labelled: Labelled, rulings: Sequence[Decision]) -> Analysis:
    own, length = machine.found, machine.length
    beats = labelled.only((labelled.labels != X) & (labelled.samples < length))
    settled = _settled(machine.settled, beats)
    if _unchanged(machine, settled, rulings):
        return own
    if not any(alert.name == _AF and alert.priority != "low" for alert in own.alerts):
        settled.rhythms[settled.rhythms == _AF] = ""  # it was only thought possible
    grave, noise = [alert for alert in machine.grave if _upheld(alert, labelled)], []
    for ruling in rulings:
        was, now, span = ruling.was, ruling.label, ruling.samples.clip(0, length)
        during = slice(*np.searchsorted(settled.samples, span + np.array([0, 1])))
        if was in (_AF, _FLUTTER) or now in (_AF, _FLUTTER):
            settled.rhythms[during] = now if now in (_AF, _FLUTTER) else ""
            settled.fibrillation[during] = now == _AF
        if "pacing" in (was, now):
            settled.paced[during] = now == "pacing"
        if now != was:
            grave = [alert for alert in grave if not (alert.name == was and touches(alert, span))]
            grave += [_named(ruling, own)] * (now == _VF)
            # No beats are known there, and yet the heart did not stop.
            if now == NOISE or (was in (_VF, "pause") and now not in (_VF, "pause")):
                noise.append(span + np.array([1, 0] if was == "pause" else [0, 1]))
    flutter = merge(spans_of((alert for alert in grave if alert.name == _VF), length))
    if len(flutter):
        settled = settled.only(~overlapping(flutter, settled.samples, settled.samples + 1))
    board = replace(own, alerts=grave)
    unreadable = _with_noise(own.unreadable, noise, length)
    found = with_alerts(board, settled, unreadable, length, singles=False)
    found = replace(found, alerts=_ruled(found, machine, rulings))
    return judged(found, board, settled, length)
