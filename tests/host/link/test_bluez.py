"""bleak's real BlueZ backend, against the stand-in for bluetoothd on a private bus."""

import asyncio
import os
import pty
import signal
import sys
from contextlib import asynccontextmanager

import numpy as np
import pytest
import wfdb

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.link import manage
from ecgwear.link.connection import connect
from ecgwear.link.radio import Radio
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from tests.boards import replaying
from tools.rig import Run, host_rows, run_alone

if sys.platform != "linux":
    pytest.skip("BlueZ is Linux's", allow_module_level=True)

from ecgwear.link.capture import capture
from tools.bluez.bus import ADDRESS, private_bus
from tools.bluez.service import ADAPTER, serve

pytestmark = pytest.mark.timeout(120)


@pytest.fixture(autouse=True)
def _private_bus(tool, monkeypatch):
    with private_bus(tool("dbus-daemon")) as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield


@asynccontextmanager
async def _linux(home, speed=1, script=()):
    """A computer with no desktop, and a board in range of it."""
    async with (
        simulate(home, Conditions(speed, script=script)) as simulator,
        serve(os.environ[ADDRESS], simulator.device) as bluez,
    ):
        yield bluez, simulator.board


async def _status(home):
    async with connect(Radio(home.address)) as connection:
        return await connection.status()


async def _until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


async def _capturing(home, folder, *before, **streams):
    """`ecgwear capture`, once it has a second of signal."""
    command = [sys.executable, "-m", "ecgwear", "capture", "--out", folder]
    process = await asyncio.create_subprocess_exec(
        *before, *command, "--device", home.address, **streams
    )
    await _until(lambda: process.returncode is not None or _captured(folder) >= 360)
    assert process.returncode is None
    return process


def _captured(folder):
    header = folder / "capture.hea"
    return int(header.read_text().split()[3]) if header.exists() else 0


def test_a_capture_bonds_with_no_desktop_and_loses_nothing_to_an_outage(tmp_path):
    home, samples = replaying(tmp_path, 30)
    run = Run()

    async def go():
        script = [[12_000, "outage", 8000], [24_000, "storm", 500]]
        async with _linux(home, 10, script) as (bluez, _):
            async for item in capture():
                run.take(item)
                assert not bluez.agents.registered  # the adapter is bondable no longer
            assert bluez.board.bonded and not bluez.board.connected

    asyncio.run(go())
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    assert run.segments[0].rows() == host_rows(samples, 360)
    assert run.healths[-1].reconnects == 1 and run.healths[-1].recovered_samples > 0


def test_only_the_board_may_pair_and_only_after_its_button(tmp_path):
    home, _ = replaying(tmp_path, 1)
    run_alone(home, [[3000, "quit"]])

    async def go():
        async with _linux(home) as (bluez, board):
            visit = asyncio.create_task(_status(home))
            await _until(lambda: bluez.agents.registered or visit.done())
            assert await bluez.agents.consent(bluez.board.path)
            assert not await bluez.agents.consent(f"{ADAPTER}/dev_00_11_22_33_44_55")
            with pytest.raises(EcgwearError, match=r"BOOT button.*Insufficient Authorization"):
                await visit
            board.send("button", 100)
            await _status(home)

    asyncio.run(go())


def test_a_stale_bond_is_named_and_its_remedy_works(tmp_path):
    home, _ = replaying(tmp_path, 1)

    async def go():
        async with _linux(home) as (bluez, board):
            async with connect(Radio(home.address)) as connection:
                await manage.forget_bonds(connection)
            with pytest.raises(EcgwearError) as raised:
                await _status(home)
            assert "lost its bond" in str(raised.value)
            assert f"`bluetoothctl remove {home.address}`" in str(raised.value)
            assert "device disconnected" in str(raised.value)
            await bluez.remove(bluez.board)
            board.send("button", 100)
            bluez.aborts = 4  # which bleak tries again, and are no sign of a stale bond
            await _status(home)
            bluez.aborts = 4
            await _status(home)

    asyncio.run(go())


async def _record(home, run):
    async for item in capture(home.address):
        run.take(item)


def test_a_capture_outlasts_a_bond_that_goes_stale(tmp_path):
    home, samples = replaying(tmp_path, 20)
    run = Run()

    async def go(warned):
        async with _linux(home, 10) as (bluez, board):
            recording = asyncio.create_task(_record(home, run))
            await _until(lambda: run.segments)
            board.send("button", 5500)  # which clears the bonds, and lets one be made again
            await _until(lambda: sum(len(each.values) for each in run.segments[0].runs) > 10 * 360)
            board.send("outage", 100)
            await _until(
                lambda: any(w.category is EcgwearWarning for w in warned) or recording.done()
            )
            await bluez.remove(bluez.board)
            await recording

    with pytest.warns(EcgwearWarning, match="lost its bond") as warned:
        asyncio.run(go(warned))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)


@pytest.mark.parametrize("method", ["StartDiscovery", "Connect"])
def test_a_busy_adapter_is_named_in_bluezs_words(tmp_path, method):
    home, _ = replaying(tmp_path, 1)

    async def go():
        async with _linux(home) as (bluez, _):
            bluez.busy.add(method)
            await _status(home)

    with pytest.raises(EcgwearError, match=r"adapter is busy.*org\.bluez\.Error\.InProgress"):
        asyncio.run(go())


def test_a_capture_says_once_why_it_cannot_reconnect_and_goes_on(tmp_path):
    home, samples = replaying(tmp_path, 20)
    run = Run()

    async def go():
        async with _linux(home, 10) as (bluez, board):
            recording = asyncio.create_task(_record(home, run))
            await _until(lambda: run.segments)
            bluez.busy.add("StartDiscovery")
            board.send("outage", 100)
            await asyncio.sleep(4)  # several tries
            bluez.busy.clear()
            await recording

    with pytest.warns(EcgwearWarning, match="adapter is busy") as warned:
        asyncio.run(go())
    assert [w.category for w in warned].count(EcgwearWarning) == 1
    np.testing.assert_array_equal(run.segments[0].samples(), samples)


def test_a_bus_with_no_bluetoothd_on_it(cli):
    ran = cli("scan")
    assert (ran.code, len(ran.err.splitlines())) == (1, 1)
    assert "systemctl start bluetooth" in ran.err and "ServiceUnknown" in ran.err


def test_a_link_is_left_to_its_program_and_taken_over_once_that_is_killed(tmp_path):
    home, samples = replaying(tmp_path, 120, profile="thesis")
    run = Run()

    async def go():
        async with _linux(home) as (bluez, _):
            process = await _capturing(home, tmp_path / "out")
            try:
                with pytest.raises(EcgwearError, match="Another program on this computer"):
                    await _status(home)
            finally:
                process.kill()
                await process.wait()
            await asyncio.sleep(0.2)
            assert bluez.board.connected
            assert [board.address for board in await Radio().scan(0.1)] == [home.address]
            async for item in capture(home.address, seconds=1):
                run.take(item)

    asyncio.run(go())
    first = run.segments[0].segment.first_index
    np.testing.assert_array_equal(run.segments[0].samples(), samples[first : first + 360])


def test_closing_the_terminal_ends_a_capture_as_ctrl_c_does(tmp_path):
    home, samples = replaying(tmp_path, 120)
    out = tmp_path / "out"

    async def go():
        terminal, screen = pty.openpty()
        asyncio.get_running_loop().add_reader(terminal, os.read, terminal, 4096)
        async with _linux(home) as (bluez, _):
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), screen)
            process = await _capturing(home, out, "setsid", "--ctty", **streams)
            asyncio.get_running_loop().remove_reader(terminal)
            os.close(terminal)
            os.close(screen)
            await asyncio.sleep(0.5)
            if process.returncode is None:
                process.send_signal(signal.SIGHUP)  # a shell passes on one of its own
            assert await process.wait() == 0
            assert not bluez.board.connected

    asyncio.run(go())
    captured = wfdb.rdrecord(str(out / "capture"), physical=False).d_signal[:, 0]
    np.testing.assert_array_equal(captured, samples[: len(captured)])


def test_a_stop_in_the_middle_of_connecting_leaves_no_link(tmp_path):
    home, _ = replaying(tmp_path, 1)

    async def go():
        async with _linux(home) as (bluez, _):
            visit = asyncio.create_task(_status(home))
            while not (bluez.devices and bluez.board.connected):
                await asyncio.sleep(0)
            visit.cancel()
            await asyncio.wait([visit])
            assert not bluez.board.connected

    asyncio.run(go())
