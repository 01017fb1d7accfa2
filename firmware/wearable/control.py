"""Carries out the requests written to the control characteristic."""

import struct
from collections.abc import Callable
from time import ticks_diff  # type: ignore[attr-defined]
from typing import Any

from ecgcore import wire
from wearable import flash
from wearable.card import DIGEST, RECORDING, Card
from wearable.radio import Radio
from wearable.ring import Ring
from wearable.streamer import Streamer
from wearable.transfer import Transfer

_REBOOT_AFTER_MS = 500  # time for the reply to leave
_ENOENT = 2


def _fields(layout: str, payload: bytes) -> tuple:
    if len(payload) != struct.calcsize(layout):
        raise ValueError
    return struct.unpack(layout, payload)


class Control:
    def __init__(
        self,
        radio: Radio,
        ring: Ring,
        card: Card,
        streamer: Streamer,
        begin_segment: Callable[[], bool],
        reboot: Callable[[], None],
    ) -> None:
        self._radio, self._ring, self._card, self._streamer = radio, ring, card, streamer
        self._begin_segment, self._reboot = begin_segment, reboot
        self.transfer = Transfer(radio)
        self._link = -1
        self._reply = b""
        self._upload: Any = None
        self._reboot_ms: int | None = None

    def poll(self, now_ms: int) -> None:
        radio = self._radio
        if self._reboot_ms is not None and ticks_diff(now_ms, self._reboot_ms) >= _REBOOT_AFTER_MS:
            self._reboot()
        if self._link != radio.link:
            self._link, self._reply = radio.link, b""
            if self._upload:
                self._upload.close()
        requests = radio.requests
        if requests and not self._reply:
            self._take(requests.pop(0), now_ms)
        if self._reply and radio.notify(wire.CONTROL, self._reply):
            self._reply = b""

    def _take(self, request: bytes, now_ms: int) -> None:
        if len(request) >= 2:
            self._reply = request[:2] + self._answer(request[0], request[2:], now_ms)

    def _answer(self, command: int, payload: bytes, now_ms: int) -> bytes:
        """A result code, and any values after it."""
        try:
            result = self._carry_out(command, payload, now_ms)
        except ValueError:
            result = wire.INVALID
        except OSError as error:
            result = wire.NOT_FOUND if error.errno == _ENOENT else wire.FAILED
        return bytes((wire.OK,)) + result if isinstance(result, bytes) else bytes((result,))

    def _carry_out(self, command: int, payload: bytes, now_ms: int) -> int | bytes:
        if command == wire.START:
            return self._start(*_fields(wire.START_LAYOUT, payload))
        if command == wire.ADD_EVENT:
            return self._add_event(_fields(wire.ADD_EVENT_ROW_LAYOUT, payload))
        if command == wire.STOP:
            self._streamer.stop()
        elif command == wire.LIST:
            after = _fields(wire.LIST_LAYOUT, payload)[0]
            best = None
            for found in self._card.recordings():
                if found[0] > after and (best is None or found < best):
                    best = found
            if best is None:
                return wire.NOT_FOUND if self._card.ready else wire.FAILED
            return struct.pack(wire.LIST_REPLY_LAYOUT, best[0], best[1] // wire.BLOCK_BYTES)
        elif command == wire.READ or command == wire.READ_DIGEST:
            segment, first, count = _fields(wire.READ_LAYOUT, payload)
            if not self._card.ready:
                return wire.FAILED
            path = (RECORDING if command == wire.READ else DIGEST) % segment
            total = self.transfer.send_blocks(path, first, count)
            return struct.pack(wire.READ_REPLY_LAYOUT, total)
        elif command == wire.READ_SETTINGS:
            self.transfer.send(flash.read(flash.GOOD_SETTINGS) or b"")
        elif wire.UPLOAD_BEGIN <= command <= wire.UPLOAD_COMMIT:
            from wearable.upload import Upload  # seldom needed, so not kept on the heap before

            self._upload = self._upload or Upload(self._radio.secure)
            self._upload.take(command, payload)
        elif command == wire.REBOOT and payload == wire.REBOOT_WORD:
            self._reboot_ms = now_ms
        elif command == wire.FORGET and payload == wire.FORGET_WORD:
            if self._radio.secure and not self._radio.bonds.button:
                return wire.INVALID  # nothing could open pairing again
            self._radio.bonds.forget()
        else:
            return wire.INVALID if wire.START <= command <= wire.FORGET else wire.UNKNOWN
        return wire.OK

    def _start(self, segment: int, index: int, event: int) -> int:
        ring = self._ring
        if segment and segment == ring.segment:
            self._streamer.start(index, event)
        elif ring.ended:
            if not self._begin_segment():
                return wire.NOT_FOUND
            self._streamer.start(0, 0)
        elif segment:  # the central knew an earlier segment, and wants all of this one
            self._streamer.start(0, 0)
        else:
            self._streamer.start(ring.head, ring.event_count)
        return wire.OK

    def _add_event(self, row: tuple) -> int | bytes:
        ring = self._ring
        if ring.ended:
            return wire.NOT_FOUND
        if not (wire.TIE <= row[0] <= wire.NOTE and wire.NOW <= row[1] <= ring.head):
            return wire.INVALID
        shift = ring.head - wire.NOW if row[1] == wire.NOW else 0
        ring.add_event(row, 0, shift)
        return struct.pack(wire.ADD_EVENT_REPLY_LAYOUT, ring.event_count - 1, row[1] + shift)
