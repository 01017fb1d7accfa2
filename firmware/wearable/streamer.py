"""Sends the ring's samples and events, as fast as the radio takes them and no faster."""

import struct

from ecgcore import wire
from ecgcore.codec import Packer, copy
from ecgcore.events import MISSING
from wearable.health import Health
from wearable.radio import Radio
from wearable.ring import SAMPLES, Ring

# Slicing would allocate, so a live frame has one of these few sizes. 7 fills MTU 23; 119, MTU 247.
_COUNTS = b"\x01\x02\x03\x04\x05\x06\x07\x0f\x1f\x3f\x77"
_EVERY_COUNT = 7
_MOST_FRAMES_A_TICK = 16
_FEWEST_PACKED = 48  # fewer are not worth a call
_MOST_PACKED_A_TICK = 256


class Streamer:
    def __init__(self, profile: str, radio: Radio, ring: Ring, health: Health) -> None:
        self._radio, self._ring, self._health = radio, ring, health
        self._frame = bytearray(wire.LARGEST_PAYLOAD)
        self._small = bytearray(wire.EVENT_BYTES)
        self._notice = memoryview(self._small)[:15]
        self._link = -1
        self._sealed = False
        whole = memoryview(self._frame)
        if profile == "live":
            self._views = [whole[: wire.RAW_HEAD_BYTES + 2 * count] for count in _COUNTS]
            self._send = self._send_live
        else:
            self._view, self._packer = whole[: wire.THESIS_FRAME_BYTES], Packer(self._frame)
            self._send = self._send_thesis if profile == "thesis" else self._send_packed
        # A boot has one streamer and one profile, so the heap can have the others' code back.
        del Streamer._send_live, Streamer._send_thesis, Streamer._send_packed

    def start(self, index: int, event: int) -> None:
        ring = self._ring
        self._link = self._radio.link
        self._index, self._event = min(index, ring.head), min(event, ring.event_count)
        self._announce = True
        self._packing = self._sealed = False

    def stop(self) -> None:
        self._link = -1

    def _tell(self, notice: int) -> bool:
        segment = self._ring.segment
        struct.pack_into(
            wire.NOTICE_LAYOUT, self._small, 0, notice, 0, segment, self._index, self._event
        )
        return self._radio.notify(wire.CONTROL, self._notice)

    # What runs every tick is cut into methods whose frames fit 11 words, and so the stack.

    def poll(self, _now_ms: int) -> None:
        ring = self._ring
        if self._link != self._radio.link:
            return
        # Samples that come meanwhile wait for the next tick, or each would get a frame to itself.
        head = ring.head
        in_step = self._event == ring.event_count and head - self._index <= SAMPLES
        if (self._announce or not in_step) and not self._catch_up():
            return
        frames = 0
        while self._index < head and frames < _MOST_FRAMES_A_TICK:
            count = self._send(head - self._index)
            self._index += count
            if not count:
                break
            frames += 1
            if ring.head - self._index > SAMPLES:
                break
        self._health.frames = (self._health.frames + frames) & 0xFFFFFFF
        if ring.ended and self._index == ring.head and self._tell(wire.END):
            self.stop()

    def _catch_up(self) -> bool:
        """Skip what has been overwritten, and send what goes before samples. False if refused."""
        ring = self._ring
        index = ring.reach(self._index)
        if index != self._index and not self._sealed:
            self._health.overflowed += index - self._index
            self._index, self._packing, self._announce = index, False, True
        self._event = ring.reach_event(self._event)
        if self._announce:
            if not self._tell(wire.POSITION):
                return False
            self._announce = False
        while self._event < ring.event_count:
            ring.copy_events(self._small, 0, self._event, 1)
            if not self._radio.notify(wire.EVENTS, self._small):
                return False
            self._event += 1
        return True

    # Each of these sends at most one frame of the samples waiting, and returns those in it.

    def _send_live(self, count: int) -> int:
        size = count - 1
        if count > _EVERY_COUNT:
            count = min(count, (self._radio.payload_bytes - wire.RAW_HEAD_BYTES) // 2)
            size = len(_COUNTS) - 1
            while _COUNTS[size] > count:
                size -= 1
            count = _COUNTS[size]
        struct.pack_into(wire.RAW_HEAD_LAYOUT, self._frame, 0, wire.RAW, self._index)
        copy(
            self._frame,
            wire.RAW_HEAD_BYTES,
            self._ring.sample_bytes,
            self._index % SAMPLES * 2,
            count * 2,
            2 * SAMPLES,
        )
        return count if self._radio.notify(wire.MEASUREMENT, self._views[size]) else 0

    def _send_thesis(self, count: int) -> int:
        ring, index = self._ring, self._index
        count = min(count, 2)
        if count < 2 and not ring.drained:
            return 0
        bias = ring.info[wire.INFO_SIGNED_AT] << 15
        second = ring.samples[(index + 1) % SAMPLES] if count == 2 else MISSING
        struct.pack_into("<HH", self._frame, 0, ring.samples[index % SAMPLES] ^ bias, second ^ bias)
        return count if self._radio.notify(wire.MEASUREMENT, self._view) else 0

    def _send_packed(self, count: int) -> int:
        ring, packer = self._ring, self._packer
        if not self._packing:
            self._packing = True
            size = self._radio.payload_bytes
            if len(self._view) != size:
                self._view = memoryview(self._frame)[:size]
            packer.begin(self._index, wire.PACKED_HEAD_BYTES, size)
        if not self._sealed:
            if self._index + count - packer.next < _FEWEST_PACKED and not ring.drained:
                return 0
            full = packer.add(
                ring.samples, min(self._index + count, packer.next + _MOST_PACKED_A_TICK)
            )
            last = ring.drained and packer.next == ring.head
            # A flat line would take longer to fill a frame than the ring can wait.
            if not (full or last or packer.next - packer.first >= SAMPLES // 2):
                return 0
            self._sealed = True
        count = packer.next - packer.first
        struct.pack_into(wire.PACKED_HEAD_LAYOUT, self._frame, 0, wire.PACKED, packer.first, count)
        if not self._radio.notify(wire.MEASUREMENT, self._view):
            return 0
        self._packing = self._sealed = False
        return count
