import asyncio
from dataclasses import replace

import numpy as np
import pytest

from ecgcore import events, wire
from ecgwear.errors import EcgwearError
from ecgwear.records.card import for_board, replay_file
from ecgwear.records.recording import INVALID
from ecgwear.sim import setups
from ecgwear.sim.process import Conditions, Link
from tests.boards import excerpt, replaying
from tools.rig import FLAT_OUT, direct, host_rows, run_capture

SLOW_LINK = Link(interval_us=30_000, packets=4, mtu=23)


def test_a_minute_is_ten_thousand_frames_and_the_hosts_own_events(tmp_path):
    home, samples = replaying(tmp_path, 60)
    run = run_capture(home, Conditions(FLAT_OUT))
    (received,) = run.segments
    np.testing.assert_array_equal(received.samples(), samples)
    assert received.rows() == host_rows(samples, 360)
    assert len(received.rows()) > 90
    assert abs(run.status.frames - 10_000) <= 10
    assert (run.status.overflowed_samples, run.status.faults, run.status.problems) == (0, 0, ())
    assert run.board.reports[-1]["rises"]["2"] > 0  # the LED


def test_nothing_is_lost_at_mtu_23_and_four_packets_in_30_ms(tmp_path):
    home, samples = replaying(tmp_path, 60, record=False)
    run = run_capture(home, Conditions(FLAT_OUT, SLOW_LINK))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    assert run.segments[0].rows() == host_rows(samples, 360)
    assert run.status.mtu == 23
    assert run.status.refused_notifications > 1000
    assert run.status.frames < 8100  # the link's 133 packets a second, so the frames were fuller


def test_the_plain_detector_alerts_as_on_the_host(tmp_path):
    home, samples = replaying(tmp_path, 100, detector="plain", profile="batched")
    run = run_capture(home, Conditions(FLAT_OUT))
    rows = run.segments[0].rows()
    assert rows == host_rows(samples, 360, mode="plain")
    assert {row[0] for row in rows} == {events.ALERT}
    assert run.board.reports[-1]["rises"]["2"] > 0


@pytest.mark.parametrize("baseline", [1024, 0], ids=["unsigned", "signed"])
def test_the_thesis_profile_is_two_unsigned_samples_every_6_ms(tmp_path, baseline):
    recording = replace(excerpt(5), signal=excerpt(5).signal[:1501], baseline=baseline)
    samples = for_board(recording)[0].samples
    home = setups.prepare(tmp_path, recording, {"profile": "thesis", "secure": False})

    async def listen():
        async with direct(home, Conditions(FLAT_OUT)) as central:
            await central.connect()
            await central.start()
            while not any(d[0] == wire.END for h, d in central.notifications if h == wire.CONTROL):
                await asyncio.sleep(0.01)
        return [data for handle, data in central.notifications if handle == wire.MEASUREMENT]

    frames = asyncio.run(listen())
    assert {len(frame) for frame in frames} == {4}
    words = np.frombuffer(b"".join(frames), "<u2")[:-1].astype(int)
    np.testing.assert_array_equal(words, samples.astype(int) + (0 if baseline else 32768))
    run = run_capture(home, Conditions(FLAT_OUT))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)


@pytest.mark.parametrize("profile", ["live", "thesis", "batched"])
def test_an_overflow_with_no_recording_is_counted_and_left_as_a_gap(tmp_path, profile):
    home, samples = replaying(tmp_path, 40, record=False, profile=profile)
    run = run_capture(home, Conditions(FLAT_OUT, script=[[15_000, "storm", 12_000]]))
    received = run.segments[0].samples()
    gap = received == INVALID
    assert len(received) == len(samples)
    np.testing.assert_array_equal(received[~gap], samples[~gap])
    assert gap.sum() == run.status.overflowed_samples == run.healths[-1].lost_samples > 1000


@pytest.mark.parametrize("mtu", [23, 247])
def test_the_batched_profile_is_lossless(tmp_path, mtu):
    recording = excerpt(30)
    signal = recording.signal.copy()
    signal[3000:6000] = np.nan
    signal[7000:7100] = np.resize([-168.9, 158.7], 100)  # the ends of the 16-bit range
    recording = replace(recording, signal=signal)
    home = setups.prepare(tmp_path, recording, {"profile": "batched", "record": False})
    run = run_capture(home, Conditions(FLAT_OUT, Link(mtu=mtu)))
    np.testing.assert_array_equal(run.segments[0].samples(), for_board(recording)[0].samples)
    assert run.status.frames < (1200 if mtu == 23 else 40)


@pytest.mark.parametrize("fs", [128, 513.625, 1000])
def test_a_record_plays_at_its_own_rate_without_drift(tmp_path, fs):
    home = setups.prepare(tmp_path, replace(excerpt(300), fs=fs), {"detector": "off"})
    script = [[8_000, "report"], [98_000, "report"]]

    async def listen():
        async with direct(home, Conditions(FLAT_OUT, script=script)) as central:
            await central.connect()
            await central.start()
            while len(central.heard_by_report) < 2:
                await asyncio.sleep(0.01)
        return central

    central = asyncio.run(listen())
    first, last = (
        sum((len(d) - 5) // 2 for h, d in central.notifications[:count] if h == wire.MEASUREMENT)
        for count in central.heard_by_report
    )
    assert (last - first) / fs == pytest.approx(90, abs=0.02)  # the link delivers every 15 ms


def test_files_play_in_turn_and_a_damaged_block_is_a_gap(tmp_path):
    home, samples = replaying(tmp_path, 3)
    good = replay_file(excerpt(3))
    damaged = bytearray(good)
    damaged[2 * 512 + 100] ^= 1
    home.insert_card(
        {"replay/a.ecg": b"ECGW" + bytes(600), "replay/b.ecg": bytes(damaged), "replay/c.txt": good}
    )
    received = run_capture(home, Conditions(FLAT_OUT)).segments[0].samples()
    samples[247:494] = INVALID
    np.testing.assert_array_equal(received, samples)


def test_an_empty_card_is_explained(tmp_path):
    home, _ = replaying(tmp_path, 1)
    home.insert_card({})
    with pytest.raises(EcgwearError, match="nothing to replay"):
        run_capture(home, Conditions(FLAT_OUT))


@pytest.mark.parametrize("changes", [{}, {"profile": "batched"}, {"source": "electrodes"}], ids=str)
def test_the_steady_loop_allocates_nothing(tmp_path, changes):
    home = setups.prepare(tmp_path, excerpt(60), changes)
    script = [[15_000, "meter", "bytes"], [19_000, "meter"]]
    run = run_capture(home, Conditions(FLAT_OUT, script=script, heap_kb=2048), seconds=20)
    assert run.board.reports[-1]["metered"] == 0
    assert run.status.faults == 0


def test_the_meter_does_see_an_allocation(tmp_path):
    home, _ = replaying(tmp_path, 20)
    script = [[15_000, "meter", "bytes"], [15_100, "exception", 1], [15_500, "meter"]]
    run = run_capture(home, Conditions(FLAT_OUT, script=script, heap_kb=2048))
    assert run.board.reports[-1]["metered"] > 0
