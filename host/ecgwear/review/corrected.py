"""The analysis as a review leaves it: episodes and the verdict follow from the reviewed labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgwear.analysis.hindsight import Settled, with_alerts
from ecgwear.analysis.second_look import Analysis, Look, judged
from ecgwear.analysis.spans import merge, overlapping, spans_of
from ecgwear.analysis.verdict import CARRIED_OVER, UNPROVEN, is_doubtful
from ecgwear.models.arrays import Ints, nearest
from ecgwear.protocol.findings import Alert, Detection, Unreadable
from ecgwear.review.candidates import LABELS, V, X
from ecgwear.review.decisions import NAMES, NOISE, Decision
from ecgwear.review.desk import RUN_LABELS, SAME_BEAT_S, Labelled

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


def meets(onset: int, end: int | None, span: Ints) -> bool:
    """Episodes that only share a beat, as two pauses may, do not."""
    stop = np.inf if end is None else end
    shared = min(stop, span[1]) - max(onset, span[0])
    return bool(shared > 0 or (shared == 0 and (stop == onset or span[0] == span[1])))


def _left(alerts: list[Alert], ruling: Decision, length: int) -> list[Alert]:
    """Without what it rejects or renames, and what lies mostly in noise."""
    span = ruling.samples

    def is_gone(alert: Alert) -> bool:
        end = length if alert.end is None else alert.end
        if (
            ruling.label == NOISE
            and 2 * (min(end, span[1]) - max(alert.onset, span[0])) >= end - alert.onset
        ):
            return True
        return alert.name == ruling.was != ruling.label and meets(alert.onset, end, span)

    return [alert for alert in alerts if not is_gone(alert)]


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


def _upheld(alert: Alert, beats: Labelled, own: Settled) -> bool:
    """Unless a person took most of a run's beats for something else. Agreeing with the second look
    about a large group is not that."""
    if alert.name != "ventricular_run" or not len(own.samples):
        return True
    end = np.inf if alert.end is None else alert.end + 1
    run = beats.only(slice(*np.searchsorted(beats.samples, [alert.onset, end])))
    was_v = (
        own.labels[np.searchsorted(own.samples, run.samples).clip(max=len(own.samples) - 1)] == "V"
    )
    return bool(2 * (run.by_person & (run.in_view | was_v) & (run.labels != V)).sum() <= len(was_v))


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
    """Most episodes have already followed the beats, or the board's alerts. Here are the rest."""
    flutter = [ruling.samples for ruling in rulings if ruling.label == _FLUTTER]
    alerts = [
        alert
        for alert in found.alerts
        if alert.name not in UNPROVEN
        or (alert.name == _FLUTTER and any(meets(alert.onset, alert.end, s) for s in flutter))
    ]
    others = [alert for alert in machine.found.alerts if alert.name in CARRIED_OVER]
    if not any({_AF, _FLUTTER} & {ruling.was, ruling.label} for ruling in rulings):
        others += filter(is_doubtful, machine.found.alerts)
    for ruling in rulings:
        was, now, span = ruling.was, ruling.label, ruling.samples
        others = _left(others, ruling, machine.length)
        if was and was not in (*RUN_LABELS, *NAMES):
            alerts = _left(alerts, ruling, machine.length)
        inner = np.searchsorted(found.beats, span + 2 * SAME_BEAT_S * found.fs * np.array([1, -1]))
        without_beats = now == "pause" and inner[0] >= inner[1]
        without_beats |= now == "ventricular_run" and was in (_VF, "pause")
        if without_beats and not any(
            each.name == now and meets(each.onset, each.end, span) for each in (*alerts, *others)
        ):
            others.append(_named(ruling, found))
    return sorted([*alerts, *others], key=lambda alert: alert.onset)


def _unchanged(machine: Machine, settled: Settled, rulings: Sequence[Decision]) -> bool:
    own = machine.settled
    same = np.array_equal(own.samples, settled.samples) and (own.labels == settled.labels).all()
    doubted = any(map(is_doubtful, machine.found.alerts))
    return bool(same) and all(r.was == r.label and not (doubted and r.was == _AF) for r in rulings)


def corrected(machine: Machine, labelled: Labelled, rulings: Sequence[Decision]) -> Analysis:
    own, length = machine.found, machine.length
    beats = labelled.only((labelled.labels != X) & (labelled.samples < length))
    settled = _settled(machine.settled, beats)
    grave = [alert for alert in machine.grave if _upheld(alert, labelled, machine.settled)]
    if len(grave) == len(machine.grave) and _unchanged(machine, settled, rulings):
        return own
    if any(map(is_doubtful, own.alerts)):
        settled.rhythms[settled.rhythms == _AF] = ""  # its alert is carried over as it is
    noise = []
    for ruling in rulings:
        was, now, span = ruling.was, ruling.label, ruling.samples.clip(0, length)
        during = slice(*np.searchsorted(settled.samples, span + np.array([0, 1])))
        if was in (_AF, _FLUTTER) or now in (_AF, _FLUTTER):
            settled.rhythms[during] = now if now in (_AF, _FLUTTER) else ""
            settled.fibrillation[during] = now == _AF
        if "pacing" in (was, now):
            settled.paced[during] = now == "pacing"
        if now != was:
            grave = _left(grave, ruling, length) + [_named(ruling, own)] * (now == _VF)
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
