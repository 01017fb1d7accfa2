"""The live view's server: a page and a WebSocket, for this computer's own browser only."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from ecgwear.errors import EcgwearError
from ecgwear.protocol.stream import Item
from ecgwear.web.feed import Feed
from ecgwear.web.ratio import RatioWorker

_STATIC = Path(__file__).with_name("static")
# Named here because Windows' registry often has the wrong type for a script.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PERIOD_S = 0.05
_FAREWELL_S = 1.0
_LONGEST_NOTE = 60


class LiveView:
    """A listener, inside an `async with` block, that serves a page at `url`.

    `on_mark(index, text)` is to save a symptom at a sample index of the running segment.
    """

    def __init__(self, on_mark: Callable[[int, str], None], port: int = 0) -> None:
        self._on_mark, self._port = on_mark, port
        self._feed = Feed()
        self._ratio = RatioWorker(self._feed)
        self._senders: dict[asyncio.Task[None], web.Request] = {}
        self._ended = False

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._port}/"

    def take(self, item: Item) -> None:
        self._feed.take(item)
        self._ratio.take(item)

    async def __aenter__(self) -> "LiveView":
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/feed", self._socket)
        for path in (path for path in _STATIC.rglob("*") if path.suffix in _TYPES):
            address = "/" + path.relative_to(_STATIC).as_posix().removesuffix("index.html")
            app.router.add_get(address, self._file(path))
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_FAREWELL_S)
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, "127.0.0.1", self._port).start()
        except OSError as error:
            await self._runner.cleanup()
            raise EcgwearError(
                f"The live view cannot listen on {self.url} ({error.strerror}). Try another port."
            ) from error
        self._port = self._runner.addresses[0][1]
        self._scoring = asyncio.create_task(self._ratio.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._ended = True
        self._feed.add({"type": "ended"})
        self._scoring.cancel()
        if self._senders:
            await asyncio.wait(self._senders, timeout=_FAREWELL_S)
        for sender, request in self._senders.items():
            if not sender.done() and request.transport:
                request.transport.abort()
        await self._runner.cleanup()
        with suppress(asyncio.CancelledError):
            await self._scoring

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site may aim a browser here, by its own name for this address or by a script."""
        host, own = (
            request.headers.get("Host"),
            (f"127.0.0.1:{self._port}", f"localhost:{self._port}"),
        )
        if host not in own or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text=f"Open {self.url} on the computer that is capturing.")
        return await handler(request)

    def _file(self, path: Path) -> Handler:
        async def serve(request: web.Request) -> web.Response:
            policy = f"default-src 'self'; connect-src ws://{request.host}; img-src data:; "
            headers = {
                "Content-Security-Policy": policy + "frame-ancestors 'none'",
                "Cross-Origin-Resource-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
                "Cache-Control": "no-store",
            }
            kind = _TYPES[path.suffix]
            return web.Response(
                body=path.read_bytes(), content_type=kind, charset="utf-8", headers=headers
            )

        return serve

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=_FAREWELL_S)
        await socket.prepare(request)
        sender = asyncio.create_task(self._send(socket))
        self._senders[sender] = request
        try:
            async for message in socket:
                if message.type == WSMsgType.TEXT and (refusal := self._mark(message.data)):
                    await socket.send_json([{"type": "refused", "reason": refusal}])
        finally:
            sender.cancel()
            del self._senders[sender]
        return socket

    async def _send(self, socket: web.WebSocketResponse) -> None:
        """Only this task waits for a slow page, and nothing piles up while it does."""
        cursor = None
        with suppress(ConnectionError):
            while True:
                texts, cursor = self._feed.read(cursor)
                if texts:
                    await socket.send_str(f"[{','.join(texts)}]")
                elif self._ended:
                    await socket.close()
                    return
                await asyncio.sleep(0 if len(texts) > 100 or self._ended else _PERIOD_S)

    def _mark(self, data: str) -> str | None:
        """Save a symptom, or say why not."""
        feed = self._feed
        try:
            mark = json.loads(data)
            index, segment_id = int(mark["index"]), mark["segment"]
            text = "".join(c for c in mark["text"].strip() if c.isprintable())[:_LONGEST_NOTE]
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
            return "the request was malformed"
        if self._ended or not feed.segment or segment_id != feed.segment_id:
            return "that recording has ended"
        if not feed.segment.first_index <= index < feed.head:
            return "that moment is not in the recording"
        # wfdb takes a comment at a record's first sample for part of the file's own header.
        index, text = max(index, feed.segment.first_index + 1), text or "Symptom"
        try:
            self._on_mark(index, text)
        except (EcgwearError, OSError) as error:
            return str(error)
        feed.add({"type": "mark", "index": index, "text": text}, lasting=True)
        return None
