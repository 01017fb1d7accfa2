"""The phone app as a static site, and its parts. tests/e2e/test_phone.py has it on a board."""

import asyncio
import csv
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import ecgwear
from ecgwear.web import site
from tests.phone import hosted

_START = datetime(2026, 1, 31, 18, 29, 58, tzinfo=UTC)  # 23:59:58 on the phone
_NOTES = ['=1+1, "dizzy"; <b>', "Übel 😵 12 Hz", ""]
_LONG_NOTE = "é" * 71 + "€"  # its last character does not fit


def test_the_site_is_written_and_updated_but_replaces_nobody_elses(cli, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    refused = cli("app", "--out", tmp_path)
    assert refused.code and "--force" in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert cli("app", "--out", tmp_path, "--force").code == 0
    assert cli("app", "--out", tmp_path).code == 0
    assert not list(tmp_path.rglob("bluetooth.js"))
    changed = site.files() | {"phone/app.css": b""}
    assert site.with_worker(changed)["worker.js"] != (tmp_path / "worker.js").read_bytes()


def test_it_installs_opens_offline_and_says_when_there_is_no_bluetooth(tool, tmp_path):
    async def run():
        async with hosted(tool("chromium"), tmp_path) as (page, server):
            await page.wait_for_function("() => navigator.serviceWorker.controller")
            tools = await page.context.new_cdp_session(page)
            errors = (await tools.send("Page.getInstallabilityErrors"))["installabilityErrors"]
            assert {error["errorId"] for error in errors} <= {"in-incognito"}

            await server.cleanup()
            await tools.send("Network.clearBrowserCache")
            await page.add_init_script("delete Navigator.prototype.bluetooth")
            await page.reload()
            await page.get_by_text("This browser has no Web Bluetooth").wait_for()
            await page.locator("#welcome").get_by_text("may suspend this app").wait_for()
            await page.click("nav a[href='#recordings']")
            await page.get_by_text("Connect to record").wait_for()
            assert await page.locator("#connect").is_disabled()

            async with page.expect_popup() as opened:
                await page.evaluate("void open(location.href)")
            await (await opened.value).get_by_text("open in another tab").wait_for()
            policy = page.locator("meta[http-equiv=Content-Security-Policy]")
            assert "default-src 'self'; connect-src 'none'" in await policy.get_attribute("content")

    asyncio.run(run())


@pytest.fixture(scope="module")
def parts(tool, tmp_path_factory):
    """What each function of phone_parts.js returns."""
    calls = {
        "files": [_START.timestamp() * 1000, _NOTES],
        "farFromATie": [_START.timestamp() * 1000],
        "diary": [_LONG_NOTE],
        **{name: [] for name in ("fullStorage", "episodes", "marksAcrossARestart", "placement")},
        **{name: [] for name in ("lateAlarm", "lostEnd", "stopsAcrossARestart")},
        **{name: [] for name in ("refusingCard", "unreadableCard", "completeOnceStored")},
    }
    call = "async ([name, given]) => (await import('./phone_parts.js'))[name](...given)"

    async def run():
        script = Path(__file__).with_name("phone_parts.js")
        async with hosted(tool("chromium"), tmp_path_factory.mktemp("site"), script) as (page, _):
            await page.click("h1")  # or it may not vibrate
            return {name: await page.evaluate(call, [name, given]) for name, given in calls.items()}

    return asyncio.run(run())


def _file(parts, suffix, folder):
    path = folder / f"ecg-2026-01-31-235958{suffix}"
    path.write_bytes(bytes(parts["files"]["made"][path.name]))
    return path


@pytest.mark.parametrize("suffix", [".ecg", ".csv"])
def test_a_file_has_its_signal_its_gap_and_its_start(parts, suffix, tmp_path):
    counts = np.arange(1000, 9000) * 37.0 % 2000
    counts[3000:3500] = np.nan
    saved = ecgwear.read(_file(parts, suffix, tmp_path))
    assert np.array_equal(np.rint(saved.signal * 750 + 1130), counts, equal_nan=True)
    assert (saved.fs, saved.units, saved.lead) == (250, "mV", "II")
    assert saved.dating.text() == "2026-01-31T23:59:58.000+05:30"


def test_a_card_file_far_from_its_ties_is_dated_as_the_whole_segment_is(parts, tmp_path):
    true = _START + timedelta(hours=10)
    for content, off_s, error_s in zip(parts["farFromATie"], (1.8, 0), (1.8, 0.4), strict=True):
        (tmp_path / "far.ecg").write_bytes(bytes(content))
        dating = ecgwear.read(tmp_path / "far.ecg").dating
        assert (dating.start - true).total_seconds() == pytest.approx(off_s, abs=0.1)
        assert dating.error_s == error_s


def test_a_stray_byte_spoils_no_other_note_in_a_table(parts, tmp_path):
    path = _file(parts, ".csv", tmp_path)
    path.write_bytes(path.read_bytes().replace(b"dizzy", b"dizzy\xa0"))
    assert ecgwear.read(path).symptoms[1010] == _NOTES[1]


def test_a_table_whose_first_rows_were_cut_keeps_its_times(parts, tmp_path):
    path = _file(parts, ".csv", tmp_path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4] + lines[4 + 500 :]))
    saved = ecgwear.read(path)
    assert saved.dating.start == _START + timedelta(seconds=2)
    assert saved.symptoms == {510: _NOTES[1], 1510: "Symptom"}


@pytest.mark.parametrize("suffix", [".ecg", ".csv"])
def test_a_files_marks_reach_the_report(parts, suffix, cli, tmp_path):
    saved = _file(parts, suffix, tmp_path)
    assert cli("analyze", saved, "--out", tmp_path).code == 0
    symptoms = json.loads(saved.with_suffix(".json").read_text())["symptoms"]
    assert [(each["at_s"], each["text"]) for each in symptoms] == [
        (0.04, _NOTES[0]),
        (4.04, _NOTES[1]),
        (8.04, "Symptom"),
    ]


def test_notes_stay_text_in_a_table(parts, tmp_path):
    with _file(parts, ".csv", tmp_path).open(encoding="utf-8") as file:
        marks = [(row[0], row[2]) for row in list(csv.reader(file))[4:] if row[2]]
    notes = [f"Symptom: {_NOTES[0]}", f"Symptom: {_NOTES[1]}", "Symptom"]
    assert marks == list(zip(["0.0400", "4.0400", "8.0400"], notes, strict=True))


def test_signal_that_nobody_wants_is_dropped(parts):
    assert parts["files"]["unwanted"] == [-32768]


def test_full_storage_loses_nothing(parts):
    assert parts["fullStorage"] == [True, "QuotaExceededError", True, None]


def test_a_recording_is_called_complete_only_once_a_reload_would_keep_it(parts):
    assert parts["completeOnceStored"] == ["saving", "complete"]


def test_alerts_make_the_same_episodes_late_or_twice(parts):
    assert parts["episodes"] == [["pause", 4000, 5000, False, 1], ["pvc", 300, None, False, 2]]


def test_of_the_cards_grave_alerts_only_one_that_goes_on_raises_the_alarm(parts):
    assert parts["lateAlarm"] == [["ventricular_run"], "Ventricular run"]


def test_an_episode_whose_end_may_be_lost_is_not_shown_as_going_on(parts):
    assert parts["lostEnd"] == [True, False]


@pytest.mark.parametrize("card", ["refusingCard", "unreadableCard"])
def test_what_a_failing_card_held_back_is_fetched_when_it_answers(parts, card):
    assert parts[card] == [[2000, 0], [0, 1], True]


def test_a_mark_made_out_of_range_finds_its_segment(parts):
    assert parts["marksAcrossARestart"] == [0, 1, [[4, 30], [5, 40]]]


def test_a_recording_stopped_out_of_range_goes_on_past_a_restart(parts):
    assert parts["stopsAcrossARestart"] == [[30, 100], [40]]


def test_a_tie_is_the_manuals_and_a_note_is_cut_between_characters(parts):
    assert bytes(parts["diary"]["tie"]) == bytes.fromhex("00b95569 fa00 3c00 0000")
    assert parts["diary"]["note"] == _LONG_NOTE[:-1]


def test_badly_placed_electrodes_are_told(parts):
    assert parts["placement"] == [
        [],
        ["Beats point down"],
        ["Beats are small: 0.2 mV"],
        ["Mains hum"],
        ["An electrode has no contact"],
    ]
