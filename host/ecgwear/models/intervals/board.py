"""The host's window on the board's decoder: its state, and its answer for a given average beat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import intervals
from ecgcore.intervals import average, decode
from ecgcore.intervals import state as at
from ecgwear.models.intervals import export, frames
from ecgwear.models.intervals.frames import FRAMES, Floats
from ecgwear.models.intervals.model import DeviceModel
from ecgwear.models.intervals.templates import Drawn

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


def wave_agreement(model: DeviceModel, drawn: Drawn) -> dict[str, float]:
    """Integer against floating-point decoding, and the QT error of each. A boundary that only one
    of them has is a disagreement."""
    table, beats = export.table(model), list(zip(drawn.beats, drawn.rr_ms, strict=True))
    exact = np.array([model.waves(*beat)[1] for beat in beats])
    whole = np.array([decode_beat(*beat, table).boundaries for beat in beats])
    either = np.isfinite(exact) | np.isfinite(whole)

    def qt_error_ms(found: Floats) -> float:
        errors = found - drawn.boundaries
        qt = errors[:, at.T_END] - errors[:, at.QRS_ONSET]
        return float(np.abs(qt).mean() * frames.FRAME_MS)

    near = np.abs(exact - whole)[either] * frames.FRAME_MS <= 4
    return {
        "beats": len(beats),
        "agreement_percent": 100 * float(near.mean()),
        "float_qt_error_ms": qt_error_ms(exact),
        "integer_qt_error_ms": qt_error_ms(whole),
    }


def peak_agreement(model: DeviceModel, waves: DeviceModel, drawn: Drawn) -> dict[str, float]:
    """The share of peaks, labelled by either way of decoding, that the other puts on that frame."""
    tables, beats = map(export.table, (waves, model)), zip(drawn.beats, drawn.rr_ms, strict=True)
    wave_table, peak_table = tables
    pairs = [
        (
            model.peaks(beat, waves.waves(beat, rr_ms)[0]),
            decode_beat(beat, rr_ms, wave_table, peak_table).peaks,
        )
        for beat, rr_ms in beats
    ]
    exact, whole = np.array(pairs).transpose(1, 0, 2)
    same = (exact == whole)[exact + whole > 0]
    return {"beats": len(pairs), "agreement_percent": 100 * float(same.mean())}
