"""Turns one segment's notifications and card blocks into items, each sample and event once."""

import struct
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ecgcore import wire
from ecgwear.link.holes import Holes
from ecgwear.protocol import layouts
from ecgwear.protocol.layouts import Block, Malformed
from ecgwear.protocol.stream import Event, Item, Samples, Segment

# The board announces its jumps. A small one may be a notification that the host's system dropped;
# a large one is garbage, and following it would bury the stream under a gap.
_LARGEST_JUMP = 4096


def decode_notice(data: bytes) -> tuple[int, int, int, int]:
    """Which notice, the segment, the next index and the next event number."""
    if len(data) != struct.calcsize(wire.NOTICE_LAYOUT):
        raise Malformed("wrong length for a notice")
    which, _, segment, index, event = struct.unpack(wire.NOTICE_LAYOUT, data)
    if which not in (wire.POSITION, wire.END) or max(index, event) >= layouts.LAST_INDEX:
        raise Malformed("notice out of range")
    return which, segment, index, event


class Assembler:
    def __init__(
        self, segment: Segment, signed: bool, first_event: int, most_samples: int | None = None
    ) -> None:
        self.segment = segment
        self.samples, self.events = Holes(segment.first_index), Holes(first_event)
        self.recovered_samples = 0
        self.ended = False
        self._thesis_bias = np.int16(-0x8000 if signed else 0)
        self._wanted = segment.first_index + most_samples if most_samples else layouts.LAST_INDEX
        self._stop = min(self._wanted, segment.length or layouts.LAST_INDEX)
        self._items: list[Item] = [segment]
        self._run: list[NDArray[np.int16]] = []
        self._run_index = 0

    def take_items(self) -> list[Item]:
        """What has come since the last call. Frames that follow each other are joined."""
        self._end_run()
        items, self._items = self._items, []
        return items

    def _end_run(self) -> None:
        if self._run:
            self._items.append(Samples(self._run_index, np.concatenate(self._run)))
            self._run = []

    def notification(self, characteristic: int, data: bytes) -> None:
        if self.ended:
            return
        with suppress(Malformed):  # what it should have held shows up as a hole
            if characteristic == wire.EVENTS:
                self._event(layouts.decode_event(data))
            elif characteristic == wire.CONTROL:
                self._notice(*decode_notice(data))
            elif len(data) == wire.THESIS_FRAME_BYTES:
                self._frame(self.samples.next, np.frombuffer(data, "<i2") ^ self._thesis_bias)
            else:
                frame = layouts.decode_frame(data)
                self._frame(frame.index, frame.values)
        self.ended = self.ended or self.samples.next >= self._wanted

    def _notice(self, which: int, segment: int, index: int, event: int) -> None:
        if segment == self.segment.number:
            self._end_run()
            self.samples.skip_to(min(index, self._stop))
            self.events.skip_to(event)
            self.ended = which == wire.END

    def _frame(self, index: int, values: NDArray[np.int16]) -> None:
        holes = self.samples
        if index != holes.next:
            if not 0 < index - holes.next <= _LARGEST_JUMP:
                return
            self._end_run()
            holes.skip_to(min(index, self._stop))
        values = values[: self._stop - holes.next]
        if len(values):
            if not self._run:
                self._run_index = index
            self._run.append(values)
            holes.next += len(values)

    def _event(self, event: Event) -> None:
        if 0 <= event.number - self.events.next <= _LARGEST_JUMP:
            self.events.skip_to(event.number)
            self.events.next += 1
            self._end_run()
            self._add(event)

    def _add(self, event: Event) -> None:
        if event.index < self._wanted or event.kind == wire.TIE:
            self._items.append(event)

    def expect(self, block: Block) -> None:
        """The segment is over, and this is its last block: all up to its end is wanted."""
        self._end_run()
        self.samples.skip_to(min(block.samples.index + len(block.samples.values), self._stop))
        self.events.skip_to(block.first_event + len(block.events))

    def block(self, block: Block) -> None:
        self._end_run()
        index, values = block.samples.index, block.samples.values
        for start, stop in self.samples.fill(index, index + len(values)):
            self._items.append(Samples(start, values[start - index : stop - index], recovered=True))
            self.recovered_samples += stop - start
        for event in block.events:
            if self.events.fill(event.number, event.number + 1):
                self._add(event)
