"""The live view's server: a page and a WebSocket, for this computer's own browser only."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress

from aiohttp import WSMsgType, web

from ecgwear.errors import EcgwearError
from ecgwear.protocol.stream import Item
from ecgwear.web.feed import Feed
from ecgwear.web.ratio import RatioWorker
from ecgwear.web.server import FAREWELL_S, SOCKET_POLICY, STATIC, LocalServer, files_in

_PERIOD_S = 0.05
_LONGEST_NOTE = 60


class LiveView(LocalServer):
    """A listener, inside an `async with` block, that serves a page at `url`.

    `on_mark(index, text)` is to save a symptom at a sample index of the running segment.
    """

    def __init__(self, on_mark: Callable[[int, str], None], port: int = 0) -> None:
        super().__init__("The live view", SOCKET_POLICY, port)
        self._on_mark = on_mark
        self._feed = Feed()
        self._ratio = RatioWorker(self._feed)
        self._senders: dict[asyncio.Task[None], web.Request] = {}
        self._ended = False

    def take(self, item: Item) -> None:
        self._feed.take(item)
        self._ratio.take(item)

    async def __aenter__(self) -> "LiveView":
        await self._listen(files_in(STATIC), {"feed": self._socket})
        self._scoring = asyncio.create_task(self._ratio.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._ended = True
        self._feed.add({"type": "ended"})
        self._scoring.cancel()
        if self._senders:
            await asyncio.wait(self._senders, timeout=FAREWELL_S)
        for sender, request in self._senders.items():
            if not sender.done() and request.transport:
                request.transport.abort()
        await self._runner.cleanup()
        with suppress(asyncio.CancelledError):
            await self._scoring

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=FAREWELL_S)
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
