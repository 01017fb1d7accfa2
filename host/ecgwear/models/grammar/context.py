"""Features beyond the paper's: the last hidden layer of a perceptron that sees the shape
around each candidate, in the signal and in the average of the neighbouring beats.

It is told nothing of the rhythm. The grammar weighs that better, and from fewer records.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgwear.models.grammar.adam import Adam
from ecgwear.models.grammar.candidates import Candidates
from ecgwear.models.grammar.links import RATE_HZ
from ecgwear.models.grammar.rules import LABELS


def _both_sides(*offsets: int) -> NDArray[np.int64]:
    return np.array([*(-k for k in reversed(offsets)), *offsets])


# Offsets in samples at RATE_HZ.
_NEAR = _both_sides(1, 2, 4, 6, 8, 10, 12, 15, 18, 21, 24)
_FAR = _both_sides(28, 33)
_NEIGHBOURS = _both_sides(1)
_SINGLES = 6

_HIDDEN = (128, 48)
_BATCH = 512
_EPOCHS = 5
_FEWEST_STEPS = 400
_RATE = 0.004
_DECAY = 0.1

Layers = list[tuple[NDArray[np.float32], NDArray[np.float32]]]


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _gather(
    channel: NDArray[np.float32],
    places: NDArray[np.int64],
    offsets: NDArray[np.int64],
    levels: NDArray[np.float32],
    signs: NDArray[np.float32],
    knee: float,
    out: NDArray[np.float32],
    column: int,
) -> None:
    """Soft-limited differences, so that a P wave counts beside a QRS complex ten times its size."""
    last = len(channel) - 1
    for i in range(len(places)):
        for k in range(len(offsets)):
            value = channel[min(max(places[i] + offsets[k], 0), last)] - levels[i]
            out[i, column + k] = 2 * signs[i] * value / (abs(value) + knee)


def _forward(layers: Layers, inputs: NDArray[np.float32]) -> list[NDArray[np.float32]]:
    """The inputs, then each layer's output."""
    outputs = [inputs]
    for weights, bias in layers:
        sums = outputs[-1] @ weights
        sums += bias
        outputs.append(np.maximum(sums, 0, out=sums))
    return outputs


def cross_entropy(
    layers: Layers, inputs: NDArray[np.float32], labels: NDArray[np.int8]
) -> tuple[float, list[NDArray[np.float32]]]:
    """The mean loss of a perceptron whose last layer is a softmax, and its gradients in order."""
    outputs = _forward(layers[:-1], inputs)
    scores = outputs[-1] @ layers[-1][0] + layers[-1][1]
    error = np.exp(np.maximum(scores - scores.max(axis=1)[:, None], -30))
    error /= error.sum(axis=1)[:, None]
    right = np.arange(len(labels)), labels
    loss = -float(np.log(error[right]).mean())
    error[right] -= 1
    error /= len(labels)
    gradients: list[NDArray[np.float32]] = []
    for depth in reversed(range(len(layers))):
        gradients[:0] = outputs[depth].T @ error, error.sum(axis=0)
        if depth:
            error = error @ layers[depth][0].T
            error *= outputs[depth] > 0
    return loss, gradients


@dataclass(frozen=True)
class ContextNetwork:
    NAME: ClassVar[str] = "context"
    AUGMENTED: ClassVar[bool] = True
    INPUTS: ClassVar[int] = 2 * (len(_NEAR) + len(_FAR) + len(_NEIGHBOURS)) + _SINGLES

    layers: Layers

    @staticmethod
    def inputs(block: Candidates) -> NDArray[np.float32]:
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
            _gather(*view, out, column)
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

    @classmethod
    def fit(
        cls,
        inputs: NDArray[Any],
        labels: NDArray[np.int8],
        rows: NDArray[np.int64],
        rng: np.random.Generator,
    ) -> "ContextNetwork":
        """Train on `rows` to label each candidate alone, then drop the output layer."""
        layers = [
            (
                rng.normal(0, fan_in**-0.5, (fan_in, fan_out)).astype(np.float32),
                np.zeros(fan_out, np.float32),
            )
            for fan_in, fan_out in pairwise((cls.INPUTS, *_HIDDEN, len(LABELS)))
        ]
        steps = max(_EPOCHS * len(rows) // _BATCH, _FEWEST_STEPS)
        descent = Adam([array for layer in layers for array in layer], _RATE, steps)
        for _ in range(steps):
            batch = rows[rng.integers(len(rows), size=_BATCH)]
            _, gradients = cross_entropy(layers, inputs[batch].astype(np.float32), labels[batch])
            descent.step(gradients, _DECAY)
        return cls(layers[:-1])

    def features(self, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
        hidden = _forward(self.layers, inputs)[-1]
        return np.column_stack([hidden, np.ones(len(hidden), np.float32)])

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {f"layer{depth}": np.vstack(layer) for depth, layer in enumerate(self.layers)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[np.float32]]) -> "ContextNetwork":
        """Each layer is stored with its bias as a last row."""
        stored = [arrays[f"layer{k}"] for k in range(sum(n.startswith("layer") for n in arrays))]
        return cls([(layer[:-1], layer[-1]) for layer in stored])
