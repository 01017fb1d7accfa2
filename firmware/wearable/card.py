"""The card's volume: mounted when there is one, and again after it has failed."""

import gc
import os
from collections.abc import Iterator
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

import vfs

from ecgcore import wire
from ecgcore.native import setup
from wearable.health import Health
from wearable.sdspi import EAGAIN, ENODEV, SDCard

_RECORDINGS = "/sd/recorded"
RECORDING = "/sd/recorded/%08d.ecg"
DIGEST = "/sd/digests/%08d.dig"
_RETRY_MS = 5000
_BOOT_WAIT_MS = 1000  # a slower card goes on waking while the loop runs
_ENOSPC = 28


class Card:
    def __init__(self, settings: dict, health: Health) -> None:
        self._health = health
        self._device = SDCard(settings)
        self.ready = self._waking = False
        self._volume: object = None
        self._tried_ms = ticks_ms()
        self._mount(_BOOT_WAIT_MS)

    def _mount(self, wait_ms: int) -> None:
        if self._volume:
            # A dropped file closes itself when collected, through a pointer that does not keep
            # its volume alive. So files go first, and the volume is kept a while longer.
            gc.collect()
            vfs.umount("/sd")
            self._retired, self._volume = self._volume, None
        errno = self._device.start(wait_ms)
        self._waking = errno == EAGAIN
        if not errno:
            try:
                volume = vfs.VfsFat(self._device)
                vfs.mount(volume, "/sd")
            except OSError as error:
                errno = error.errno or ENODEV
            else:
                self._health.set(wire.NO_CARD | wire.CARD_FAILING, False)
                self._volume, self.ready = volume, True
                return
        if self._waking or errno == ENODEV:  # also what a card without a FAT volume gives
            self._health.set(wire.NO_CARD)
        else:
            self._health.set(wire.NO_CARD, False)
            self.failed(OSError(errno))

    def failed(self, error: OSError) -> None:
        """A full card can still be read. Any other failure calls for a new mount."""
        if error.errno == _ENOSPC:
            self._health.fault(error, wire.CARD_FULL)
        else:
            self._health.fault(error, wire.CARD_FAILING)
            self.ready = False
            self._tried_ms = ticks_ms()

    def poll(self, now_ms: int) -> None:
        self._device.renew()  # the watchdog has been fed since the last poll
        if not self.ready and (self._waking or ticks_diff(now_ms, self._tried_ms) >= _RETRY_MS):
            self._tried_ms = now_ms
            self._mount(0)

    def recordings(self) -> Iterator[tuple[int, int]]:
        """The segment and the bytes of each recording, in the directory's order."""
        try:
            for entry in os.ilistdir(_RECORDINGS):  # type: ignore[attr-defined]
                name = entry[0].lower()
                if name[8:] == ".ecg" and name[:8].isdigit():
                    yield int(name[:8]), entry[3]
        except OSError:
            return  # no card, or nothing recorded yet

    @setup
    def last_recording(self) -> int:
        last = 0
        for segment, _ in self.recordings():
            last = max(last, segment)
        return last
