"""Signals whose true peaks are known, and the labels that those give to candidates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.grammar.links import RATE_HZ
from ecgwear.models.grammar.rules import NOISE, P, Q, R, S, T

REACH_MS = {R: 24, S: 24, Q: 24, P: 40, T: 60}
"""How far from a true peak its candidate may be. Waves claim candidates in this order."""


@dataclass(frozen=True)
class Example:
    """A piece of one lead, with its true peaks in time order.

    Every wave is known between the first and last sample of each row of `stretches`, and none
    outside them. `qrs_height` is the usual range of a QRS complex, in the signal's units, and
    `qrs_marks` are where the expert put each complex, which need not be its R peak.
    """

    signal: NDArray[np.float64]
    fs: float
    samples: NDArray[np.int64]
    labels: NDArray[np.int8]
    upward: NDArray[np.bool_]
    stretches: NDArray[np.int64]
    qrs_height: float
    qrs_marks: NDArray[np.int64]

    def stretch_at(self, samples: NDArray[Any]) -> NDArray[np.int64]:
        """The stretch that holds each of `samples`, or -1."""
        index = np.searchsorted(self.stretches[:, 0], samples, "right") - 1
        return np.where(samples <= self.stretches[index, 1], index, -1)

    def label(self, times: NDArray[np.int64], upward: NDArray[np.bool_]) -> NDArray[np.int8]:
        """Each true peak gives its label to the nearest free candidate that points its way."""
        labels = np.full(len(times), NOISE, np.int8)
        visible = np.isfinite(self.signal[self.samples])
        for label, reach_ms in REACH_MS.items():
            for way in (True, False):
                free = np.flatnonzero((upward == way) & (labels == NOISE))
                wanted = visible & (self.labels == label) & (self.upward == way)
                if len(free) and wanted.any():
                    true = self.samples[wanted] * RATE_HZ / self.fs
                    found = free[np.searchsorted((times[free[1:]] + times[free[:-1]]) / 2, true)]
                    labels[found[np.abs(times[found] - true) <= reach_ms * RATE_HZ / 1000]] = label
        return labels
