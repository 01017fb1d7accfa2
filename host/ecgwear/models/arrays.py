"""The kinds of array that models take, and the few operations on them that several families use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

RATE_HZ = 250
"""The host's wave and peak models bring every signal to this rate."""


def nearest(marks: NDArray[Any], times: NDArray[Any]) -> Ints:
    """For each of `times`, the index of the nearest of `marks`, which rise."""
    return np.searchsorted((marks[1:] + marks[:-1]) / 2, times)


def bridge(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    """`signal` with a straight line across each gap."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    if not known.any():
        return np.zeros_like(signal)
    return np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known])
