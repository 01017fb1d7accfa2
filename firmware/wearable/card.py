"""The card's volume: mounted when there is one, and again after it has failed."""

import gc
import os
from collections.abc import Iterator
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

import vfs
from machine import SPI, Pin

from ecgcore import wire
from wearable.health import Health
from wearable.sdspi import SDCard

RECORDINGS = "/sd/recorded"
_RETRY_MS = 5000
_ENODEV = 19
_ENOSPC = 28


def recording_path(segment: int) -> str:
    return "%s/%08d.ecg" % (RECORDINGS, segment)


class Card:
    def __init__(self, settings: dict, health: Health) -> None:
        self._health = health
        self._select = Pin(settings["card_cs_pin"], Pin.OUT, value=1)
        self._spi = SPI(
            2,
            sck=Pin(settings["card_sck_pin"]),
            mosi=Pin(settings["card_mosi_pin"]),
            miso=Pin(settings["card_miso_pin"]),
        )
        self.ready = False
        self._volume: object = None
        self._tried_ms = ticks_ms()
        self._mount()

    def _mount(self) -> None:
        if self._volume:
            # A dropped file closes itself when collected, through a pointer that does not keep
            # its volume alive. So files go first, and the volume is kept a while longer.
            gc.collect()
            vfs.umount("/sd")
            self._retired, self._volume = self._volume, None
        try:
            volume = vfs.VfsFat(SDCard(self._spi, self._select))
            vfs.mount(volume, "/sd")
        except OSError as error:
            if error.errno == _ENODEV:  # also what a card without a FAT volume gives
                self._health.set(wire.NO_CARD)
            else:
                self.failed(error)
            return
        self._health.set(wire.NO_CARD | wire.CARD_FAILING, False)
        self._volume, self.ready = volume, True

    def failed(self, error: OSError) -> None:
        """A full card can still be read. Any other failure calls for a new mount."""
        if error.errno == _ENOSPC:
            self._health.fault(error, wire.CARD_FULL)
        else:
            self._health.fault(error, wire.CARD_FAILING)
            self.ready = False
            self._tried_ms = ticks_ms()

    def poll(self, now_ms: int) -> None:
        if not self.ready and ticks_diff(now_ms, self._tried_ms) >= _RETRY_MS:
            self._tried_ms = now_ms
            self._mount()

    def recordings(self) -> Iterator[tuple[int, int]]:
        """The segment and the bytes of each recording, in the directory's order."""
        try:
            for entry in os.ilistdir(RECORDINGS):  # type: ignore[attr-defined]
                name = entry[0].lower()
                if name[8:] == ".ecg" and name[:8].isdigit():
                    yield int(name[:8]), entry[3]
        except OSError:
            return  # no card, or nothing recorded yet

    def last_recording(self) -> int:
        last = 0
        for segment, _ in self.recordings():
            last = max(last, segment)
        return last
