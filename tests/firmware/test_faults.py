"""Whatever fails, the stream and the alerts go on, and the status says what."""

import struct
import zlib

import numpy as np
import pytest

from ecgcore import events, settings, tables, wire
from ecgwear.board import bundle
from ecgwear.models import export
from ecgwear.records import card
from ecgwear.records.recording import INVALID
from ecgwear.sim.process import Conditions
from ecgwear.sim.standins.world import WATCHDOG
from tests.boards import ELECTRODES, replaying, worn
from tools.rig import FLAT_OUT, run_alone, run_capture


def _problems(run):
    return " ".join({problem for health in run.healths for problem in health.problems})


def _streams_and_alerts(run, seconds):
    (received,) = run.segments
    assert len(received.samples()) == seconds * 250
    assert not np.any(received.samples() == INVALID)
    late = [row for row in received.rows() if row[1] > (seconds - 10) * 250]
    assert any(row[0] == events.BEAT for row in late)
    assert any(row[0] == events.ALERT for row in received.rows())


def _flip(image):
    return image[:40] + bytes([image[40] ^ 1]) + image[41:]


@pytest.mark.parametrize(
    ("detector", "make"),
    [
        ("monitor", lambda: _flip(bundle.default_tables())),
        ("monitor", lambda: tables.pack({b"BEAT": b"\xff" * len(export.shipped_section(b"BEAT"))})),
        (
            "plain",
            lambda: tables.pack({b"ADFS": export.shipped_section(b"ADFS")[:-24] + b"\xff" * 24}),
        ),
        ("plain", lambda: tables.pack({})),
        ("plain", lambda: b""),
    ],
    ids=["checksum", "monitor out of range", "machine out of range", "no section", "empty"],
)
def test_bad_tables_are_refused_and_the_stream_goes_on(tmp_path, detector, make):
    home, samples = replaying(tmp_path, 4, make(), detector=detector)
    run = run_capture(home, Conditions(FLAT_OUT))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    assert (run.segments[0].segment.detector, run.segments[0].events) == ("off", [])
    assert "tables are missing or were refused" in _problems(run)
    assert "TableError" in run.status.last_fault


def test_without_a_card(tmp_path):
    home = worn(tmp_path)
    home.has_card = False
    run = run_capture(home, Conditions(FLAT_OUT), 25)
    _streams_and_alerts(run, 25)
    assert "no card" in _problems(run)
    assert not run.status.recording


def test_with_a_full_card(tmp_path):
    home = worn(tmp_path)
    home.insert_card({"filler": bytes(90 * 512)}, size=160 * 512)
    run = run_capture(home, Conditions(FLAT_OUT), 50)
    _streams_and_alerts(run, 50)
    assert run.status.problems == ("the card is full",)
    home.extract("card", tmp_path / "card")
    assert len(card.read_card(tmp_path / "card/recorded/00000001.ecg").signal) > 250


@pytest.mark.parametrize("mishap", ["bad_card", "no_card"])
def test_a_card_that_fails_for_a_while_is_recorded_to_again(tmp_path, mishap):
    home = worn(tmp_path)
    run = run_capture(home, Conditions(20, script=[[10_000, mishap, 25_000]]), 50)
    _streams_and_alerts(run, 50)
    assert "card is failing" in _problems(run)
    assert (run.status.problems, run.status.recording) == ((), True)
    home.extract("card", tmp_path / "card")
    recorded = np.isfinite(card.read_card(tmp_path / "card/recorded/00000001.ecg").signal)
    assert recorded[: 7 * 250].all() and recorded[40 * 250 : 50 * 250].all()
    assert not recorded[10 * 250 : 25 * 250].any()


def _sealed(text):
    return text + b"\n%08x\n" % zlib.crc32(text)


@pytest.mark.parametrize(
    "broken",
    [b"\0\xff", _sealed(b"[1]"), settings.encode({"led_pin": 99})],
    ids=["garbage", "not settings", "out of range"],
)
def test_broken_settings_give_way_to_the_last_good_ones(tmp_path, broken):
    home = worn(tmp_path)
    files = bundle.firmware(home.architecture) | {wire.TABLES_FILE: bundle.default_tables()}
    home.flash(files | {wire.SETTINGS_FILE: broken, "settings.bak": settings.encode(ELECTRODES)})
    run = run_capture(home, Conditions(FLAT_OUT), 25)
    _streams_and_alerts(run, 25)
    assert "settings were refused" in _problems(run)


def test_limits_out_of_range_give_way_to_the_defaults(tmp_path):
    run = run_capture(worn(tmp_path, limits={"no_such_limit": "x"}), Conditions(FLAT_OUT), 25)
    _streams_and_alerts(run, 25)
    assert "settings were refused" in _problems(run)


def test_an_exception_is_counted_and_costs_nothing(tmp_path):
    script = [[at_ms, "exception", 1] for at_ms in range(10_000, 20_000, 500)]
    run = run_capture(worn(tmp_path), Conditions(FLAT_OUT, script=script), 25)
    _streams_and_alerts(run, 25)
    assert run.status.faults == 20
    assert "a simulated bug" in run.status.last_fault


def test_the_watchdog_ends_a_hang(tmp_path):
    run = run_capture(worn(tmp_path), Conditions(FLAT_OUT, script=[[12_000, "hang", 60_000]]), 20)
    assert run.board.resets == [WATCHDOG]
    assert len(run.segments) == 2
    assert "watchdog" in _problems(run)


def test_ctrl_c_at_the_repl_puts_the_watchdog_off(tmp_path):
    board = run_alone(worn(tmp_path), [[6000, "interrupt"], [600_000, "quit"]])
    assert board.resets == []


def test_lead_off_is_a_gap_and_no_alarm(tmp_path):
    home = worn(tmp_path, buzzer_pin=25)
    run = run_capture(home, Conditions(20, script=[[10_000, "lead_off", 30_000]]), 45)
    (received,) = run.segments
    assert np.sum(received.samples() == INVALID) == pytest.approx(30.1 * 250, abs=3)
    assert "electrode is off" in _problems(run)
    alerts = {events.ALERT_NAMES[row[2]] for row in received.rows() if row[0] == events.ALERT}
    assert not alerts & {"pause", "bradycardia"}
    assert any(row[0] == events.QUALITY and row[2] for row in received.rows())


def test_the_led_and_buzzer_need_no_host(tmp_path):
    home = worn(tmp_path, buzzer_pin=25, limits={"tachycardia_bpm": 95})
    rises = run_alone(home, [[120_000, "quit"]]).reports[-1]["rises"]
    assert rises["2"] > 0 and rises["25"] > 0
    quiet = run_alone(worn(tmp_path / "off", buzzer_pin=25, detector="off"), [[60_000, "quit"]])
    assert quiet.reports[-1]["rises"]["2"] == quiet.reports[-1]["rises"]["25"] == 0


def test_another_boards_recording_on_a_late_card_is_kept(tmp_path):
    home = worn(tmp_path)
    theirs = struct.pack("512s", b"theirs")
    home.insert_card({"recorded/00000001.ecg": theirs})
    run_alone(home, [[0, "no_card", 4000], [15_000, "quit"]])
    home.extract("card", tmp_path / "card")
    kept, ours = sorted((tmp_path / "card/recorded").iterdir())
    assert kept.read_bytes() == theirs
    assert len(card.read_card(ours).signal) > 10 * 250
