"""The BLE handler with no heap left, and the stack with no buffers left."""

import asyncio
import struct

import pytest

from ecgcore import wire
from ecgwear.link.connection import connect
from ecgwear.link.radio import Radio
from ecgwear.sim.process import Conditions, Link
from ecgwear.sim.simulator import simulate
from tests.boards import replaying, worn
from tools.rig import FLAT_OUT, direct

DISCONNECT, WRITE, ENCRYPTION, GET_SECRET, SET_SECRET = 2, 3, 28, 29, 30
# 67 packets a second, where the thesis profile wants 167: the buffers never stay free.
CHOKED = Link(interval_us=45_000, packets=3, mtu=23)
PROVOCATIONS = {
    WRITE: ["write", wire.CONTROL, "0201"],
    ENCRYPTION: ["encrypted", True],
    GET_SECRET: ["pairing", "aa"],
    SET_SECRET: ["set_secret", 1, "aa", "bb"],
}


@pytest.mark.parametrize("event", PROVOCATIONS)
def test_an_exception_in_the_handler_ends_that_link_and_no_more(tmp_path, event):
    async def go():
        async with asyncio.timeout(20), direct(worn(tmp_path), Conditions(FLAT_OUT)) as central:
            await central.connect()
            await central.start()
            if event == ENCRYPTION:
                central.board.send("encrypted", False)
            central.board.send("starve", event)
            central.board.send(*PROVOCATIONS[event])
            central.board.send("encrypted", True)  # which must not win the trust back
            assert await central.status() is None
            await central.dropped.wait()
            central.board.send("disconnected")
            await central.connect()
            assert await central.start() == bytes([wire.OK])
            while not (status := await central.status()).faults:
                pass
            return status, central.board.resets

    status, resets = asyncio.run(go())
    assert (status.faults, resets) == (1, [])
    assert "MemoryError" in status.last_fault


def test_a_stranger_inherits_nothing_from_a_disconnection_that_failed(tmp_path):
    async def go():
        async with asyncio.timeout(20), direct(worn(tmp_path), Conditions(FLAT_OUT)) as central:
            await central.connect()
            central.board.send("starve", DISCONNECT)
            central.board.send("disconnected")
            central.board.send("connected")
            assert await central.status() is None
            central.board.send("disconnected")
            await central.connect()
            assert await central.start() == bytes([wire.OK])

    asyncio.run(go())


def test_a_stream_that_fills_the_link_leaves_room_for_a_request(tmp_path):
    home, _ = replaying(tmp_path, 60, profile="thesis", record=False)

    async def go():
        async with direct(home, Conditions(10, CHOKED)) as central:
            await central.connect()
            await central.start()
            while len(central.notifications) < 100:
                await asyncio.sleep(0.01)
            before = await central.status()
            assert await central.request(wire.STOP) == bytes([wire.OK])
            return before, await central.status()

    before, after = asyncio.run(go())
    assert before.refused_notifications > 0
    assert after.samples - before.samples < 10 * 333


def test_the_host_repeats_a_write_that_found_no_buffer(tmp_path):
    async def go():
        async with (
            simulate(worn(tmp_path), Conditions(10)) as simulator,
            connect(Radio(simulator.device)) as connection,
        ):
            simulator.board.send("storm", 3000)
            assert await simulator.board.ask("write_request", wire.CONTROL, "0200") == 0x11
            await connection.request(wire.START, struct.pack(wire.START_LAYOUT, 0, 0, 0))

    asyncio.run(go())
