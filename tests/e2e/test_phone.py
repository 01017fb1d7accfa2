"""The phone app in Chromium, against the real firmware in the simulator."""

import asyncio
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

import ecgwear
from ecgcore import wire
from ecgwear.link import manage
from ecgwear.link.connection import connect
from ecgwear.link.radio import Radio
from ecgwear.records.card import for_board, read_piece
from ecgwear.sim import setups
from ecgwear.sim.process import Conditions, Link
from ecgwear.web import site
from tests.phone import wearing

_AMPLE_S = 5400  # of signal, for a slow machine to finish within
_NOTE = "<b>Übel</b> on the stairs, 😵 twice"
_NOISES = """() => {
  window.noises = { vibrations: 0, tones: 0 };
  const { vibrate } = navigator, { start } = OscillatorNode.prototype;
  navigator.vibrate = (pulses) => (pulses && noises.vibrations++, vibrate.call(navigator, pulses));
  OscillatorNode.prototype.start = function () {
    noises.tones += this.context.state === "running";
    start.call(this);
  };
}"""
_SHARE_SHEET = """() => {
  navigator.canShare = () => true;
  navigator.share = async ({ files: [file] }) => {
    window.shared = [navigator.userActivation.isActive, file.type, await file.text()];
  };
}"""
# For each column of a canvas, the row of the trace's highest point, or -1.
_TRACE = """(box) => {
  const canvas = document.querySelector(`${box} canvas`), { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 26, width, height - 46);
  const tops = new Array(width).fill(-1);
  for (let at = data.length - 4; at >= 0; at -= 4) {
    const dark = data[at] < 150 && data[at + 2] < 150 && data[at + 3] > 120;
    if (dark) tops[(at / 4) % width] = Math.floor(at / 4 / width);
  }
  return tops;
}"""


def _steady(database, seconds, pauses_s=()):
    """A record without grave alerts, but for a pause of five seconds at each of these times."""
    record = ecgwear.read(database("mitdb") / "100")
    signal = np.resize(record.signal, seconds * 360)
    for start in pauses_s:
        hiss = np.random.default_rng(start).normal(0, 0.015, 5 * 360)
        signal[start * 360 : (start + 5) * 360] = np.median(signal) + np.round(hiss * 200) / 200
    return replace(record, signal=signal)


async def _drawn(page, box):
    """The trace, once it spans nearly all the paper."""
    while np.mean((tops := np.array(await page.evaluate(_TRACE, box))) >= 0) < 0.97:
        await asyncio.sleep(0.1)
    return tops


async def _shows_the_missed_pause(wearer):
    """Its strip has beats, then five flat seconds from the alert's own moment on, then beats."""
    await wearer.sees("#away", re.compile("While away: .*Pause"))
    await wearer.page.click("#away")
    await wearer.page.locator("#entries li", has_text=re.compile("Pause.*While away")).click()
    await wearer.sees("#strip-note", "25 mm/s")
    seconds = (await _drawn(wearer.page, "#strip-ecg")).reshape(16, 75)
    swings = [np.ptp(second[second >= 0]) for second in seconds]
    assert max(swings[6:9]) < 6 and min(swings[:4] + swings[12:]) > 20
    await wearer.page.click("#strip-close")


async def _drop(wearer, outage_ms):
    await wearer.page.evaluate("window.dropped = false")
    wearer.board.send("outage", outage_ms)
    await wearer.page.wait_for_function("() => dropped")
    await wearer.page.wait_for_function("() => !/lost/.test(link.textContent)")


async def _board_runs(board, seconds):
    times_s = []
    while not times_s or times_s[-1] < times_s[0] + seconds:
        known = len(board.reports)
        board.send("outage", 60_000)  # or it would wait for a central, at the wall's speed
        board.send("report")
        await asyncio.sleep(0.1)
        times_s += [report["now_us"] / 1e6 for report in board.reports[known:]]


async def _downloads(wearer, folder):
    """The board's own recordings, as the host fetches them once the phone has left."""
    await wearer.page.get_by_role("button", name="Disconnect").click()
    async with connect(Radio(wearer.device)) as connection:
        return await manage.download_all(connection, [], folder, False, lambda _: lambda _: None)


def test_a_recording_through_20_dropped_links_and_a_reload_is_the_source(
    tool, database, cli, tmp_path
):
    played = _steady(database, _AMPLE_S)
    home = setups.prepare(tmp_path / "board", played)
    watch = """() => new MutationObserver(() => (window.dropped ||= /lost/.test(link.textContent)))
      .observe(link, { childList: true })"""

    async def run():
        async with wearing(tool("chromium"), home, Conditions(speed=12)) as wearer:
            page = wearer.page
            await wearer.connects()
            await wearer.opens("recordings")
            await page.click("#record")
            await wearer.sees("#files", "recording")
            for half in range(2):
                await page.evaluate(watch)
                # The board's memory bridges 5.7 s. Beyond that, samples must come from its card.
                for outage_ms in (50, 7000, 500, 9000, 50, 2000, 6000, 50, 12_000, 1000):
                    await _drop(wearer, outage_ms)
                if not half:
                    await page.reload()
                    await wearer.sees("#record-note", "The board goes on recording")
                    await wearer.connects()
            await page.click("#record")
            await wearer.sees("#files", "complete")
            await page.reload()
            (kept,) = await wearer.stored("recordings")
            await page.evaluate("navigator.canShare = undefined")
            files = [await wearer.downloads(how, tmp_path) for how in ("Save", "Share")]
            await page.evaluate(_SHARE_SHEET)
            await page.get_by_role("button", name="Share").click()
            shared = await (await page.wait_for_function("() => window.shared")).json_value()
            assert shared == [True, "text/csv", files[1].read_text()]
            page.once("dialog", lambda question: question.accept())
            await page.get_by_role("button", name="Delete").click()
            while await wearer.stored("recordings"):
                await asyncio.sleep(0.1)
            return kept, files

    kept, (card, table) = asyncio.run(asyncio.wait_for(run(), 500))
    source = for_board(played)[0].samples[kept["from"] : kept["to"]]
    assert len(source) > 76 * 360  # the outages alone
    for file in (card, table):
        saved = ecgwear.read(file)
        assert (saved.fs, saved.units, saved.lead) == (360, "mV", "MLII")
        assert np.allclose(saved.signal * 200 + 1024, source, rtol=0, atol=1e-6)
    assert cli("analyze", card, "--out", tmp_path / "report").code == 0


def test_a_day_with_an_alarm_an_absence_and_new_limits(tool, database, tmp_path):
    changes = {"source": "electrodes", "profile": "batched", "battery_pin": 35}
    worn = _steady(database, _AMPLE_S, pauses_s=(60, 100))
    home = setups.prepare(tmp_path / "board", replace(worn, signal=worn.signal * 0.8), changes)
    script = [[85_000, "outage", 85_000], [115_000, "button", 200]]
    began = datetime.now(UTC)

    async def run():
        async with wearing(tool("chromium"), home, Conditions(20, script=script)) as wearer:
            page = wearer.page
            await page.evaluate(_NOISES)
            await wearer.connects()
            await wearer.sees("#strip.alarm", "Pause")
            await page.wait_for_function("() => noises.vibrations > 1 && noises.tones > 1")
            await page.get_by_role("button", name="Silence").click()
            noises = await page.evaluate("noises")

            await _shows_the_missed_pause(wearer)
            assert await page.evaluate("noises") == noises  # it was long over
            await wearer.sees("#entries", "While away · marked with the button")
            await page.locator("#entries li", has_text="with the button").click()
            await page.click("#strip-annotate")
            await page.get_by_role("button", name="Dizziness").click()
            await page.get_by_role("button", name="Done").click()
            await page.click("#strip-close")
            await wearer.marks(_NOTE)
            await wearer.opens("log")
            await wearer.sees("#entries li:has-text('<b>')", "marked, and on the board")

            await wearer.opens("live")
            await wearer.sees("#rate", re.compile(r"^[678]\d bpm"))
            await wearer.sees("#intervals", re.compile(r"PR \d+ · QRS \d+ · QT \d+"))
            await wearer.sees("#quality", "Good")
            await wearer.sees("#battery", "66%")
            before = await _drawn(page, "#ecg")
            while np.array_equal(await _drawn(page, "#ecg"), before):
                await asyncio.sleep(0.1)

            await wearer.opens("electrodes")
            await wearer.sees("#checks", "Beats point up")
            wearer.board.send("lead_off", 10**9)
            await wearer.sees("#checks", "no contact")
            wearer.board.send("lead_off", 0)

            await wearer.opens("recordings")
            await page.click("#record")
            await wearer.opens("settings")
            await page.fill("[name=pause_ms]", "25")
            await page.get_by_role("button", name="Save and restart").click()
            await wearer.sees("#limits-note", "whole number from 1500 to 10000")
            await page.fill("[name=pause_ms]", "2500")
            await page.fill("[name=bradycardia_bpm]", "90")
            await page.get_by_role("button", name="Save and restart").click()
            await wearer.sees("#limits-note", "The board has restarted with these settings")
            await wearer.opens("live")
            await wearer.sees("#banner", "Bradycardia")
            await wearer.sees("#battery", "66%")  # so its other settings were kept
            await wearer.opens("recordings")
            await wearer.sees("#files", "after a restart · recording")
            await wearer.sees("#files", "complete")
            assert await page.evaluate("document.documentElement.scrollWidth") == 390
            return await _downloads(wearer, tmp_path / "card")

    diary = read_piece(asyncio.run(asyncio.wait_for(run(), 500))[0])[1].diary
    assert list(diary.symptoms.values()) == ["Dizziness", _NOTE]
    assert len(diary.ties) >= 2  # one for each connection
    for tie in diary.ties:
        assert tie.clock == diary.ties[0].clock != 0
        assert began < tie.moment < datetime.now(UTC)
        assert tie.moment.utcoffset() == timedelta(hours=5, minutes=30)


def test_a_recording_is_whole_after_two_restarts_that_the_phone_never_saw(tool, database, tmp_path):
    changes = {"source": "electrodes", "profile": "batched"}
    home = setups.prepare(tmp_path / "board", _steady(database, 60), changes)

    async def run():
        async with wearing(tool("chromium"), home, Conditions(10)) as wearer:
            page, board = wearer.page, wearer.board
            await wearer.connects()
            await wearer.opens("recordings")
            await page.click("#record")
            await wearer.sees("#files", "recording")
            await page.get_by_role("button", name="Disconnect").click()
            for restarts in (1, 2):
                await _board_runs(board, 8)
                board.send("power_cut")
                while len(board.resets) < restarts:
                    await asyncio.sleep(0.05)
            await wearer.connects()
            await page.locator("#files li", has_text="complete").nth(1).wait_for()
            await wearer.sees("#files", "undated segment")
            saved = [await wearer.downloads("Save", tmp_path, row) for row in (2, 1)]
            start = min(await wearer.stored("recordings"), key=lambda kept: kept["track"])["from"]
            return start, saved, await _downloads(wearer, tmp_path / "card")

    start, saved, card = asyncio.run(asyncio.wait_for(run(), 500))
    for piece, whole, first in zip(saved, card[:2], (start, 0), strict=True):
        expected = ecgwear.read(whole).signal[first:]
        assert len(expected) > 5 * 250
        assert np.array_equal(ecgwear.read(piece).signal, expected)


def test_a_board_without_time_marks_or_a_digest(tool, database, tmp_path, monkeypatch):
    """Renumbered, those requests get the answer that older firmware gives them."""
    facts = site._facts()
    for name in ("ADD_EVENT", "READ_DIGEST"):
        number = getattr(wire, name)
        facts = facts.replace(f'"{name}": {number}'.encode(), f'"{name}": {number + 100}'.encode())
    monkeypatch.setattr(site, "_facts", lambda: facts)
    played = _steady(database, 170, pauses_s=(100,))
    home = setups.prepare(tmp_path / "board", played, {"profile": "batched"})
    # It is out of range from before the pause until the replay is over.
    conditions = Conditions(30, Link(mtu=wire.SMALLEST_MTU), [[80_000, "outage", 170_000]])

    async def run():
        async with wearing(tool("chromium"), home, conditions) as wearer:
            await wearer.connects()
            await wearer.marks("Dizzy")
            await _shows_the_missed_pause(wearer)
            await wearer.sees("#entries", "on this phone only")
            await wearer.opens("settings")
            await wearer.sees("#about", "keeps no time or marks")
            await wearer.opens("live")
            await wearer.page.click("#play-next")
            while len(await wearer.stored("tracks")) < 2:
                await asyncio.sleep(0.1)

    asyncio.run(asyncio.wait_for(run(), 500))
