"""Ties, marks and the button, from the board's side."""

import asyncio
import struct
from datetime import datetime
from itertools import pairwise

import pytest

from ecgcore import events, wire
from ecgwear.protocol import diary
from ecgwear.protocol.layouts import decode_event
from ecgwear.records.card import read_blocks, read_segment
from ecgwear.sim.process import Conditions
from tests.boards import paused, replaying, worn
from tests.diaries import mark_request, note_requests
from tools.rig import FLAT_OUT, direct, run_alone

NOON = datetime.fromisoformat("2026-03-01T12:00:00.250-03:30")
BOOT_S = 1.5


def _blocks(path):
    return list(read_blocks(path, read_segment(path)))


def _diary(path):
    return diary.read_diary(event for block in _blocks(path) for event in block.events)


def _is_news(event):
    minor = event.values[1:3] == (events.INSTANT, events.LOW)
    return event.kind >= wire.TIE or (event.kind == events.ALERT and not minor)


def test_what_a_central_adds_reaches_the_stream_the_card_and_the_digest(tmp_path):
    home, note = worn(tmp_path), "Étourdi, 胸が痛い"

    async def visit():
        script = [[5000, "report"], [60_000, "report"]]
        async with direct(home, Conditions(FLAT_OUT, script=script)) as central:
            await central.connect()
            await central.start()
            while not central.heard_by_report:
                await asyncio.sleep(0.01)
            requests = [diary.tie_request(NOON), mark_request(500), *note_requests(500, note)]
            replies = [await central.request(wire.ADD_EVENT, each) for each in requests]
            beat = bytes([events.BEAT]) + mark_request(500)[1:]
            for bad in (beat, mark_request(10**8), mark_request(-2), mark_request(500)[:-1]):
                assert await central.request(wire.ADD_EVENT, bad) == bytes([wire.INVALID])
            while len(central.heard_by_report) < 2:
                await asyncio.sleep(0.01)
            whole, none = (struct.pack(wire.READ_LAYOUT, n, 0, 1000) for n in (1, 2))
            assert await central.request(wire.READ_DIGEST, none) == bytes([wire.NOT_FOUND])
            await central.request(wire.READ_DIGEST, whole)
            for _ in range(10):
                await central.request(wire.STOP)
            return replies, central.notifications

    replies, heard = asyncio.run(visit())
    streamed = [decode_event(data) for to, data in heard if to == wire.EVENTS]
    added = [event for event in streamed if event.kind >= wire.TIE]
    assert replies == [struct.pack("<BII", wire.OK, e.number, e.index) for e in added]
    told = diary.read_diary(streamed)
    assert told == diary.Diary([diary.Tie(added[0].index, NOON)], {500: note}, None)
    assert told.ties[0].moment.isoformat() == NOON.isoformat()

    home.extract("card", tmp_path / "card")
    recording, digest = (tmp_path / "card/recorded/00000001.ecg", "card/digests/00000001.dig")
    assert _diary(recording) == told
    news = [b.first_event for b in _blocks(recording) if any(map(_is_news, b.events))]
    assert [b.first_event for b in _blocks(tmp_path / digest)] == news
    assert 1 < len(news) < len(_blocks(recording)) / 2
    stored = (tmp_path / digest).read_bytes()
    sent = b"".join(data for to, data in heard if to == wire.TRANSFER)
    assert sent.startswith(struct.pack("<H", wire.INFO_BYTES) + stored[: wire.INFO_BYTES])
    assert stored[512 : 512 + int.from_bytes(stored[514:516], "little")] in sent


def test_nothing_can_be_added_while_no_segment_runs(tmp_path):
    async def visit():
        async with direct(replaying(tmp_path, 1)[0], Conditions(FLAT_OUT)) as central:
            await central.connect()
            return await central.request(wire.ADD_EVENT, diary.tie_request(NOON))

    assert asyncio.run(visit()) == bytes([wire.NOT_FOUND])


@pytest.mark.parametrize("profile", ["live", "batched"])
def test_each_press_is_one_mark_and_allocates_nothing(tmp_path, profile):
    home = worn(tmp_path, profile=profile)
    presses = [[0, "button", 3000], [6000, "button", 60], [7000, "button", 60]]
    presses += [[9000, "button", 3000], [13_030, "button", 60]]
    meter = [[5000, "meter", "bytes"], [11_000, "meter"], [16_000, "quit"]]
    board = run_alone(home, presses + meter, heap_kb=4096)
    home.extract("card", tmp_path / "card")
    marks = _diary(tmp_path / "card/digests/00000001.dig").symptoms
    assert [BOOT_S + index / 250 for index in marks] == pytest.approx([6, 9, 13.03], abs=0.15)
    assert set(marks.values()) == {"Button pressed"}
    assert board.reports[-1]["metered"] == 0


def _beeps(home, script, *at_s):
    """How often the buzzer came on between each of these times and the next."""
    reports = [[1000 * s, "report"] for s in at_s]
    board = run_alone(home, [*script, *reports, [1000 * at_s[-1] + 1, "quit"]])
    counts = [report["rises"]["25"] for report in board.reports[: len(at_s)]]
    return [later - earlier for earlier, later in pairwise(counts)]


def test_a_press_quiets_a_grave_alert_and_the_next_one_sounds(tmp_path):
    home = paused(tmp_path, [(20, 32), (45, 57)], buzzer_pin=25)
    before, after, again = _beeps(home, [[27_000, "button", 100]], 19, 27.1, 44, 58)
    assert before >= 5 and after == 0 and again >= 15


@pytest.mark.parametrize(("every_s", "expected"), [(0, [1, 1, 1]), (60, [1, 0, 1])])
def test_a_recurring_alert_beeps_once_in_its_time(tmp_path, every_s, expected):
    slow = [(20, 36), (55, 71), (90, 106)]
    only_the_rate = {"supraventricular_run_beats": 30, "af_beats": 200}
    home = paused(tmp_path, [], slow, buzzer_pin=25, beep_every_s=every_s, limits=only_the_rate)
    assert _beeps(home, [], 19, 54, 89, 110) == expected


@pytest.mark.parametrize("mishap", [["power_cut"], ["hang", 20_000]], ids=["power", "watchdog"])
def test_a_restart_says_how_long_it_took(tmp_path, mishap):
    home = worn(tmp_path, detector="off")
    presses = [[3000, "button", 100], [24_000, "button", 100]]
    run_alone(home, [*presses, [8300, *mishap], [27_000, "quit"]])
    home.extract("card", tmp_path / "card")
    first, second = sorted((tmp_path / "card/recorded").iterdir())
    last = _blocks(first)[-1].samples
    (before,), (after,) = _diary(first).symptoms, _diary(second).symptoms
    restart = _diary(second).restart
    recorded_s = (last.index + len(last.values) - before + after) / 250
    assert restart.gap_s == pytest.approx(21 - recorded_s, abs=1)
    assert restart.untimed == (mishap == ["power_cut"]) and _diary(first).restart is None


@pytest.mark.parametrize(
    ("before", "untimed"),
    [([], False), ([[4000, "no_card", 6000]], True)],
    ids=["whole", "no card"],
)
def test_a_restart_that_was_asked_for_is_timed_if_the_card_had_all(tmp_path, before, untimed):
    home = worn(tmp_path, detector="off")
    request = (bytes([wire.REBOOT, 1]) + wire.REBOOT_WORD).hex()
    asked = [[7000, "connected", True], [8000, "write", wire.CONTROL, request]]
    run_alone(home, [*before, *asked, [20_000, "quit"]])
    home.extract("card", tmp_path / "card")
    assert _diary(tmp_path / "card/recorded/00000002.ecg").restart.untimed == untimed


def test_an_hour_at_the_repl_does_not_pass_for_a_hang(tmp_path):
    home = worn(tmp_path, detector="off")
    run_alone(home, [[6000, "interrupt"], [3_615_000, "hang", 20_000], [3_640_000, "quit"]])
    home.extract("card", tmp_path / "card")
    _, *later = sorted((tmp_path / "card/recorded").iterdir())
    assert [_diary(path).restart.untimed for path in later] == [True, False]


def test_a_hang_in_the_boot_after_a_power_cut_does_not_hide_the_cut(tmp_path):
    home = worn(tmp_path, detector="off")
    in_the_mount = [7000, "hang", 20_000]
    run_alone(home, [[6000, "power_cut"], in_the_mount, [22_000, "quit"]])
    home.extract("card", tmp_path / "card")
    _, second = sorted((tmp_path / "card/recorded").iterdir())
    restart = _diary(second).restart
    assert restart.gap_s > 8 and restart.untimed


@pytest.mark.parametrize(
    ("holds_s", "buzzer_pin", "kept"),
    [
        ([(26, 20)], 25, True),
        ([(20, 8)], 25, True),
        ([(26, 6), (40, 6)], 25, False),
        ([(10, 6)], 25, False),
        ([(26, 6)], -1, False),
    ],
    ids=["to silence", "as it begins", "again later", "before", "no buzzer"],
)
def test_a_hold_clears_the_bonds_unless_it_answers_an_alarm(tmp_path, holds_s, buzzer_pin, kept):
    home = paused(tmp_path, [(20, 32)], buzzer_pin=buzzer_pin)
    holds = [[1000 * at_s, "button", 1000 * length_s] for at_s, length_s in holds_s]
    pairs = [[2500, "connected", True], [3000, "set_secret", 1, "aa", b"a key".hex()]]
    run_alone(home, [*pairs, [4000, "disconnected"], *holds, [50_000, "quit"]])
    home.extract("flash", tmp_path / "flash")
    assert (b"a key" in (tmp_path / "flash" / wire.BONDS_FILE).read_bytes()) == kept
