"""The GATT server: its services, its one connection, and who may use it."""

import struct
from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]
from typing import Any

import bluetooth
from micropython import const

from ecgcore import wire
from wearable import RELEASE
from wearable.bonds import Bonds
from wearable.health import Health

_HEART_RATE = 0  # places among the handles, around wire's characteristics
BATTERY = const(7)

_CONNECT = 1
_DISCONNECT = 2
_WRITE_EVENT = 3
_READ_REQUEST = 4
_MTU_EXCHANGED = 21
_ENCRYPTION_UPDATE = 28
_GET_SECRET = 29
_SET_SECRET = 30

_READ = 0x0002
_WRITE = 0x0008
_NOTIFY = 0x0010
_READ_ENCRYPTED = 0x0200
_WRITE_ENCRYPTED = 0x1000
_INSUFFICIENT_AUTHORISATION = 8
_NO_INPUT_OUTPUT = 3

_MOST_REQUESTS = 4
_ADVERTISING_US = 100_000
_CHALLENGE_MS = 2000  # a bonded central encrypts by itself sooner
_STRANGER_MS = 30_000  # then the board's one connection is freed for its wearer
# The stack refuses a write while notifications hold all its buffers. So a refused notification
# starts a rest, and every so often one that spans two connection events of up to 50 ms.
_REST_MS = 12
_LONG_REST_MS = 100
_LONG_REST_EVERY = 32


class Radio:
    def __init__(self, settings: dict, health: Health) -> None:
        self._health = health
        self.secure = settings["secure"]
        self.bonds = Bonds(settings["button_pin"])
        self.requests: list[bytes] = []
        self.link = 0  # changes whenever trust does, so that others drop what they were doing
        self.payload_bytes = wire.SMALLEST_PAYLOAD
        self._connection: int | None = None
        self._second: int | None = None
        self._trusted = self._advertising = self._challenged = False
        self._barred = False  # the handler failed, so this link's state is not known
        self._error: Exception | None = None
        self._rest_until_ms: int | None = None
        self._connected_ms = 0
        self._beat = bytearray(4)
        self._bonding = self.bonds.open

        ble = self._ble = bluetooth.BLE()
        ble.irq(self._irq)  # first: the stack asks for its identity key as it starts
        ble.config(bond=self._bonding, le_secure=True, mitm=False, io=_NO_INPUT_OUTPUT)
        ble.active(True)
        mac = ble.config("mac")[1]
        name = ("ecg-%02X%02X" % (mac[4], mac[5])).encode()
        ble.config(gap_name=name, mtu=wire.LARGEST_MTU)
        # Flags, the service and a name of eight fill the 31 bytes.
        service = bytes(bluetooth.UUID(wire.UUID % 0))
        self._advert = b"\x02\x01\x06\x11\x07" + service + b"\x09\x09" + name
        self._register(settings["battery_pin"] >= 0)

    def _register(self, battery: bool) -> None:
        ble, uuid = self._ble, bluetooth.UUID
        read = _READ | (_READ_ENCRYPTED if self.secure else 0)
        write = _WRITE | (_WRITE_ENCRYPTED if self.secure else 0)
        flags = (_NOTIFY, _NOTIFY, write | _NOTIFY, read, read, _NOTIFY)
        services = [
            (uuid(0x180D), [(uuid(0x2A37), _NOTIFY)]),
            (uuid(wire.UUID % 0), [(uuid(wire.UUID % (n + 1)), flags[n]) for n in range(6)]),
            (uuid(0x180A), [(uuid(number), _READ) for number in (0x2A29, 0x2A24, 0x2A26)]),
        ]
        if battery:
            services.append((uuid(0x180F), [(uuid(0x2A19), _READ)]))
        found = ble.gatts_register_services(services)
        self._handles = found[0] + found[1] + (found[3] if battery else ())
        ble.gatts_set_buffer(self._handles[wire.CONTROL], wire.LARGEST_PAYLOAD)
        for handle, text in zip(found[2], ("ecgwear", "ESP32-WROOM-32", RELEASE)):
            ble.gatts_write(handle, text.encode())

    def _irq(self, event: int, data: Any) -> Any:
        """MicroPython removes a handler that raises, and then allows every read. The likely
        cause is a full heap, so the way out allocates nothing."""
        try:
            return self._handle(event, data)
        except Exception as error:
            self._error, self._barred, self._trusted = error, True, False
            self.link += 1
            return _INSUFFICIENT_AUTHORISATION if event == _READ_REQUEST else None

    def _handle(self, event: int, data: Any) -> Any:
        """Runs on the stack's task, with little stack of its own: it only notes and answers.
        Who is connected is noted before anything that allocates."""
        if event == _GET_SECRET:
            # Shown a bond that it then fails to delete, the stack would try for ever.
            return None if self._barred else self.bonds.get(*data)
        if event == _SET_SECRET:
            return not self._barred and self.bonds.put(*data)
        if self._connection is None and (
            event == _CONNECT or event == _MTU_EXCHANGED or event == _ENCRYPTION_UPDATE
        ):
            # ESP-IDF can report either of the others before the connection itself.
            self._connection, self._connected_ms, self._challenged = data[0], ticks_ms(), False
            self._advertising = False
            self._trust(not self.secure)
        if event == _CONNECT or event == _DISCONNECT:
            self._advertising = False
        if data[0] != self._connection:
            if event == _CONNECT:  # it slipped in as the first was connecting
                self._second = data[0]
            return _INSUFFICIENT_AUTHORISATION
        if event == _WRITE_EVENT:
            if data[1] == self._handles[wire.CONTROL]:
                request = self._ble.gatts_read(data[1])
                if self._trusted and len(self.requests) < _MOST_REQUESTS:
                    self.requests.append(request)
        elif event == _READ_REQUEST:
            private = data[1] in self._handles[wire.CONTROL : wire.TRANSFER]
            return _INSUFFICIENT_AUTHORISATION if private and not self._trusted else 0
        elif event == _DISCONNECT:
            self._connection, self.bonds.hidden = None, ()
            self.payload_bytes = wire.SMALLEST_PAYLOAD
            self._rest_until_ms = None
            self._trust(False)
        elif event == _MTU_EXCHANGED:
            self.payload_bytes = min(data[1] - wire.ATT_HEAD_BYTES, wire.LARGEST_PAYLOAD)
        elif event == _ENCRYPTION_UPDATE and self.secure:
            _, encrypted, _, bonded, key_bytes = data
            self._trust(bool(encrypted and bonded and key_bytes == 16))
        return None

    def _trust(self, trusted: bool) -> None:
        if trusted != self._trusted and not self._barred:
            self._trusted = trusted
            self.link += 1
            self.requests = []

    def poll(self, now_ms: int) -> None:
        bonds, ble = self.bonds, self._ble
        bonds.poll(now_ms)
        self._health.set(wire.PAIRING_OPEN, bonds.open)
        if bonds.open != self._bonding:
            # Without this flag a stranger can still encrypt the link, but is never "bonded".
            self._bonding = bonds.open
            ble.config(bond=bonds.open)
        connection = self._connection
        if self._barred:
            if self._error:
                self._health.fault(self._error)
                self._error, self.requests = None, []
            self._barred = connection is not None
        if connection is None and not self._advertising:
            ble.gap_advertise(_ADVERTISING_US, adv_data=self._advert, resp_data=b"\x03\x03\x0d\x18")
            self._advertising = True
        try:
            if self._second is not None:
                second, self._second = self._second, None
                ble.gap_disconnect(second)
            if connection is not None and not self._trusted:
                waited_ms = ticks_diff(now_ms, self._connected_ms)
                if waited_ms >= _STRANGER_MS or self._barred:
                    self._connected_ms = now_ms
                    ble.gap_disconnect(connection)
                elif waited_ms >= _CHALLENGE_MS and not self._challenged:
                    self._challenged = True
                    ble.gap_pair(connection)  # a heart rate app would not think to
        except OSError:
            pass  # the central got there first, or has gone

    def publish(self, characteristic: int, value: bytearray) -> None:
        self._ble.gatts_write(self._handles[characteristic], value)

    def notify(self, characteristic: int, data: Any) -> bool:
        """False if it was not queued. The stack would send to anyone, so trust is checked here."""
        connection = self._connection
        if connection is None or not self._trusted:
            return False
        if self._rest_until_ms is not None and self._resting():
            return False
        self._to, self._to_handle = connection, self._handles[characteristic]
        return self._send(data)

    def _send(self, data: Any) -> bool:
        """With a `try`, only a method of two locals has a frame that fits the stack."""
        try:
            self._ble.gatts_notify(self._to, self._to_handle, data)
        except OSError:  # ENOMEM, mostly
            self._rest()
            return False
        return True

    def _rest(self) -> None:
        refused = self._health.refused = (self._health.refused + 1) & 0xFFFFFFF
        rest_ms = _REST_MS if refused % _LONG_REST_EVERY else _LONG_REST_MS
        self._rest_until_ms = ticks_add(ticks_ms(), rest_ms)

    def _resting(self) -> bool:
        until_ms = self._rest_until_ms
        # The upper bound is for a rest that ended so long ago that the ticks have wrapped.
        if until_ms is not None and 0 < ticks_diff(until_ms, ticks_ms()) <= _LONG_REST_MS:
            return True
        self._rest_until_ms = None
        return False

    def heartbeat(self, rr_ms: int) -> None:
        """The standard Heart Rate Measurement, with one RR interval in 1/1024 s."""
        rate = min((60_000 + rr_ms // 2) // rr_ms, 255)
        struct.pack_into("<BBH", self._beat, 0, 0x10, rate, (rr_ms * 1024 + 500) // 1000)
        self.notify(_HEART_RATE, self._beat)
