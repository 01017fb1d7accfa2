"""From the board's button and a central's clock to what the user reads."""

import asyncio
import json
from datetime import datetime, timedelta

import pytest

from ecgwear import read
from ecgwear.records.annotations import symptom_notes
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from tests.boards import worn
from tools.day import Day, live_through
from tools.rig import run_alone


@pytest.fixture(autouse=True)
def _micropython(tool):
    tool("micropython")


def test_a_download_and_a_capture_agree_on_when_the_button_was_pressed(cli, tmp_path):
    async def go():
        async with simulate(worn(tmp_path), Conditions()) as simulator:

            def run(*command):
                options = ("--device", simulator.device, "--out", tmp_path / command[0], "--json")
                return asyncio.to_thread(cli, *command, *options)

            first = await run("device", "download")
            capturing = asyncio.create_task(run("capture", "--seconds", 2))
            while not (tmp_path / "capture/capture.hea").exists() and not capturing.done():
                await asyncio.sleep(0.02)
            simulator.board.send("button", 100)
            pressed = datetime.now().astimezone()
            return first, await capturing, await run("device", "download"), pressed

    first, captured, last, pressed = asyncio.run(go())
    assert json.loads(first.out)["recordings"][0]["start"]  # by this visit's own tie
    assert json.loads(last.out)["recordings"][0]["symptoms"] == 1
    assert "Button pressed" in captured.err
    for record in ("capture/capture.hea", "device/00000001.ecg"):
        ((sample, *_),) = symptom_notes((tmp_path / record).with_suffix(""))
        dating = read(tmp_path / record).dating
        assert dating.error_s < 1 and abs(dating.at(sample / 250) - pressed) < timedelta(seconds=1)


def test_the_guides_day_leaves_out_what_the_card_held_before(cli, tmp_path):
    home = worn(tmp_path)
    run_alone(home, [[5000, "quit"]])  # which never met a central

    async def go():
        async with simulate(home, Conditions(4)) as simulator:

            def run(*command):
                return asyncio.to_thread(cli, "device", *command, "--device", simulator.device)

            simulator.board.send("button", 3000)  # to pair
            begun = await run("set", "profile=batched")
            assert "Segment 3 has begun" in begun.out, begun.err
            assert "no recording 9" in (await run("download", "--since", 9, "--out", day)).err
            await run("download", "--since", 3, "--out", day)

    day = tmp_path / "monday"
    asyncio.run(go())
    assert sorted(path.stem for path in day.glob("*.ecg")) == ["00000003"]
    assert cli("analyze", day, "--join", "--out", tmp_path).code == 0


def test_a_short_day_with_a_restart_is_one_report_with_true_times(tmp_path):
    """The drift tells only in a whole one: see `python -m tools.day`, and test_dating.py."""
    found = live_through(Day(0.08, 50, "reboot"), tmp_path)
    assert found["marks"][0] == found["marks"][1] > 10 and found["pauses"][0] >= 3
    assert max(found["worst_mark_s"], found["worst_pause_s"]) < 0.5
