"""Keeping a review's summary and files up with its decisions, so that no keystroke waits for it."""

import asyncio
import multiprocessing
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

from ecgwear.errors import EcgwearError
from ecgwear.report.outcome import Outcome
from ecgwear.report.reviewing import Review
from ecgwear.web.review import results
from ecgwear.web.review.results import Summary

_OPENING_S, _DRAWN_S = 1.5, 0.15  # in which the page asks for what it must draw
_QUIET_S = 0.4
_LONG_S = 3 * 3600


class WorkerDied(EcgwearError):
    pass


class Follower:
    """A long recording gets a process for this, and its report waits until it is asked for."""

    def __init__(self, review: Review, tell: Callable[[Summary | str], None]) -> None:
        """`tell` is given each summary, and why there could be none, or no file."""
        self._review, self._tell, sheet = review, tell, review.sheet
        self._long = sheet.machine.length > _LONG_S * sheet.about.fs
        self._worker: futures.Executor
        if self._long:
            context, given = (
                multiprocessing.get_context("spawn"),
                (review.place.sheet, sheet.about.name),
            )
            self._worker = futures.ProcessPoolExecutor(1, context, results.begin_apart, given)
        else:
            self._worker = futures.ThreadPoolExecutor(1, "", results.begin, (sheet,))
        self._changed, self._turn = asyncio.Event(), asyncio.Lock()
        self.latest: Summary | None = None
        self._summarised = self._annotated = self._reported = -1
        self._html, self._busy_until = b"", time.monotonic() + _OPENING_S
        self._changed.set()

    def give_way(self) -> None:
        """The page has asked for something, and may ask for more."""
        self._busy_until = time.monotonic() + _DRAWN_S

    def nudge(self) -> None:
        self._changed.set()

    async def _work(self, job: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return await asyncio.wrap_future(self._worker.submit(job, *arguments))
        except futures.BrokenExecutor as error:
            raise WorkerDied(
                "The process that finds the episodes has died, perhaps for lack of memory. "
                "Run `ecgwear review` again: the decisions are saved."
            ) from error

    async def summary(self) -> Summary:
        """As of every decision made before the call."""
        async with self._turn:
            sheet, desk = self._review.sheet, self._review.desk
            if not self.latest or self._summarised != desk.revision:
                revision, outcome = desk.revision, Outcome.of(sheet, desk)
                state = {name: value for name, value in vars(outcome).items() if name != "sheet"}
                self.latest, self._summarised = await self._work(results.summarise, state), revision
                self._tell(self.latest)
            return self.latest

    async def write(self, report: bool = True) -> bytes:
        """Returns the report's page."""
        await self.summary()
        if (revision := self._summarised) != (self._reported if report else self._annotated):
            html = await self._work(results.write, self._review.place.folder, report)
            self._annotated = revision
            if report:
                self._html, self._reported = html, revision
        return self._html

    async def run(self) -> None:
        while True:
            await self._changed.wait()
            while (wait_s := self._busy_until - time.monotonic()) > 0:
                await asyncio.sleep(min(wait_s, _DRAWN_S))
            self._changed.clear()
            try:
                await self.summary()
                await asyncio.sleep(_QUIET_S)
                if not self._changed.is_set():
                    await self.write(not self._long)
            except Exception as error:  # whatever it is, the reviewer must hear of it
                self._tell(f"The decisions are saved, but not their results: {error}")

    async def finish(self) -> None:
        """Ctrl-C may have ended a process that was still starting, so this needs none."""
        try:
            with self._worker:
                await self.write()
        except WorkerDied:
            outcome = Outcome.of(self._review.sheet, self._review.desk)
            results.write_of(outcome, self._review.place.folder, True)
