import asyncio
import random
import struct
import warnings
import zlib

import numpy as np
import pytest

from ecgcore import tables, wire
from ecgwear.errors import EcgwearWarning
from ecgwear.models import export
from ecgwear.records import card
from ecgwear.records.recording import INVALID
from ecgwear.sim.process import Conditions, Link
from tests.boards import replaying, worn
from tools import soak
from tools.rig import FLAT_OUT, direct, host_rows, run_alone, run_capture


def test_a_short_soak_at_6_ms_gives_every_sample_and_event_once(tmp_path):
    home, samples = replaying(tmp_path, 300)
    script = soak.mishaps(300, outages=5, longest_outage_s=50)
    run = run_capture(home, Conditions(FLAT_OUT, script=script))
    (received,) = run.segments
    np.testing.assert_array_equal(received.samples(), samples)
    assert received.rows() == host_rows(samples, 360)
    health = run.healths[-1]
    assert health.reconnects >= 4
    assert health.recovered_samples > 5000
    assert any(event.recovered for event in received.events)
    assert (health.lost_samples, health.missing_samples, run.status.faults) == (0, 0, 0)


def test_a_brief_drop_is_made_good_from_ram(tmp_path):
    home, samples = replaying(tmp_path, 20, record=False)
    run = run_capture(home, Conditions(FLAT_OUT, script=[[10_000, "outage", 200]]))
    assert run.healths[-1].reconnects == 1
    np.testing.assert_array_equal(run.segments[0].samples(), samples)


def test_the_live_stream_goes_on_while_a_hole_is_filled(tmp_path):
    home, samples = replaying(tmp_path, 150, profile="batched")
    link = Link(interval_us=30_000, packets=4, mtu=23)
    run = run_capture(home, Conditions(40, link, script=[[10_000, "outage", 60_000]]))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    order = "".join("r" if part.recovered else "l" for part in run.segments[0].runs)
    assert "l" in order.strip("l")


def test_a_reboot_starts_a_new_segment_and_the_old_one_is_finished_from_the_card(tmp_path):
    script = [[15_000, "outage", 60_000], [35_000, "power_cut"]]
    run = run_capture(worn(tmp_path), Conditions(FLAT_OUT, script=script), seconds=45)
    old, new = run.segments
    assert new.segment.number == old.segment.number + 1
    assert new.segment.first_index == 0
    assert not np.any(old.samples() == INVALID) and not np.any(new.samples() == INVALID)
    taken = (35 - 1.5) * 250
    assert taken - 2 * 250 <= old.segment.first_index + len(old.samples()) <= taken
    assert len(old.samples()) + len(new.samples()) == 45 * 250


def test_100_power_cuts_while_recording_each_lose_at_most_two_seconds(tmp_path):
    home, chance = worn(tmp_path, detector="plain"), random.Random(1)
    script, at_ms = [], 0
    for cut in range(100):
        at_ms += chance.randrange(5500, 7500)
        # Most fall inside a write, which they tear.
        script.append(
            [at_ms, "cut_at_write", chance.randrange(3)] if cut % 4 else [at_ms, "power_cut"]
        )
    board = run_alone(home, [*script, [at_ms + 5000, "quit"]])
    assert len(board.resets) == 100

    home.extract("card", tmp_path / "card")
    paths = sorted((tmp_path / "card" / "recorded").iterdir())
    stops_s = [0] + [report["now_us"] / 1e6 for report in board.reports]
    assert len(paths) == 101
    for path, ran_s in zip(paths, np.diff(stops_s) - 1.5, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EcgwearWarning)
            signal = card.read_card(path).signal
        assert np.isfinite(signal).all()
        assert ran_s - 2 <= len(signal) / 250 <= ran_s


async def _upload(central, image, kind=0):
    steps = [(wire.UPLOAD_BEGIN, struct.pack("<BII", kind, len(image), zlib.crc32(image)))]
    steps += [
        (wire.UPLOAD_DATA, struct.pack("<H", at) + image[at : at + 240])
        for at in range(0, len(image), 240)
    ]
    for step in [*steps, (wire.UPLOAD_COMMIT, b""), (wire.REBOOT, b"boot")]:
        if (reply := await central.request(*step)) is None:
            return
        assert reply == bytes([wire.OK])
    await central.stopped()


def test_100_power_cuts_during_table_uploads_always_leave_valid_tables(tmp_path):
    section = export.shipped_section(b"ADFS")
    chance = random.Random(2)

    def version():
        return tables.pack({b"ADFS": section, b"WAVE": chance.randbytes(chance.randrange(700))})

    running = version()
    home, _ = replaying(tmp_path, 1, running, detector="plain")

    async def go():
        nonlocal running
        switched = kept = 0
        async with direct(home, Conditions(FLAT_OUT, Link(7500), free_running=True)) as central:
            await central.connect()
            while central.board.resets.count(1) < 100:
                offered = version()
                central.board.send("cut_at_write", chance.randrange(24))
                await _upload(central, offered)
                status = None
                while status is None:  # the cut may yet come, while it boots
                    await central.connect()
                    status = await central.status()
                crc = struct.pack("<I", status.tables_crc)
                assert crc in (running[-4:], offered[-4:])
                assert status.problems == ()
                switched, kept = switched + (crc != running[-4:]), kept + (crc == running[-4:])
                running = running if crc == running[-4:] else offered
        return switched, kept

    assert min(asyncio.run(go())) > 10


@pytest.mark.parametrize("mishap", ["stall", "slow_send"])
def test_a_card_stall_costs_no_sample_and_a_blocked_callback_is_a_counted_gap(tmp_path, mishap):
    run = run_capture(worn(tmp_path), Conditions(FLAT_OUT, script=[[12_000, mishap, 250]]), 20)
    missed = int(np.sum(run.segments[0].samples() == INVALID))
    if mishap == "stall":
        assert (missed, run.status.late_samples) == (0, 0)
    else:
        assert 61 <= missed <= 62
        assert missed <= run.status.late_samples <= missed + 1
