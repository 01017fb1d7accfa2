"""The second look's findings: beats, rhythms and unreadable stretches, from a settled sequence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ecgwear.analysis.episodes import Beats, beat_alerts
from ecgwear.analysis.grave import with_grave
from ecgwear.analysis.spans import alert_spans, overlapping, spans_of
from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.protocol.findings import Alert, Detection, Unreadable
from ecgwear.records.recording import runs

LONG_PR_MS = 200
PR_BEATS = 5
"""The fewest in which a PR interval must have been measured."""

_SURE = 0.9
_RESCUE_BEATS = 5
_LONGEST_RESCUED_S = 2
_PR_WINDOW_BEATS = 41
_PR_MARGIN_MS = 10


@dataclass(frozen=True)
class Settled:
    """An entry for each beat. `sureness` is the probability of its label, and `fibrillation` that
    of that rhythm. `clear` says that it is surely a beat and not in noise, `rhythms` names an
    atrial rhythm or nothing, and `blocked` says that a P wave before it was not conducted."""

    samples: Ints
    labels: np.ndarray
    sureness: Floats
    clear: Flags
    by_monitor: Flags
    rhythms: np.ndarray
    fibrillation: Floats
    paced: Flags
    blocked: Flags
    pr_ms: Floats

    def only(self, rows: Flags | Ints) -> "Settled":
        return Settled(*(array[rows] for array in vars(self).values()))


def _read_after_all(beats: Settled, fs: float, length: int) -> Ints:
    """The spans of chains of clear beats, with the ends of the recording if they are as near."""
    reach = _LONGEST_RESCUED_S * fs
    links = runs(beats.clear[:-1] & beats.clear[1:] & (np.diff(beats.samples) < reach))
    spans = beats.samples[links[np.diff(links)[:, 0] >= _RESCUE_BEATS - 1]] + (0, 1)
    spans[spans[:, 0] < reach / 2, 0] = 0
    spans[spans[:, 1] > length - reach / 2, 1] = length
    return spans


def _unreadable(board: Detection, read: Ints, length: int) -> Iterator[Unreadable]:
    """The board's, less the motion that could be read through."""
    for part, (start, stop) in zip(
        board.unreadable, spans_of(board.unreadable, length).tolist(), strict=True
    ):
        if part.cause != "motion":
            yield part
            continue
        inner = read[(read[:, 1] > start) & (read[:, 0] < stop)]
        for onset, end in np.r_[start, inner.ravel(), stop].reshape(-1, 2).tolist():
            if end > onset:
                yield Unreadable(onset, part.end if end == stop else end, part.cause)


def _long_pr(beats: Beats, pr_ms: Floats) -> Iterator[Alert]:
    known = np.flatnonzero(np.isfinite(pr_ms))
    if len(known) < max(PR_BEATS, 0.2 * len(pr_ms)):
        return
    usual = np.full(len(known), np.median(pr_ms[known]))
    if len(known) > 2 * _PR_WINDOW_BEATS:
        usual = median_filter(pr_ms[known], _PR_WINDOW_BEATS, mode="reflect")
    for first, stop in runs(usual > LONG_PR_MS - _PR_MARGIN_MS).tolist():
        if (
            median := np.median(pr_ms[known[first:stop]])
        ) > LONG_PR_MS and stop - first >= PR_BEATS:
            yield beats.alert("long_pr", known[first], known[stop - 1], "low", round(median))


def _rhythms(beats: Beats, settled: Settled, length: int) -> Iterator[Alert]:
    """A rhythm that the first or last beat has is taken to reach that end of the recording."""
    flags = {name: settled.rhythms == name for name in ("atrial_fibrillation", "atrial_flutter")}
    for name, during in (flags | {"pacing": settled.paced}).items():
        for first, stop in runs(during).tolist():
            priority = "low" if name == "pacing" else "medium"
            alert = beats.alert(name, first, stop - 1, priority, beats.bpm(first, stop - 1))
            onset, end = alert.onset, alert.end or 0
            onset = 0 if not first and onset < _LONGEST_RESCUED_S * beats.fs else onset
            if stop == len(during) and length - end < _LONGEST_RESCUED_S * beats.fs:
                end = length - 1
            yield replace(alert, onset=onset, end=end)
    for beat in np.flatnonzero(settled.blocked & beats.follows).tolist():
        rr_ms = round(1000 * (beats.samples[beat] - beats.samples[beat - 1]) / beats.fs)
        yield beats.alert("blocked_p_wave", beat - 1, beat, "medium", rr_ms)
    sinus = (settled.rhythms == "") & ~settled.paced & (beats.labels == "N")
    yield from _long_pr(beats, np.where(sinus, settled.pr_ms, np.nan))


def findings(board: Detection, settled: Settled, length: int) -> tuple[Detection, Settled]:
    """With the beats that stand."""
    flutter = alert_spans(board, length, "ventricular_fibrillation")
    settled = settled.only(~overlapping(flutter, settled.samples, settled.samples + 1))
    unreadable = list(_unreadable(board, _read_after_all(settled, board.fs, length), length))
    lost = spans_of(unreadable, length)
    hidden = overlapping(lost, settled.samples, settled.samples + 1)
    settled = replace(
        settled, labels=np.where(hidden & (settled.sureness < _SURE), "Q", settled.labels)
    )
    settled = settled.only(settled.by_monitor | ~hidden)
    return with_alerts(board, settled, unreadable, length), settled


def with_alerts(
    board: Detection,
    settled: Settled,
    unreadable: list[Unreadable],
    length: int,
    singles: bool = True,
) -> Detection:
    """Beats that all stand, and what follows from them."""
    samples, lost = settled.samples, spans_of(unreadable, length)
    flutter = alert_spans(board, length, "ventricular_fibrillation")
    follows = np.ones(len(samples), bool)
    follows[:1] = False
    for spans in (lost, flutter):
        follows[1:] &= ~overlapping(spans, samples[:-1], samples[1:])
    # As on the board, sure ventricular beats are followed through what looks like motion.
    sure_v = (settled.labels == "V") & (settled.sureness > _SURE)
    follows[1:] |= sure_v[:-1] & sure_v[1:] & (np.diff(samples) < board.fs)
    beats = Beats(board.fs, samples, settled.labels, follows)
    alerts = [*beat_alerts(beats, singles), *_rhythms(beats, settled, length)]
    alerts = with_grave(board, beats, alerts, length)
    alerts.sort(key=lambda alert: alert.onset)
    return Detection(board.fs, samples, settled.labels, alerts, unreadable, board.measurements)
