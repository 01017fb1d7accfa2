"""Simulated boards, set up as a user would set up a real one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import settings, wire
from ecgwear.board import bundle
from ecgwear.errors import EcgwearError
from ecgwear.records.card import replay_file
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording
from ecgwear.sim.home import Home
from ecgwear.sim.warming import warm_kernels

_DEMO_S, _SLOWEST_DEMO = 12, 10
_WORN_HZ = 1000


def example_recording() -> Recording:
    """The five minutes of MIT-BIH record 208 that SleepECG carries."""
    from sleepecg import get_toy_ecg

    signal, fs = get_toy_ecg()
    return Recording("208", np.asarray(signal, np.float64), float(fs), "MLII", "mV", 200.0, 1024)


def to_play(
    record: str | None, lead: str | None, fs: float | None, seconds: float | None = None
) -> Recording:
    """A record, or else the example; with `seconds`, only its start."""
    played = read(record, lead, fs) if record else example_recording()
    if seconds and seconds < played.duration_s:
        played = replace(played, signal=played.signal[: round(seconds * played.fs)])
    if not len(played.signal):
        raise EcgwearError("There is not one sample to play. Give more --seconds.")
    return played


def demo_speed(played: Recording) -> float:
    """A speed that plays it in a few seconds, however long it is."""
    return max(played.duration_s / _DEMO_S, _SLOWEST_DEMO)


def prepare(
    folder: Path,
    recording: Recording,
    changes: dict[str, Any] | None = None,
    tables: bytes | None = None,
    micropython: bool | None = None,
    firmware: dict[str, bytes] | None = None,
) -> Home:
    """A flashed board with `recording` on its card, or at its electrodes if that is its source."""
    home = Home(folder, micropython)
    if not home.micropython:
        warm_kernels()
    values = settings.complete(changes or {})
    files = dict(firmware or bundle.firmware(home.architecture))
    files[wire.TABLES_FILE] = bundle.default_tables() if tables is None else tables
    files[wire.SETTINGS_FILE] = settings.encode(changes or {})
    home.flash(files)
    if values["source"] == "card":
        home.insert_card({"replay/record.ecg": replay_file(recording)})
    else:
        home.insert_card({})
        home.wear(_front_end(recording, values["gain"]), _WORN_HZ)
    return home


@contextmanager
def temporary(
    recording: Recording, changes: dict[str, Any], table_file: Path | None = None
) -> Iterator[Home]:
    """A prepared board that lasts as long as the block."""
    tables = table_file.read_bytes() if table_file else None
    with tempfile.TemporaryDirectory(prefix="ecgwear-") as folder:
        yield prepare(Path(folder), recording, changes, tables)


def _front_end(recording: Recording, gain: int) -> NDArray[np.int16]:
    """The millivolts at the ADC: high-passed at 0.5 Hz and amplified, as by an AD8232."""
    from scipy.signal import butter, sosfilt

    signal = np.nan_to_num(recording.signal - np.nanmedian(recording.signal))
    times = np.arange(len(signal) * _WORN_HZ // recording.fs + 1) / _WORN_HZ
    worn = np.interp(times, np.arange(len(signal)) / recording.fs, signal)
    worn = sosfilt(butter(1, 0.5, "highpass", fs=_WORN_HZ, output="sos"), worn)
    return np.clip(np.rint(worn * gain + wire.REFERENCE_MV), 0, 2 * wire.REFERENCE_MV).astype(
        np.int16
    )
