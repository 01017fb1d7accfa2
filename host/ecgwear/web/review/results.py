"""Working out a review's episodes and figures, and writing its files. It may run in a process of
its own, so all that it takes and gives is small and can be pickled."""

import multiprocessing
import os
import signal
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.analysis.episodes import SINGLE_BEAT_ALERTS
from ecgwear.analysis.spans import Spans, spans_of
from ecgwear.models.arrays import Flags, Ints
from ecgwear.report import rhythm
from ecgwear.report.outcome import Outcome
from ecgwear.report.wording import ALERT_TITLES
from ecgwear.review import sheet as sheets
from ecgwear.review.corrected import meets
from ecgwear.review.sheet import Sheet
from ecgwear.web.review.views import Rhythms

KINDS = tuple(ALERT_TITLES)


@dataclass(frozen=True)
class Summary:
    """The arrays have an entry for each episode, the gravest of KINDS first."""

    kinds: Ints
    spans: Spans
    beats: Ints
    accepted: Flags
    rhythms: Rhythms
    figures: dict[str, Any]

    @classmethod
    def of(cls, outcome: Outcome) -> "Summary":
        found, length = outcome.found, outcome.sheet.machine.length
        alerts = [alert for alert in found.alerts if alert.name not in SINGLE_BEAT_ALERTS]
        alerts.sort(key=lambda alert: KINDS.index(alert.name))
        kinds = np.array([KINDS.index(alert.name) for alert in alerts], np.int64)
        spans, couplets = spans_of(alerts, length - 1), kinds == KINDS.index("couplet")
        spans[couplets, 1] = found.beats[np.searchsorted(found.beats, spans[couplets, 0]) + 1]
        accepted = np.zeros(len(kinds), bool)
        for ruling in outcome.rulings:
            near = (spans[:, 0] <= ruling.samples[1]) & (spans[:, 1] >= ruling.samples[0])
            for row in np.flatnonzero(near).tolist():
                onset, end = spans[row].tolist()
                accepted[row] |= alerts[row].name == ruling.label and meets(
                    onset, end, ruling.samples
                )
        beats = np.diff(np.searchsorted(found.beats, spans + np.array([0, 1])))[:, 0]
        measured = rhythm.measure_rhythm(found, length, np.zeros((0, 2), np.int64))
        rhythms = Rhythms.of(found, length)
        figures = {
            "verdict": found.verdict,
            "mean_bpm": rhythm.mean_bpm(measured.rr_ms),
            "sdnn_ms": rhythm.variability(measured)["sdnn_ms"],
            "af_s": float(np.diff(rhythms.atrial_fibrillation).sum() / found.fs),
            "grave": sum(alert.priority == "high" for alert in alerts),
        }
        return cls(kinds, spans, beats, accepted, rhythms, figures)

    def episodes(self, rows: Ints) -> list[dict[str, Any]]:
        return [
            {"index": row, "name": KINDS[self.kinds[row]], "beats": int(self.beats[row])}
            | {"from": onset, "to": end, "accepted": bool(self.accepted[row])}
            for row, (onset, end) in zip(rows.tolist(), self.spans[rows].tolist(), strict=True)
        ]


class _Bench(threading.local):
    outcome: Outcome


_bench = _Bench()


def begin(sheet: Sheet) -> None:
    """The calls below must come from the same thread."""
    _bench.outcome = Outcome(sheet)


def begin_apart(path: Path, name: str) -> None:
    """A process that serves until the review's ends, however that does."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    for stop in ("SIGINT", "SIGTERM", "SIGHUP"):  # the last files are written after one
        if hasattr(signal, stop):
            signal.signal(getattr(signal, stop), signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)
    sheet = sheets.load(path)
    begin(replace(sheet, about=replace(sheet.about, name=name)))


def summarise(state: dict[str, Any]) -> Summary:
    """`state` is an Outcome's fields, but for its sheet."""
    _bench.outcome = Outcome(_bench.outcome.sheet, **state)
    return Summary.of(_bench.outcome)


def write(folder: Path, report: bool) -> bytes | None:
    """What was last summarised."""
    return write_of(_bench.outcome, folder, report)


def write_of(outcome: Outcome, folder: Path, report: bool) -> bytes | None:
    """Returns the report's page."""
    outcome.write_annotations(folder)
    return outcome.write_report(folder, outcome.sheet.recording())[1] if report else None
