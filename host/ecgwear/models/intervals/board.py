"""The host's window on the board's decoder: its state, and its answer for a given average beat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import intervals
from ecgcore.intervals import average, decode
from ecgcore.intervals import state as at
from ecgcore.intervals.state import FRAMES
from ecgwear.models.arrays import Floats

_QRS_STEPS = 1 << 14


@dataclass(frozen=True)
class Decoded:
    """As `DeviceModel.waves` and `DeviceModel.peaks` give them, with the beat that was decoded."""

    entered: NDArray[np.int64]
    boundaries: Floats
    peaks: NDArray[np.int64]
    beat: Floats


def decoded(state: Any, memory: Any) -> Decoded:
    marks, entered, peaks = (
        np.array(state[first:][: at.POINTS], np.int64) for first in (at.MARKS, at.ENTERED, at.PEAKS)
    )
    beat = (
        np.frombuffer(memory, np.uint16)[at.FROZEN :][:FRAMES] / at.QRS_SPAN - 0x8000 / at.QRS_SPAN
    )
    return Decoded(entered, np.where(entered > 0, marks / at.SUBFRAMES - 0.5, np.nan), peaks, beat)


def averaged(detector: intervals.MeasuringMonitor) -> tuple[NDArray[np.int64], int]:
    """The indices of the beats in the average that was last decoded, and their mean RR in ms."""
    state, members = detector.state, detector.members
    serials = state[at.LAST_SERIAL] - np.arange(state[at.BEATS])[::-1]
    return members[serials % len(members)].astype(np.int64), state[at.RR_MS]


def decode_beat(beat: Floats, rr_ms: float, waves: bytes, peaks: bytes = b"") -> Decoded:
    """Run the board's kernels on a beat whose QRS complex spans 1."""
    state = np.zeros(at.STATE_WORDS, np.int32)
    memory = np.zeros(at.MEMORY_BYTES, np.uint8)
    state[at.AVERAGE :][:FRAMES] = np.rint(beat * _QRS_STEPS) + (1 << 19)
    state[[at.SPAN, at.RR_MS, at.STAGE]] = _QRS_STEPS, round(rr_ms), at.BEGIN
    tables = [np.frombuffer(bytearray(table), np.uint8) for table in (waves, peaks)]
    halves = memory.view(np.uint16)
    average.freeze(state, halves)
    while state[at.STAGE] > at.IDLE:
        decode.step(state, halves, memory, *tables)
    return decoded(state, memory)
