"""`review` in Chromium: from a capture to the board's new labels, and what a decision survives."""

import asyncio
import json
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import aiohttp
import numpy as np
import pytest
import wfdb

from ecgwear.records.annotations import write_annotations
from ecgwear.records.recording import Recording
from ecgwear.records.writers import write_wfdb
from ecgwear.report.reviewing import Request, opened
from ecgwear.web.review.server import ReviewServer
from tests.browser import open_page
from tests.e2e.test_commands import ECGWEAR, _json, _simulator
from tests.host.review import made_up
from tests.host.review.test_teaching import ECG
from tests.released.synthetic import FS

SIZE = {"viewport": {"width": 1440, "height": 860}}
HOSTILE = "<img src=x onerror=alert(1)>"


@contextmanager
def _review(*arguments):
    command = [*ECGWEAR, "review", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.terminate()


async def press(page, *keys):
    for key in keys:
        await page.wait_for_selector("body[aria-busy=false]")
        await page.keyboard.press(key)
    await page.wait_for_selector("body[aria-busy=false]")


async def figure(page, title):
    return (await page.inner_text(f"#figures dt:text-is('{title}') + dd")).split()[0]


def test_a_capture_is_reviewed_and_the_board_learns_from_it(cli, tool, tmp_path):
    write_wfdb(tmp_path / "wearer", Recording("wearer", ECG.signal, FS))
    seconds = len(ECG.signal) // FS

    def captured(folder, device):
        ran = cli("capture", "--out", tmp_path / folder, "--seconds", seconds, *device, "--json")
        return _json(ran)["records"][0]["labels"]

    async def correct(url):
        async with open_page(tool("chromium"), url, **SIZE) as page:
            await press(page, "2")
            await page.click("#gallery button:has(b.S)")
            await press(page, "n")
            assert await figure(page, "S") == "0"
            await press(page, "t")
            return (await page.inner_text("#taught code")).split()[1:]

    with _simulator(tmp_path / "wearer", "--speed", "40") as device:
        before = captured("first", device)
        with _review(tmp_path / "first" / "capture") as (url, _):
            command = asyncio.run(correct(url))
        assert command[:2] == ["device", "tables"] and cli(*command, *device).code == 0
        after = captured("second", device)
    assert before["S"] >= 14 and after["S"] <= 1
    assert after["V"] >= 14 and abs(after["V"] - before["V"]) <= 1


@pytest.fixture
def record(tmp_path):
    write_wfdb(tmp_path / "made", replace(made_up.RECORDING, lead=HOSTILE))
    write_annotations(tmp_path / "made.beat", [(50 * FS, '"', 0, HOSTILE)])
    return tmp_path / "made"


def test_decisions_survive_a_second_tab_a_reload_and_sigkill(tool, record):
    async def decide(url, server):
        async with open_page(tool("chromium"), url, **SIZE) as page:
            other = await page.context.browser.new_page(**SIZE)
            await other.goto(url)
            await press(other, "2")
            await press(page, "2", "s")
            await other.wait_for_selector("#status:text('another tab')")
            counts = [await figure(each, "V") for each in (page, other)]
            await press(other, "u", "y")
            await page.reload()
            await press(page, "Home", "ArrowRight", "v")
            counts.append(await figure(page, "V"))
            server.kill()
            await page.wait_for_selector("#status:text('has stopped')")
            return [int(count) for count in counts]

    async def look(url):
        async with open_page(tool("chromium"), url, **SIZE) as page:
            await press(page)
            return [int(await figure(page, title)) for title in ("V", "Decisions")]

    with _review(record) as (url, server):
        here, there, last = asyncio.run(decide(url, server))
    assert here == there == last - 1 < 13
    with _review(record) as (url, server):
        assert asyncio.run(look(url)) == [last, 2]
    assert server.returncode == 0
    assert wfdb.rdann(str(record), "review").symbol.count("V") == last
    assert json.loads(record.with_suffix(".json").read_bytes())["pvc"]["count"] == last


def test_the_keys_move_measure_and_edit(tool, record):
    async def use(url):
        async with open_page(tool("chromium"), url, **SIZE) as page:
            await press(page, "Home", "m", "ArrowRight")
            assert "08:30:50: N, the machine's label · PR" in await page.inner_text("#measured")
            await press(page, "[", "ArrowRight", "]")
            rr_ms = int((await page.inner_text("#measured")).split()[1])
            assert rr_ms == pytest.approx(800, abs=40)
            await press(page, "Escape", "g", *"8:30", "Enter", *["ArrowRight"] * 4, "Delete")
            beats = int(await figure(page, "Beats"))
            await press(page, "ArrowLeft", "i", "Shift+ArrowRight")
            assert int(await figure(page, "Beats")) == beats + 1 == len(made_up.ECG.beats)
            await press(page, "e")
            assert (await page.inner_text("#subject")).startswith("Ventricular run at 08:31")
            await press(page, "s")
            assert (await page.inner_text("#subject")).startswith("Supraventricular run")
            await press(page, "r", "2", "x", ",", "4", "ArrowDown", "<", "+", "1", "k", "d", "?")
            assert await page.locator("#episodes li").count() == 0
            assert HOSTILE in await page.inner_text("#about")
            await press(page, "Escape")
            async with page.expect_popup() as opening:
                await press(page, "p")
            return await (await opening.value).inner_text("main")

    with _review(record, "--start", "2026-03-01T08:30") as (url, _):
        report = asyncio.run(use(url))
    assert "A person made 5 decisions" in report and "1 rejected, 1 named" in report
    marks = wfdb.rdann(str(record), "review")
    assert HOSTILE in marks.aux_note and marks.symbol.count("Q") == len(made_up.RUN)
    assert np.abs(marks.sample - made_up.ECG.beats[3] - 5).min() <= 1


@pytest.mark.parametrize("dies", [False, True])
def test_a_long_recordings_results_come_from_another_process(record, monkeypatch, dies):
    async def decide_and_leave(held):
        async with ReviewServer(held):
            if dies:
                held.place.sheet.unlink()
            held.decide(made_up.label(made_up.RUN, "S", seen=5))

    monkeypatch.setattr("ecgwear.web.review.follower._LONG_S", 0)
    with opened(Request(str(record)), lambda *_: None) as held:
        asyncio.run(decide_and_leave(held))
    numbers = json.loads(record.with_suffix(".json").read_bytes())
    assert [episode["name"] for episode in numbers["episodes"]] == ["supraventricular_run"]


def test_the_server_refuses_other_sites_bad_requests_and_a_stale_page(record):
    async def ask(url):
        async with aiohttp.ClientSession() as session:
            for header in ({"Host": "example.com"}, {"Origin": "http://example.com"}):
                for path in ("", "report", "desk"):
                    assert (await session.get(url + path, headers=header)).status == 403
            socket = await session.ws_connect(url + "desk")

            async def error(**request):
                await socket.send_json({"id": 1, "ask": "decide"} | request)
                while "id" not in (reply := await socket.receive_json()):
                    pass
                return reply.get("error")

            group = {"do": "label", "group": None, "revision": 0, "seen": 1}
            assert "malformed" in await error(**group, label="Z")
            assert "malformed" in await error(ask="paper", **{"from": 10**30})
            assert "nothing to undo" in await error(do="undo")
            beat = {"from": int(made_up.RUN[0]) - 5, "to": int(made_up.RUN[0]) + 5}
            assert "there already" in await error(do="add", label="N", **beat)
            assert await error(**group, label="V") is None
            assert "another tab" in await error(**group, label="N")

    with _review(record) as (url, _):
        asyncio.run(ask(url))
    assert len(record.with_suffix(".decisions.jsonl").read_text().splitlines()) == 2
