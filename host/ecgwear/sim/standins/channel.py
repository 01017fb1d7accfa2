"""The board's end of the loopback socket to the host, which holds the rest of the BLE stack.

A message is a type byte, a 16-bit length and a payload.
"""

import json
import select
import socket
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

JSON = 0
NOTIFICATION = 1  # a 16-bit handle, then the value
SYNC = 2  # echoed by the host, so that a fast board cannot run far ahead of it
HEAD = "<BH"

_SYNCS_AHEAD = 2


class Channel:
    def __init__(self, port: int) -> None:
        self._socket = socket.socket()
        self._socket.connect(socket.getaddrinfo("127.0.0.1", port, socket.AF_INET)[0][-1])
        self._socket.setsockopt(6, 1, 1)  # TCP_NODELAY, for which MicroPython has no name
        self._poller = select.poll() if hasattr(select, "poll") else None
        if self._poller:
            self._poller.register(self._socket, select.POLLIN)
        self._outgoing: list[bytes] = []
        self._incoming = b""
        self._unanswered = 0

    def put(self, kind: int, payload: bytes) -> None:
        self._outgoing.append(struct.pack(HEAD, kind, len(payload)) + payload)

    def tell(self, *message: object) -> None:
        self.put(JSON, json.dumps(message).encode())
        self.flush()

    def flush(self) -> None:
        data, self._outgoing = b"".join(self._outgoing), []
        while data:
            data = data[self._socket.send(data) :]

    def linger(self) -> None:
        """Wait for the host to hang up. Closing first would fail its next write, and with that
        lose it all that it has yet to read."""
        while self._socket.recv(1024):
            pass

    def sync(self) -> None:
        self._unanswered += 1
        self.put(SYNC, b"")

    def ahead(self) -> bool:
        return self._unanswered > _SYNCS_AHEAD

    def receive(self, timeout_ms: int) -> "list[Any]":
        """The messages that have come, waiting this long for one. Exits if the host has gone."""
        self.flush()
        if self._poller:
            ready = bool(self._poller.poll(timeout_ms))
        else:
            ready = bool(select.select([self._socket], [], [], timeout_ms / 1000)[0])
        if not ready:
            return []
        data = self._socket.recv(1024)
        if not data:
            return [["quit"]]
        self._incoming += data
        messages = []
        while len(self._incoming) >= 3:
            kind, length = struct.unpack_from(HEAD, self._incoming)
            if len(self._incoming) < 3 + length:
                break
            if kind == SYNC:
                self._unanswered -= 1
            else:
                messages.append(json.loads(self._incoming[3 : 3 + length]))
            self._incoming = self._incoming[3 + length :]
        return messages
