"""Files as releases stored them, which every later version must open. Never regenerate these.

The card files hold a synthetic signal, and the simulated board wrote the recording.
"""

from pathlib import Path

import numpy as np
import pytest

import ecgwear
from ecgwear.records.card import read_findings
from tests.boards import excerpt

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", ["replay-1.ecg", "recorded-1.ecg"])
def test_card_files_open_whole(name):
    found, index = ecgwear.read(HERE / name), np.arange(2000)
    counts = np.maximum(0, 200 - 40 * np.abs(index % 200 - 100)) + index % 7
    np.testing.assert_allclose(found.signal, counts / 200)
    assert (found.fs, found.lead, found.units) == (250, "II", "mV")


def test_a_recording_keeps_the_boards_beats():
    beats = read_findings(HERE / "recorded-1.ecg").beats
    assert len(beats) >= 9 and np.all(np.abs(beats % 200 - 100) <= 2)


def test_every_section_of_a_table_file_runs():
    signal, tables = excerpt(100).signal, HERE / "tables-1.bin"
    found = ecgwear.detect(signal, 360, model=tables, intervals=True)
    assert "V" in found.labels and "R" in found.measurements[0].peak_times_ms
    assert ecgwear.detect(signal, 360, model=tables, mode="plain").alerts
