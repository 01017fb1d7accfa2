"""Fills a capture's holes from the recording on the board's card."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from ecgcore import wire
from ecgwear.link.assembler import Assembler
from ecgwear.link.connection import Connection, Refused
from ecgwear.link.holes import Holes
from ecgwear.protocol.layouts import Block, Malformed, decode_block

_BATCH_BLOCKS = 32
# The newest second is not on the card yet, and a card that failed is mounted again in five.
_TRIES = 4
_RETRY_S = 2.0


class Recovery:
    def __init__(self, connection: Connection, assembler: Assembler) -> None:
        self._connection, self._assembler = connection, assembler
        self._total = 0

    async def _read(self, first: int, count: int) -> list[Block]:
        """The sound blocks among these."""
        number = self._assembler.segment.number
        pieces, self._total = await self._connection.read_blocks(number, first, count)
        blocks = []
        for piece in pieces:
            with suppress(Malformed):
                blocks.append(decode_block(piece, number))
        return blocks

    async def _locate(self, number: int, first_of: Callable[[Block], int]) -> int:
        """A block at or shortly before the one that holds `number`. Holes are mostly recent, so
        the search strides back from the end, then halves."""
        await self._read(0, 0)
        low, high, stride = 1, self._total, 4
        while high - low > 4:
            probe = max(high - stride, (low + high) // 2)
            found = await self._read(probe, 1)
            if found and first_of(found[0]) <= number:
                low = probe
            else:
                high, stride = probe, 4 * stride
        return low

    async def _sweep(self, start: int, stop: int, ends: Callable[[Block], tuple[int, int]]) -> bool:
        """Apply the blocks of a range. False if the recording does not reach its end yet."""
        at = await self._locate(start, lambda block: ends(block)[0])
        count = 8
        while at < self._total:
            blocks = await self._read(at, count)
            for block in blocks:
                self._assembler.block(block)
            if blocks and ends(blocks[-1])[1] >= stop:
                return True
            at, count = min(at + count, self._total), _BATCH_BLOCKS
        return False

    async def _mend(self, holes: Holes, ends: Callable[[Block], tuple[int, int]]) -> None:
        start, stop = holes.missing[0]
        for attempt in range(_TRIES):
            await asyncio.sleep(_RETRY_S if attempt else 0)
            try:
                if await self._sweep(start, stop, ends):
                    break
            except Refused as refusal:
                if refusal.result != wire.FAILED:
                    break
        holes.give_up(start, stop)

    async def fill(self) -> None:
        """Until every hole is filled, or known to be lost."""
        samples, events = self._assembler.samples, self._assembler.events
        while samples.missing or events.missing:
            if samples.missing:
                await self._mend(
                    samples, lambda b: (b.samples.index, b.samples.index + len(b.samples.values))
                )
            else:
                await self._mend(events, lambda b: (b.first_event, b.first_event + len(b.events)))

    async def fill_to_end(self) -> None:
        """For a segment that a reboot ended: its last moments are only on the card."""
        with suppress(Refused):
            await self._read(0, 0)
            for block in (await self._read(max(self._total - 4, 1), 4))[-1:]:
                self._assembler.expect(block)
        await self.fill()
