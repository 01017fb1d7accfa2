"""The average beat as the board holds it, and the networks' inputs, in floating point.

`ecgcore.intervals` computes the same in integers. Times are in frames, and a beat is scaled so
that its QRS complex spans 1.
"""

import numpy as np
from numpy.typing import NDArray

from ecgcore.intervals import state
from ecgcore.intervals.state import CENTRE, FRAME_HZ, FRAMES, QRS_END, QRS_ONSET, WAVE_INPUTS
from ecgwear.models.arrays import Floats

FRAME_MS = 1000 / FRAME_HZ
STATES = ("before", "P", "PQ", "QRS", "T", "after")
INPUT_STEPS = 64
"""The board's input bytes are 128 plus this many times the inputs here."""

_QRS = slice(state.QRS_FIRST, state.QRS_STOP)
_LEVEL_KNEE, _SLOPE_KNEE = state.LEVEL_KNEE / state.QRS_SPAN, state.SLOPE_KNEE / state.QRS_SPAN


def normalise(beats: Floats) -> Floats:
    height = np.ptp(beats[:, _QRS], axis=1, keepdims=True)
    return np.clip((beats - beats.mean(axis=1, keepdims=True)) / (height + 1e-12), -4, 4)


def _squash(values: Floats, knee: float) -> Floats:
    """Compressed, so that a P wave counts beside a QRS complex."""
    return 127 * values / (np.abs(values) + knee)


def wave_inputs(beats: Floats, rr_ms: Floats) -> NDArray[np.float32]:
    """A row for each pair of frames: their levels and slopes, the time, and the cycle's phase."""
    time = np.arange(FRAMES) - CENTRE
    inputs = np.empty((len(beats), FRAMES, 3), np.float32)
    inputs[..., 0] = _squash(beats, _LEVEL_KNEE)
    inputs[..., 1] = _squash(np.diff(beats, prepend=beats[:, :1]), _SLOPE_KNEE)
    inputs[:, ::2, 2] = _squash(time[::2].astype(np.float64), state.TIME_KNEE_FRAMES)
    inputs[:, 1::2, 2] = np.clip(time[1::2] * 100 * FRAME_MS / rr_ms[:, None], -127, 127)
    inputs /= INPUT_STEPS
    return inputs.reshape(len(beats), -1, WAVE_INPUTS)


def peak_inputs(beat: Floats, entered: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
    """The frames at which a beat turns, and a row of inputs for each.

    `entered` is the frame at which each of STATES from P on begins, or 0 if it is absent.
    Outside the QRS complex the turns are those of a five-frame mean.
    """
    frames = np.arange(3, FRAMES - 3)
    reach = np.where((frames >= entered[QRS_ONSET]) & (frames < entered[QRS_END]), 1, 3)
    rises = beat[frames + reach - 1] > beat[frames - reach]
    turns = rises != (beat[frames + reach] > beat[frames - reach + 1])
    frames, way = frames[turns], np.where(rises[turns], 1.0, -1.0)[:, None]
    around = np.clip(frames[:, None] + [-1, 1, -3, 3, -9, 9], 0, FRAMES - 1)
    bounds = entered[[QRS_ONSET, QRS_END]] - [1, 0]
    others = np.column_stack([around, np.broadcast_to(bounds, (len(frames), 2))])
    heights = _squash(way * (beat[frames, None] - beat[others]), _LEVEL_KNEE)
    times = _squash(frames[:, None] - entered + 0.5, state.NEAR_KNEE_FRAMES)
    return frames, np.column_stack([heights, times, 64 * way]) / INPUT_STEPS
