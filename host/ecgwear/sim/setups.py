"""Simulated boards, set up as a user would set up a real one."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import settings
from ecgwear.board import bundle
from ecgwear.records.card import replay_file
from ecgwear.records.recording import Recording
from ecgwear.sim.home import Home

_REFERENCE_MV = 1130
_WORN_HZ = 1000


def example_recording() -> Recording:
    """The five minutes of MIT-BIH record 208 that SleepECG carries."""
    from sleepecg import get_toy_ecg

    signal, fs = get_toy_ecg()
    return Recording("208", np.asarray(signal, np.float64), float(fs), "MLII", "mV", 200.0, 1024)


def prepare(
    folder: Path,
    recording: Recording,
    changes: dict[str, Any] | None = None,
    tables: bytes | None = None,
    micropython: bool | None = None,
) -> Home:
    """A flashed board with `recording` on its card, or at its electrodes if that is its source."""
    home = Home(folder, micropython)
    values = settings.complete(changes or {})
    files = bundle.firmware(home.architecture)
    files[bundle.TABLES] = bundle.default_tables() if tables is None else tables
    files[bundle.SETTINGS] = settings.encode(changes or {})
    home.flash(files)
    if values["source"] == "card":
        home.insert_card({"replay/record.ecg": replay_file(recording)})
    else:
        home.insert_card({})
        home.wear(_front_end(recording, values["gain"]), _WORN_HZ)
    return home


def _front_end(recording: Recording, gain: int) -> NDArray[np.int16]:
    """The millivolts at the ADC: high-passed at 0.5 Hz and amplified, as by an AD8232."""
    from scipy.signal import butter, sosfilt

    signal = np.nan_to_num(recording.signal - np.nanmedian(recording.signal))
    times = np.arange(len(signal) * _WORN_HZ // recording.fs + 1) / _WORN_HZ
    worn = np.interp(times, np.arange(len(signal)) / recording.fs, signal)
    worn = sosfilt(butter(1, 0.5, "highpass", fs=_WORN_HZ, output="sos"), worn)
    return np.clip(np.rint(worn * gain + _REFERENCE_MV), 0, 2 * _REFERENCE_MV).astype(np.int16)
