"""Serves the phone app with a stand-in for `navigator.bluetooth`, whose radio is a simulator's.

The stand-in, simulated/bluetooth.js, keeps the rules of Web Bluetooth. This end does what a
phone's system does: it scans, connects, pairs when a request is refused, and carries GATT.
"""

import asyncio
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web
from bleak import BleakClient
from bleak.exc import BleakError, BleakGATTProtocolError, BleakGATTProtocolErrorCode

from ecgcore import wire
from ecgwear.errors import EcgwearError
from ecgwear.link.radio import SIMULATOR, Found, Radio
from ecgwear.web import site
from ecgwear.web.server import FAREWELL_S, LocalServer

_STAND_IN = "simulated/bluetooth.js"
_POLICY = "default-src 'self'; connect-src 'self' ws://{host}"
_TIMEOUT_S = 30  # ATT's own
_NEEDS_PAIRING = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
)


def _files() -> dict[str, bytes]:
    files = site.files()
    page = files["index.html"].replace(b"connect-src 'none'", b"connect-src 'self'")
    script = f'<script src="{_STAND_IN}" type="module"></script>\n  <script'.encode()
    files["index.html"] = page.replace(b"<script", script, 1)
    files[_STAND_IN] = (Path(__file__).parent / _STAND_IN).read_bytes()
    return {name: body for name, body in site.with_worker(files).items() if "." in name}


class _Central:
    """One page's adapter. Answers and notifications leave in the order in which they happened."""

    def __init__(self, device: str, socket: web.WebSocketResponse) -> None:
        self._radio, self._socket = Radio(device), socket
        self._client: BleakClient | None = None
        self._outbox: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._tasks: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        sender = asyncio.create_task(self._send())
        try:
            async for message in self._socket:
                if message.type != WSMsgType.TEXT:
                    break
                try:
                    request = json.loads(message.data)
                    number, action = int(request["id"]), request["action"]
                except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
                    break
                if action in ("connect", "disconnect"):
                    await self._hang_up()
                task = asyncio.create_task(self._answer(number, action, request))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)
        finally:
            sender.cancel()
            await self._hang_up()

    async def _send(self) -> None:
        with suppress(ConnectionError):
            while True:
                batch = [await self._outbox.get()]
                batch += [self._outbox.get_nowait() for _ in range(self._outbox.qsize())]
                await self._socket.send_json(batch)

    async def _hang_up(self) -> None:
        client, self._client = self._client, None
        while self._tasks:  # a backend that uses `wait_for` can swallow a cancellation
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=0.1)
        if client:
            await client.disconnect()

    async def _answer(self, number: int, action: str, request: dict[str, Any]) -> None:
        answer: dict[str, Any] = {"error": "The operation was given up."}
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                answer = {"result": await self._carry_out(action, request)}
        except BleakGATTProtocolError as error:
            answer = {"error": str(error), "att": int(error.code)}
        except (BleakError, EcgwearError, OSError, EOFError) as error:
            answer = {"error": str(error) or "The board did not answer."}
        except (KeyError, TypeError, ValueError):
            answer = {"error": "The request was malformed."}
        finally:
            self._outbox.put_nowait(answer | {"id": number})

    async def _carry_out(self, action: str, request: dict[str, Any]) -> Any:
        if action == "scan":
            return {"name": (await self._radio.find()).name, "services": [wire.UUID % 0]}
        if action == "connect":
            return await self._connect(await self._radio.find(), request["id"])
        if action == "disconnect":
            return None
        if not (client := self._client):
            raise BleakError("Not connected")
        try:
            return await self._gatt(client, action, request)
        except BleakGATTProtocolError as error:
            if error.code not in _NEEDS_PAIRING:
                raise
        await client.pair()
        return await self._gatt(client, action, request)

    async def _connect(self, board: Found, link: int) -> dict[str, dict[str, list[str]]]:
        """Returns the properties of each characteristic, by service."""
        client = self._radio.client(board, lambda: self._outbox.put_nowait({"dropped": link}))
        self._client = client
        await client.connect()
        return {
            service.uuid: {each.uuid: list(each.properties) for each in service.characteristics}
            for service in client.services
        }

    async def _gatt(self, client: BleakClient, action: str, request: dict[str, Any]) -> str | None:
        uuid = str(request["uuid"])
        if action == "read":
            return (await client.read_gatt_char(uuid)).hex()
        if action == "write":
            await client.write_gatt_char(uuid, bytes.fromhex(request["value"]), response=True)
        elif action == "subscribe":
            await client.start_notify(
                uuid, lambda _, value: self._outbox.put_nowait({"uuid": uuid, "value": value.hex()})
            )
        else:
            raise ValueError
        return None


class SimulatedApp(LocalServer):
    """Serves the app at `url`, inside an `async with` block. `device` is "sim:PORT"."""

    def __init__(self, device: str, port: int = 0) -> None:
        super().__init__("The app", _POLICY, port)
        if not device.startswith(SIMULATOR):
            raise EcgwearError(
                f"{device} is not a simulator. Give the sim:PORT that `ecgwear simulate` printed. "
                "For a real board, write the site with --out: the browser then reaches it itself."
            )
        self._device = device
        self._sockets: set[web.WebSocketResponse] = set()

    async def __aenter__(self) -> "SimulatedApp":
        await Radio(self._device).scan(0)  # fails now if no simulator answers
        await self._listen(_files(), {"simulated/radio": self._socket})
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(socket.close() for socket in self._sockets))
        await self._runner.cleanup()

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=FAREWELL_S)
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            await _Central(self._device, socket).serve()
        finally:
            self._sockets.discard(socket)
        return socket
