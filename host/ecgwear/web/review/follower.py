"""What follows from the labels, worked out beside the page so that no keystroke waits for it."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgwear.analysis.episodes import SINGLE_BEAT_ALERTS
from ecgwear.analysis.spans import Spans, spans_of
from ecgwear.models.arrays import Ints
from ecgwear.report import rhythm
from ecgwear.report.outcome import Outcome
from ecgwear.report.reviewing import Review
from ecgwear.report.wording import ALERT_TITLES
from ecgwear.review.corrected import meets
from ecgwear.web.review.views import Rhythms

_DRAWN_S = 0.2  # in which the page asks for what it must draw anew
_QUIET_S = 0.4
_REPORTED_AT_ONCE_S = 3 * 3600
_RANKS = {name: rank for rank, name in enumerate(ALERT_TITLES)}


@dataclass(frozen=True)
class Summary:
    """An entry of `names` and `spans` for each episode, the gravest kind first."""

    outcome: Outcome
    revision: int
    names: list[str]
    spans: Spans
    beats: Ints
    rhythms: Rhythms
    figures: dict[str, Any]

    @classmethod
    def of(cls, outcome: Outcome, revision: int) -> "Summary":
        found, length = outcome.found, outcome.sheet.machine.length
        alerts = [alert for alert in found.alerts if alert.name not in SINGLE_BEAT_ALERTS]
        alerts.sort(key=lambda alert: _RANKS[alert.name])
        names, spans = [alert.name for alert in alerts], spans_of(alerts, length - 1)
        couplets = np.array(names) == "couplet"  # their alert is for the first beat
        spans[couplets, 1] = found.beats[np.searchsorted(found.beats, spans[couplets, 0]) + 1]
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
        return cls(outcome, revision, names, spans, beats, rhythms, figures)

    def episodes(self, rows: Ints) -> list[dict[str, Any]]:
        listed = []
        for row in rows.tolist():
            name, (onset, end) = self.names[row], self.spans[row].tolist()
            accepted = any(
                ruling.label == name and meets(onset, end, ruling.samples)
                for ruling in self.outcome.rulings
            )
            own = {"index": row, "name": name, "from": onset, "to": end}
            listed.append(own | {"beats": int(self.beats[row]), "accepted": accepted})
        return listed


class Follower:
    """Keeps the summary, NAME.review and the report up with the decisions. A long recording's
    report waits until it is asked for."""

    def __init__(self, review: Review, tell: Callable[[Summary | str], Awaitable[None]]) -> None:
        """`tell` is given each summary, and why a file could not be written."""
        self._review, self._tell = review, tell
        self._changed, self._turn = asyncio.Event(), asyncio.Lock()
        self.latest: Summary | None = None
        self._annotated = self._reported = -1
        self._html, self._writing = b"", asyncio.Lock()
        self._changed.set()

    def nudge(self) -> None:
        self._changed.set()

    async def summary(self) -> Summary:
        """As of every decision made before the call."""
        async with self._turn:
            sheet, desk = self._review.sheet, self._review.desk
            if not self.latest or self.latest.revision != desk.revision:
                work = Outcome.of(sheet, desk), desk.revision
                self.latest = await asyncio.to_thread(Summary.of, *work)
                await self._tell(self.latest)
            return self.latest

    async def write(self, report: bool = True) -> bytes:
        """Returns the report's page."""
        async with self._writing:
            summary = await self.summary()
            # A thread cannot be cancelled, and no other may write until it is done.
            writing = asyncio.ensure_future(asyncio.to_thread(self._write, summary, report))
            try:
                await asyncio.shield(writing)
            finally:
                await asyncio.wait([writing])
            return self._html

    def _write(self, summary: Summary, report: bool) -> None:
        outcome, folder = summary.outcome, self._review.place.folder
        if self._annotated != summary.revision:
            outcome.write_annotations(folder)
            self._annotated = summary.revision
        if report and self._reported != summary.revision:
            _, self._html = outcome.write_report(folder, outcome.sheet.recording())
            self._reported = summary.revision

    async def run(self) -> None:
        sheet = self._review.sheet
        short = sheet.machine.length <= _REPORTED_AT_ONCE_S * sheet.about.fs
        while True:
            await self._changed.wait()
            await asyncio.sleep(_DRAWN_S)
            self._changed.clear()
            try:
                await self.summary()
                await asyncio.sleep(_QUIET_S)
                if not self._changed.is_set():
                    await self.write(short)
            except Exception as error:  # whatever it is, the reviewer must hear of it
                await self._tell(f"The decisions are saved, but not their results: {error}")
