"""Telling a board the time of day (docs/reference/protocol.md#time-and-marks)."""

import asyncio
import platform
import time
from binascii import crc_hqx
from contextlib import suppress
from datetime import datetime

from ecgcore import wire
from ecgwear.link.connection import Connection, Refused
from ecgwear.protocol.diary import tie_request
from ecgwear.protocol.layouts import Malformed, decode_info

_TRIES = 3
_PROMPT_S = 0.5
_TO_CARD_S = 3  # a block is written each second
_ASK_S = 0.2
_CLOCK = crc_hqx(platform.node().encode(errors="replace"), 0xFFFF) or 1


def now() -> datetime:
    return datetime.now().astimezone()


async def tie(connection: Connection) -> tuple[int, int, int] | None:
    """Returns the tie's place, as START takes it. A replay is not tied, since it was not taken now;
    and older firmware cannot be."""
    with suppress(Malformed, Refused):
        segment = decode_info(await connection.read(wire.INFO))[0]
        if segment.source != "electrodes":
            return None
        for _ in range(_TRIES):
            began = time.monotonic()
            number, index = await connection.request(
                wire.ADD_EVENT, lambda: tie_request(now(), _CLOCK), wire.ADD_EVENT_REPLY_LAYOUT
            )
            if time.monotonic() - began < _PROMPT_S:
                break
        return segment.number, index, number
    return None


async def tie_on_card(connection: Connection) -> None:
    """Tie, and wait until the recording holds it."""
    if not (place := await tie(connection)):
        return
    segment = place[0]
    with suppress(Refused):  # it is not being recorded
        deadline = time.monotonic() + _TO_CARD_S
        _, before = await connection.read_blocks(segment, 0, 0)
        # Two, since one block may have no room for all the events that wait.
        while (await connection.read_blocks(segment, 0, 0))[1] < before + 2:
            if time.monotonic() > deadline:
                return
            await asyncio.sleep(_ASK_S)
