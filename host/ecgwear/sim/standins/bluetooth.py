"""`bluetooth`, as the ESP32 port behaves. The host turns its messages into a Bumble peripheral.

Bumble's link has no timing and no limits, so those are here: notifications wait in a few buffers,
and leave a few at each connection event. The answer to a write needs one of those buffers too.
"""

import struct
from binascii import hexlify, unhexlify

from .channel import NOTIFICATION
from .world import world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ENOMEM, _EINVAL, _ENOTCONN = 12, 22, 128
_INSUFFICIENT_RESOURCES = 0x11
_CONNECTION = 1
_STREAMING_US = 3_000_000


class UUID:
    def __init__(self, value: int | str) -> None:
        self.text = "%04x" % value if isinstance(value, int) else value

    def __bytes__(self) -> bytes:
        return bytes(reversed(unhexlify(self.text.replace("-", ""))))

    def __iter__(self) -> "Any":  # how MicroPython's bytes() reads an object without a buffer
        return iter(self.__bytes__())


def _hex(data: "Any") -> str | None:
    return None if data is None else hexlify(data).decode()


class BLE:
    def __init__(self) -> None:
        self._config: dict[str, Any] = {"mtu": 256, "bond": False, "le_secure": False}
        self._values: list[bytes] = []
        self._write_limits: dict[int, int] = {}
        self._queue: list[bytes] = []
        self._advertising: list[str | None] | None = None
        self._connected = self._reachable = False
        self._mtu = 23
        self._event_us = self._sent_us = self._full_until_us = 0
        self._handler: Any = None
        self._starved_event = 0

    def irq(self, handler: "Any") -> None:
        self._handler = handler

    def _irq(self, event: int, data: tuple) -> "Any":
        """A handler that raises is removed. With none, every read is allowed."""
        starved = event == self._starved_event
        if starved:
            import micropython  # CPython has no heap to lock

            self._starved_event = 0
            micropython.heap_lock()
        try:
            return self._handler(event, data) if self._handler else None
        except Exception:
            self._handler = None
            return None
        finally:
            if starved:
                micropython.heap_unlock()

    def active(self, _on: bool) -> None:
        world.radio = self

    def config(self, name: str = "", **values: "Any") -> "Any":
        if name == "mac":
            return 0, unhexlify(world.config["address"].replace(":", ""))
        self._config.update(values)
        world.channel.tell("config", *(self._config[key] for key in ("mtu", "bond", "le_secure")))
        return None

    def gatts_register_services(self, services: "Any") -> tuple:
        handles, described = [], []
        for uuid, characteristics in services:
            first = len(self._values)
            self._values += [b""] * len(characteristics)
            handles.append(tuple(range(first, len(self._values))))
            described.append([uuid.text, [[each.text, flags] for each, flags in characteristics]])
        world.channel.tell("services", described)
        return tuple(handles)

    def gatts_set_buffer(self, handle: int, size: int) -> None:
        self._write_limits[handle] = size

    def gatts_write(self, handle: int, value: "Any") -> None:
        world.meter.pause()
        self._values[handle] = bytes(value)
        world.meter.resume()

    def gatts_read(self, handle: int) -> bytes:
        return bytes(memoryview(self._values[handle]))  # a copy, which takes heap

    def gatts_notify(self, _connection: int, handle: int, value: "Any") -> None:
        if world.take("exception"):
            raise RuntimeError("a simulated bug")
        if not self._connected:
            raise OSError(_ENOTCONN)
        if self._full():
            raise OSError(_ENOMEM)
        world.meter.pause()
        if not self._queue:
            self._event_us = world.now_us - world.now_us % world.config["link"]["interval_us"]
        self._queue.append(struct.pack("<H", handle) + bytes(value)[: self._mtu - 3])
        self._sent_us = world.now_us
        world.meter.resume()
        if delay_us := world.take("slow_send"):
            world.advance(delay_us, in_c=True)

    def gap_advertise(self, _interval_us: int, *, adv_data: bytes, resp_data: bytes) -> None:
        if max(len(adv_data), len(resp_data)) > 31:
            raise OSError(_EINVAL)
        self._advertising = [_hex(adv_data), _hex(resp_data)]
        self.update_reach()

    def gap_pair(self, _connection: int) -> None:
        world.channel.tell("request_pairing")

    def gap_disconnect(self, _connection: int) -> None:
        world.channel.tell("disconnect")

    # The rest is for the world, not the firmware.

    def _full(self) -> bool:
        return len(self._queue) >= world.config["link"]["buffers"] or world.during("storm")

    def waiting(self) -> bool:
        idle = self._connected and world.now_us - self._sent_us > _STREAMING_US
        return self._reachable or (idle and not world.during("storm"))

    def update_reach(self) -> None:
        away = world.during("outage")
        if away and self._connected:
            world.channel.tell("disconnect")
            self.from_host("disconnected")
        reachable = self._advertising is not None and not away
        if reachable != self._reachable:
            self._reachable = reachable
            world.channel.tell("advertise", self._advertising if reachable else None)

    def catch_up(self) -> None:
        """Hold the connection events that are due."""
        link = world.config["link"]
        while self._queue and self._event_us + link["interval_us"] <= world.now_us:
            self._event_us += link["interval_us"]
            if self._full():  # the central speaks first, before this event frees any buffer
                self._full_until_us = self._event_us + link["interval_us"]
            for packet in self._queue[: link["packets"]]:
                world.channel.put(NOTIFICATION, packet)
            self._queue = self._queue[link["packets"] :]
        if self._advertising and not self._reachable:
            self.update_reach()

    def from_host(self, name: str, *values: "Any") -> None:
        answer: Any = None
        if name == "starve":  # the heap is full when the handler next gets this event
            self._starved_event = values[0]
        elif name == "connected":
            self._connected, self._reachable, self._advertising = True, False, None
            self._mtu, self._sent_us = 23, -_STREAMING_US
            if values and values[0]:  # ESP-IDF may report a bond's encryption first
                self.from_host("encrypted", True)
            self._irq(1, (_CONNECTION, 0, memoryview(bytes(6))))
            self.update_reach()
        elif not self._connected:
            pass  # the link dropped before this arrived
        elif name == "disconnected":
            self._connected, self._queue = False, []
            self._irq(2, (_CONNECTION, 0, memoryview(bytes(6))))
        elif name == "mtu":
            self._mtu = values[0]
            self._irq(21, (_CONNECTION, self._mtu))
        elif name == "encrypted":
            self._irq(28, (_CONNECTION, True, False, values[0], 16))
        elif name in ("write", "write_request"):  # only the second is answered
            handle = values[0]
            if self._full() or world.now_us < self._full_until_us:
                answer = _INSUFFICIENT_RESOURCES
            else:
                self._values[handle] = unhexlify(values[1])[: self._write_limits.get(handle, 20)]
                self._irq(3, (_CONNECTION, handle))
        elif name == "read":
            answer = self._irq(4, (_CONNECTION, values[0])) or _hex(self._values[values[0]])
        elif name == "get_secret":
            answer = _hex(self._irq(29, (values[0], 0, memoryview(unhexlify(values[1])))))
        elif name == "pairing":
            # As NimBLE does: a known peer's bond is deleted, again and again until it is gone.
            key = memoryview(unhexlify(values[0]))
            while self._irq(29, (2, 0, key)):
                self._irq(30, (1, key, None))
                self._irq(30, (2, key, None))
        elif name == "set_secret":
            key, value = (memoryview(unhexlify(text)) for text in values[1:])
            self._irq(30, (values[0], key, value))
        if name in ("read", "write_request", "get_secret"):
            world.channel.tell("answer", answer)
