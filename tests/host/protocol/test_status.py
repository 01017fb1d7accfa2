"""Hosts and firmware of the 94-byte status and of today's read each other's status."""

import asyncio
import struct

from ecgcore import wire
from ecgwear.protocol.status import decode_status
from ecgwear.sim.process import Conditions
from tests.boards import replaying
from tools.rig import FLAT_OUT, direct

RELEASED_LAYOUT = "<BBHH8I4sI"


def test_a_released_board_gives_no_system_memory_and_no_warning():
    data = struct.pack(RELEASED_LAYOUT, 1, 0, 0, 247, *range(8), bytes(4), 5000) + b"x" * 48
    status = decode_status(data)
    assert (status.free_heap_bytes, status.system_free_bytes, status.problems) == (5000, None, ())
    assert status.last_fault == "x" * 48


def test_a_released_host_finds_the_end_of_a_long_fault(tmp_path, tool):
    tool("micropython")
    home, _ = replaying(tmp_path, 1, limits={"a_limit_with_a_name_that_fills_the_text": 1})

    async def read():
        async with direct(home, Conditions(FLAT_OUT)) as central:
            await central.connect()
            return bytes.fromhex(await central.board.ask("read", wire.STATUS))

    data = asyncio.run(read())
    assert struct.unpack_from(RELEASED_LAYOUT, data)[0] == 1
    assert data[46:].split(b"\0")[0] == b"ValueError('no whole-number limit a_limit_with_"
    assert decode_status(data).system_free_bytes == 32_000
