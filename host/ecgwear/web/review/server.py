"""The review's server: its page, and a WebSocket on which the page asks and decides."""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import WSMsgType, web

from ecgwear.errors import EcgwearError
from ecgwear.report import markup
from ecgwear.report.reviewing import Review
from ecgwear.report.wording import ALERT_TITLES, VERDICT_TITLES
from ecgwear.review.candidates import LABELS
from ecgwear.review.decisions import NAMES, Decision
from ecgwear.web.review import actions
from ecgwear.web.review.follower import Follower
from ecgwear.web.review.results import KINDS, Summary
from ecgwear.web.review.views import Json, Views
from ecgwear.web.server import FAREWELL_S, SOCKET_POLICY, STATIC, TYPES, LocalServer, files_in

_HERE = Path(__file__).parent
_LISTED, _MOST_ON_PAPER = 40, 100
_MALFORMED = (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)


class ReviewServer(LocalServer):
    """Serves the page at `url`, inside an `async with` block. Leaving it writes the results."""

    def __init__(self, review: Review, port: int = 0) -> None:
        super().__init__("The review", SOCKET_POLICY, port)
        self._review, self._desk = review, review.desk
        self._views = Views(review.sheet, review.desk)
        self._follower = Follower(review, self._tell)
        self._sockets: set[web.WebSocketResponse] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._teaching = asyncio.Lock()

    async def __aenter__(self) -> "ReviewServer":
        shared = files_in(STATIC)
        files = files_in(_HERE / "page") | {f"static/{name}": shared[name] for name in shared}
        del files["static/index.html"]
        await self._listen(files, {"desk": self._socket, "report": self._report})
        self._begin(self._follower.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in (tasks := list(self._tasks)):
            task.cancel()
        await asyncio.gather(*(s.close() for s in self._sockets), *tasks, return_exceptions=True)
        await self._runner.cleanup()
        await self._follower.finish()

    def _begin(self, work: Any) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _report(self, request: web.Request) -> web.Response:
        try:
            body = await self._follower.write()
        except (EcgwearError, OSError) as error:
            raise web.HTTPInternalServerError(text=str(error)) from error
        return self._reply(body, TYPES[".html"], markup.POLICY)

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=FAREWELL_S)
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            async for message in socket:
                if message.type == WSMsgType.TEXT:
                    self._begin(self._serve(socket, message.data))
        finally:
            self._sockets.discard(socket)
        return socket

    async def _serve(self, socket: web.WebSocketResponse, text: str) -> None:
        reply: Json = {}
        try:
            request = json.loads(text)
            reply["id"] = int(request["id"])
            reply["result"] = await self._answer(request, socket)
        except EcgwearError as error:
            reply["error"] = str(error)
        except _MALFORMED as error:
            reply["error"] = f"The request was malformed: {error!r}"
        self._follower.give_way()
        with suppress(ConnectionError):
            await socket.send_json(reply)

    def _push(self, news: Json, but: web.WebSocketResponse | None = None) -> None:
        async def send(socket: web.WebSocketResponse) -> None:
            with suppress(ConnectionError):
                await socket.send_json(news)

        for socket in self._sockets - {but}:
            self._begin(send(socket))

    def _tell(self, news: Summary | str) -> None:
        if isinstance(news, str):
            self._push({"trouble": news})
        else:
            self._views.rhythms = news.rhythms
            self._push({"figures": news.figures})

    async def _answer(self, request: Json, socket: web.WebSocketResponse) -> Any:
        views, ask = self._views, request["ask"]
        span = [int(request.get(end, 0)) for end in ("from", "to")]
        if max(map(abs, span)) > 2**40:
            raise ValueError("no recording is so long")
        match ask:
            case "facts":
                words = {"titles": ALERT_TITLES, "verdicts": VERDICT_TITLES, "names": NAMES}
                latest = self._follower.latest
                figures = {"figures": latest and latest.figures}
                return views.facts() | words | figures | {"state": self._state()}
            case "decide":
                self._review.decide(decision := actions.decision(self._desk, views, request))
                self._follower.nudge()
                self._push({"state": (state := self._state())}, but=socket)
                return {"state": state, "sample": decision.samples[-1:].tolist()}
            case "group":
                number = None if request["group"] is None else int(request["group"])
                return views.group(number, int(request["page"]))
            case "cards":
                return views.cards()
            case "paper":
                return views.paper(*span) | {"episodes": self._episodes_in(*span)}
            case "rows":
                return views.rows(span[0], span[1], int(request["bins"]))
            case "trend":
                return views.trend(int(request["bins"]))
            case "intervals":
                return views.intervals(*span)
            case "episodes":
                return await self._episodes(int(request["index"]))
            case "next":
                return await self._next(request["kind"], span[0], bool(request["back"]))
            case "teach":
                return await self._teach()
        raise ValueError("there is no such request")

    def _state(self) -> Json:
        desk, history = self._desk, self._desk.history
        return {
            "revision": desk.revision,
            "counts": np.bincount(desk.labelled.labels, minlength=len(LABELS)).tolist(),
            "extent": desk.extent(),
            "last": _brief(history.standing[-1]) if history.standing else None,
            "undone": _brief(history.undone[-1]) if history.undone else None,
            "groups": self._views.groups(),
        }

    def _episodes_in(self, start: int, stop: int) -> list[Json]:
        if not (summary := self._follower.latest):
            return []
        rows = np.flatnonzero((summary.spans[:, 0] < stop) & (summary.spans[:, 1] >= start))
        return summary.episodes(rows[:_MOST_ON_PAPER])

    async def _episodes(self, index: int) -> Json:
        """The page of the list that has that one, or else the last."""
        summary = await self._follower.summary()
        index = max(min(index, len(summary.kinds) - 1), 0)
        rows = np.arange(len(summary.kinds))[index - index % _LISTED :][:_LISTED]
        counts = zip(KINDS, np.bincount(summary.kinds).tolist(), strict=False)
        kinds = [(name, count) for name, count in counts if count]
        return {"index": index, "kinds": kinds, "listed": summary.episodes(rows)}

    async def _next(self, kind: str, sample: int, back: bool) -> Json | None:
        if kind == "episode":
            onsets = (await self._follower.summary()).spans[:, 0]
            stops = onsets[order := np.argsort(onsets, kind="stable")]
        else:
            stops = self._views.stops(kind)
        at = int(np.searchsorted(stops, sample, "left" if back else "right")) - back
        if not 0 <= at < len(stops):
            return None
        return {"sample": int(stops[at]), "index": int(order[at]) if kind == "episode" else at}

    async def _teach(self) -> Any:
        """In a process of its own, which leaves the page quick and can be stopped."""
        if self._teaching.locked():
            raise EcgwearError("The board is being taught already.")
        place, pipe = self._review.place, asyncio.subprocess.PIPE
        command = ["-m", "ecgwear", "teach", place.sheet, "--review", place.folder, "--json"]
        async with self._teaching:
            process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", *map(str, command), stdout=pipe, stderr=pipe
            )
            try:
                out, err = await process.communicate()
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if process.returncode:
            said = err.decode(errors="replace").strip().rpartition("\n")[2]
            raise EcgwearError(said.removeprefix("error: ") or "The teaching was stopped.")
        return json.loads(out)


def _brief(decision: Decision) -> Json:
    said = {name: getattr(decision, name) for name in ("kind", "label", "was", "asked")}
    return said | {"count": len(decision.samples), "sample": int(decision.samples[0])}
