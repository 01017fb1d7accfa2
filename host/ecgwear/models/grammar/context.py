"""Features beyond the paper's: the last hidden layer of a perceptron that sees the shape
around each candidate, in the signal and in the average of the neighbouring beats.

It is told nothing of the rhythm. The grammar weighs that better, and from fewer records.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgwear.models.arrays import RATE_HZ, Ints, Singles
from ecgwear.models.grammar.candidates import Candidates
from ecgwear.models.layers import Network, pack_dense, unpack_dense


def _both_sides(*offsets: int) -> Ints:
    return np.array([*(-k for k in reversed(offsets)), *offsets])


# Offsets in samples at RATE_HZ.
_NEAR = _both_sides(1, 2, 4, 6, 8, 10, 12, 15, 18, 21, 24)
_FAR = _both_sides(28, 33)
_NEIGHBOURS = _both_sides(1)
_SINGLES = 6


def _gather(
    channel: Singles, places: Ints, offsets: Ints, levels: Singles, signs: Singles, knee: float
) -> Singles:
    """Soft-limited differences, so that a P wave counts beside a QRS complex ten times its size."""
    values = channel.take(offsets[:, None] + places, mode="clip") - levels
    return (2 * signs * values / (np.abs(values) + np.float32(knee))).T


@dataclass(frozen=True)
class ContextNetwork(Network):
    NAME: ClassVar[str] = "context"
    INPUTS: ClassVar[int] = 2 * (len(_NEAR) + len(_FAR) + len(_NEIGHBOURS)) + _SINGLES

    @staticmethod
    def inputs(block: Candidates) -> Singles:
        """Shapes are turned over at a minimum, so that inverted waves look like upright ones."""
        signal, echo = block.signal, block.echo
        peaks = block.peaks[block.own]
        order = np.arange(len(block.peaks))[block.own]
        signs = np.where(block.upward[block.own], 1, -1).astype(np.float32)
        ones = np.ones_like(signs)
        seconds = (block.peaks / RATE_HZ).astype(np.float32)
        views = [
            (signal[block.peaks], order, _NEIGHBOURS, signal[peaks], signs, 0.1),
            (seconds, order, _NEIGHBOURS, seconds[order], ones, 0.1),
        ]
        for channel in (signal, echo.average):
            smooth = ndimage.uniform_filter1d(channel, 7)
            views.append((channel, peaks, _NEAR, channel[peaks], signs, 0.15))
            views.append((smooth, peaks, _FAR, smooth[peaks], signs, 0.2))
        out = np.empty((len(peaks), ContextNetwork.INPUTS), np.float32)
        column = 0
        for view in views:
            out[:, column : column + len(view[2])] = _gather(*view)
            column += len(view[2])

        residue = signal - echo.average
        unrest = np.abs(residue - ndimage.uniform_filter1d(residue, 51))
        out[:, column:] = np.transpose(
            [
                signs,
                np.tanh(3 * signal[peaks]) * signs,
                np.tanh(3 * echo.average[peaks]) * signs,
                np.tanh(5 * residue[peaks]) * signs,
                2 * np.tanh(20 * ndimage.uniform_filter1d(unrest, 41)[peaks]) - 1,
                2 * np.tanh(20 * ndimage.uniform_filter1d(unrest, 501)[peaks]) - 1,
            ]
        )
        return out

    def features(self, inputs: Singles) -> Singles:
        hidden = np.maximum(self.forward(inputs), 0)
        return np.column_stack([hidden, np.ones(len(hidden), np.float32)])

    def arrays(self) -> dict[str, NDArray[Any]]:
        return pack_dense(self)

    @classmethod
    def from_arrays(cls, arrays: dict[str, Singles]) -> "ContextNetwork":
        return cls(*unpack_dense(arrays, cls.INPUTS))
