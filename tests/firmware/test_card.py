"""The SD driver, against a card that forgives nothing."""

import numpy as np
import pytest

from ecgwear.records.card import read_card
from ecgwear.sim.process import Conditions
from ecgwear.sim.standins import sdcard
from tests.boards import replaying, worn
from tools.rig import FLAT_OUT, run_alone, run_capture


def _recorded(home, folder):
    home.extract("card", folder / "card")
    return np.isfinite(read_card(folder / "card/recorded/00000001.ecg").signal)


def test_the_models_crcs_are_the_specifications_examples():
    assert sdcard.command_crc(b"\x40\0\0\0\0") == 0x95
    assert sdcard.command_crc(b"\x48\0\0\x01\xaa") == 0x87
    assert sdcard.command_crc(b"\x51\0\0\0\0") == 0x55
    assert sdcard.data_crc(b"\xff" * 512) == b"\x7f\xa1"


def test_noise_on_the_wires_spoils_nothing_that_is_read(tmp_path):
    home, samples = replaying(tmp_path, 10)
    run = run_capture(home, Conditions(FLAT_OUT, script=[[0, "noisy_card", 600_000]]))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    assert run.status.problems == ()


def test_noise_on_the_wires_spoils_nothing_that_is_written(tmp_path):
    home = worn(tmp_path)
    run_alone(home, [[0, "noisy_card", 600_000], [12_000, "quit"]])
    recorded = _recorded(home, tmp_path)
    assert recorded.all() and len(recorded) > 10 * 250


def test_a_card_that_takes_four_seconds_to_start_is_waited_for(tmp_path):
    home = worn(tmp_path)
    run_alone(home, [[0, "waking_card", 4000], [4900, "quit"]])
    assert _recorded(home, tmp_path).any()  # and not by a retry, which comes after 5 s


def test_a_card_that_never_starts_does_not_hold_up_the_stream(tmp_path):
    script = [[0, "waking_card", 600_000]]
    run = run_capture(worn(tmp_path, rate_hz=1000), Conditions(FLAT_OUT, script=script), 20)
    assert "the card is failing" in run.status.problems
    assert (run.status.overflowed_samples, run.board.resets) == (0, [])
    assert len(run.segments[0].samples()) == 20_000


def test_a_write_of_a_second_and_a_half_is_waited_for(tmp_path):
    run = run_capture(worn(tmp_path), Conditions(FLAT_OUT, script=[[8000, "stall", 1500]]), 15)
    assert (run.status.faults, run.status.recording) == (0, True)


@pytest.mark.parametrize("from_ms", [0, 5000], ids=["from boot", "later"])
def test_many_slow_transfers_do_not_outlast_the_watchdog(tmp_path, from_ms):
    home = worn(tmp_path)
    board = run_alone(home, [[from_ms, "slow_card", 20_000], [45_000, "quit"]])
    assert board.resets == []
    assert _recorded(home, tmp_path)[35 * 250 : 40 * 250].all()


def test_looking_for_a_card_allocates_nothing_and_leaves_the_bus_alone(tmp_path):
    home = worn(tmp_path, detector="off")
    home.has_card = False
    script = [[4000, "meter", "bytes"], [16_000, "meter"]]
    run = run_capture(home, Conditions(FLAT_OUT, script=script, heap_kb=8192), 20)
    report = run.board.reports[-1]
    assert (report["metered"], report["rises"]["spi_rebuilt"]) == (0, 1)
