import asyncio
import random
import struct
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

import pytest
from bleak import BleakClient
from bleak.exc import BleakError

from ecgcore import settings, wire
from ecgwear.errors import EcgwearError
from ecgwear.link import manage
from ecgwear.link.connection import Refused, connect
from ecgwear.link.loopback import bond_file
from ecgwear.link.radio import Radio
from ecgwear.sim.process import Conditions, Link
from ecgwear.sim.simulator import simulate
from tests.boards import replaying, worn
from tools.rig import FLAT_OUT, direct, run_alone

HEART_RATE = "2a37"
NOTIFYING = [HEART_RATE] + [wire.UUID % n for n in (1, 2, 3, 6)]
START = bytes([wire.START, 1]) + bytes(12)


def _first_boot_long_past(home):
    run_alone(home, [[3000, "quit"]])


@asynccontextmanager
async def _raw_client(simulator, heard):
    radio = Radio(simulator.device)
    client: BleakClient = radio.client(await radio.find(), lambda: None)
    async with client:
        for uuid in NOTIFYING:
            await client.start_notify(uuid, lambda c, data: heard.append((c.uuid, bytes(data))))
        yield client


async def _status(simulator):
    async with connect(Radio(simulator.device)) as connection:
        return await connection.status()


@pytest.mark.parametrize("encrypts", [False, True], ids=["plain link", "paired but not bonded"])
def test_a_stranger_gets_nothing_and_changes_nothing(tmp_path, encrypts):
    home, heard = worn(tmp_path), []
    _first_boot_long_past(home)
    home.extract("flash", tmp_path / "before")

    async def go():
        async with simulate(home, Conditions(10, free_running=True)) as simulator:
            await asyncio.sleep(1)  # so that there are beats to overhear
            async with _raw_client(simulator, heard) as client:
                if encrypts:
                    await client.pair()
                for number in (wire.STATUS, wire.INFO):
                    with pytest.raises(BleakError):
                        await client.read_gatt_char(wire.UUID % number)
                for request in (START, bytes([wire.REBOOT, 2]) + b"boot"):
                    with suppress(BleakError):
                        await client.write_gatt_char(wire.UUID % wire.CONTROL, request, True)
                for uuid in NOTIFYING:
                    with suppress(BleakError):
                        assert not await client.read_gatt_char(uuid)
                async with asyncio.timeout(60):
                    while client.is_connected:  # the board drops it
                        await asyncio.sleep(0.05)
        return simulator.board.resets

    assert asyncio.run(go()) == []
    assert heard == []
    home.extract("flash", tmp_path / "after")
    for name in ("bonds.bin", "settings.cfg", "tables.bin"):
        assert (tmp_path / "after" / name).read_bytes() == (tmp_path / "before" / name).read_bytes()


def test_bonds_need_the_button_outlast_a_reboot_and_can_be_cleared(tmp_path):
    home = worn(tmp_path)
    _first_boot_long_past(home)

    async def refused(simulator):
        with pytest.raises(EcgwearError, match="BOOT button"):
            await _status(simulator)

    async def go():
        async with simulate(home, Conditions(FLAT_OUT)) as simulator:
            await refused(simulator)
            simulator.board.send("button", 100)
            await _status(simulator)
            await asyncio.sleep(0.3)
            simulator.board.send("power_cut")
            assert not (await manage.status_after_boot(Radio(simulator.device))).pairing_open

            # Someone who takes the wearer's address, without the key, displaces nothing.
            keys = bond_file(home.address)
            wearers = keys.read_bytes()
            keys.unlink()
            await refused(simulator)
            keys.write_bytes(wearers)

            async with connect(Radio(simulator.device)) as connection:
                with pytest.raises(Refused):
                    await manage.write_settings(connection, {"secure": False})
                await connection.request(wire.FORGET, b"bond")
            await refused(simulator)

    asyncio.run(go())


def test_the_window_closes_by_itself_and_a_long_press_clears_the_bonds(tmp_path):
    home, _ = replaying(tmp_path, 1)

    async def visit(script, offer=False):
        """Once the script reports: the key that the board holds, before any that is offered."""
        async with direct(home, Conditions(FLAT_OUT, script=script, free_running=True)) as central:
            await central.connect()
            while not central.heard_by_report:
                await asyncio.sleep(0.01)
            held = await central.board.ask("get_secret", 1, "aa")
            if offer:
                central.board.send("set_secret", 1, "aa", "bb")
            for _ in range(6):  # by the last answer, the bonds are saved
                await central.request(wire.STOP)
            return held

    assert asyncio.run(visit([[123_000, "report"]], offer=True)) is None
    assert asyncio.run(visit([[2000, "button", 100], [2500, "report"]], offer=True)) is None
    assert asyncio.run(visit([[2000, "report"]])) == "bb"
    assert asyncio.run(visit([[2000, "button", 6000], [9000, "report"]])) is None


def test_an_open_board_serves_the_standard_services_without_pairing(tmp_path):
    home, heard = worn(tmp_path, secure=False, battery_pin=35), []

    async def go():
        async with (
            simulate(home, Conditions(20, free_running=True)) as simulator,
            _raw_client(simulator, heard) as client,
        ):
            while len(heard) < 20:
                await asyncio.sleep(0.05)
            return [bytes(await client.read_gatt_char(u)) for u in ("2a29", "2a26", "2a19")]

    # The stand-in's cell is at 3.9 V.
    assert asyncio.run(go()) == [b"ecgwear", version("ecgwear").encode(), bytes([66])]
    assert {uuid[4:8] for uuid, _ in heard} == {HEART_RATE}  # nothing else before START
    for _, data in heard:
        flags, rate, rr = struct.unpack("<BBH", data)
        assert flags == 0x10
        assert rate == pytest.approx(60 * 1024 / rr, abs=1)
        assert 40 < rate < 200


def _random_request(chance):
    command = chance.randrange(12) if chance.random() < 0.9 else chance.randrange(256)
    length = chance.choice([0, 4, 9, 10, 12, chance.randrange(300)])
    small = bytes(chance.choice([0, 0, 0, 1, 2, 255]) for _ in range(length))
    payload = small if chance.random() < 0.6 else chance.randbytes(length)
    return (bytes([command, 0]) + payload)[
        : chance.randrange(3) if chance.random() < 0.05 else None
    ]


def test_10000_random_control_writes_harm_nothing(tmp_path):
    home, chance = worn(tmp_path), random.Random(3)

    async def go():
        link = Link(7500, packets=30, buffers=60)
        async with direct(home, Conditions(FLAT_OUT, link, free_running=True)) as central:
            await central.connect()
            for _ in range(10_000 // 3 + 1):
                for _ in range(3):  # the board queues four
                    central.write(_random_request(chance))
                assert await central.request(wire.STOP) == bytes([wire.OK])
            central.notifications.clear()
            await central.start()
            while sum(handle == wire.MEASUREMENT for handle, _ in central.notifications) < 100:
                await asyncio.sleep(0.01)
            return await central.status(), central.board.resets

    status, resets = asyncio.run(go())
    assert (status.faults, status.problems, resets) == (0, (), [])
    home.extract("flash", tmp_path / "flash")
    assert settings.decode((tmp_path / "flash/settings.cfg").read_bytes()) == {
        "source": "electrodes"
    }


def test_encryption_reported_before_the_connection_still_counts(tmp_path):
    async def go():
        async with direct(worn(tmp_path), Conditions(FLAT_OUT)) as central:
            await central.connect(early=True)
            return await central.status()

    assert asyncio.run(go()) is not None
