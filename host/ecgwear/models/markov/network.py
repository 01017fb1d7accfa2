"""Discriminative emissions: a small one-dimensional U-Net that gives each frame's state.

Signals are arrays of frames by channels. Each level halves the frame rate by folding pairs of
frames into channels, so the deepest sees neighbouring beats at little cost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ecgwear.models.markov.conditioning import Trace

Array = NDArray[np.float32]
Tape = list[tuple[Array, Array]]
"""Each layer's input windows and its output, which the backward pass needs."""

WIDTHS = (16, 32, 32, 48, 48, 48)
_INPUTS = 4
_LOWEST_SCORE = -12.0


def features(values: Array, valid: NDArray[np.bool_]) -> Array:
    """Level and slope, compressed so that a P wave counts beside a QRS complex. Gaps are zero."""
    both = np.empty((len(values), 2), np.float32)
    both[:, 0] = np.arcsinh(8 * values) * valid
    both[0, 1] = 0
    both[1:, 1] = np.arcsinh(60 * np.diff(values)) * (valid[1:] & valid[:-1])
    return both.reshape(-1, _INPUTS)


def layer_shapes(widths: Sequence[int], states: int) -> list[tuple[int, int, int]]:
    """Taps, inputs and outputs of each layer, in the order they run."""
    shapes = [(7, _INPUTS, widths[0])]
    for fine, coarse in pairwise(widths):
        shapes += [(3, 2 * fine, coarse), (3, coarse, coarse)]
    for coarse, fine in pairwise(widths[::-1]):
        shapes += [(1, coarse, 2 * fine), (3, fine, fine)]
    return [*shapes, (3, widths[0], states)]


def _windows(signal: Array, taps: int) -> Array:
    """`result[k, i]` is frame `i * taps + k` beside its neighbours, with zeros beyond the ends.

    Within one `k` the windows do not overlap, so BLAS can convolve them without a copy of each.
    """
    if taps == 1:
        return signal[None]
    frames, channels = signal.shape
    rows = -(-frames // taps)
    padded = np.empty((rows * taps + taps - 1, channels), signal.dtype)
    padded[: taps // 2] = padded[taps // 2 + frames :] = 0
    padded[taps // 2 : taps // 2 + frames] = signal
    row, item = padded.strides
    return np.ndarray(
        (taps, rows, taps * channels), signal.dtype, padded, 0, (row, taps * row, item)
    )


def _convolve(windows: Array, weight: Array, frames: int) -> Array:
    taps, rows, width = windows.shape
    outputs = np.empty((rows, taps, weight.shape[2]), windows.dtype)
    np.matmul(windows, weight.reshape(width, -1), out=outputs.transpose(1, 0, 2))
    return outputs.reshape(rows * taps, -1)[:frames]


@njit(cache=True)
def _activate(outputs: Array, bias: Array, floor: np.float32) -> None:
    """Add `bias`, which is repeated over several frames so that the inner loop is long."""
    for row in outputs:
        for i in range(len(bias)):
            value = row[i] + bias[i]
            row[i] = value if value > floor else floor


def log_softmax(logits: NDArray[np.floating]) -> Array:
    # With states along the first axis, the reductions run over long rows.
    shifted = np.ascontiguousarray(logits.T)
    shifted = shifted - shifted.max(axis=0)
    shifted -= np.log(np.exp(shifted).sum(axis=0))
    return shifted.T


@dataclass(frozen=True)
class Network:
    """`weights[i]` has the shape that `layer_shapes` gives."""

    weights: list[Array]
    biases: list[Array]

    KIND: ClassVar[str] = "network"
    STEP: ClassVar[int] = 2

    @classmethod
    def random(cls, widths: Sequence[int], states: int, rng: np.random.Generator) -> "Network":
        shapes = layer_shapes(widths, states)
        weights = [rng.standard_normal(s, np.float32) / (s[0] * s[1]) ** 0.5 for s in shapes]
        return cls(weights, [np.zeros(shape[2], np.float32) for shape in shapes])

    @property
    def _halvings(self) -> int:
        return (len(self.weights) - 2) // 4

    def scores(self, trace: Trace) -> Array:
        """Log posteriors, floored so that no one frame can overrule the chain."""
        logits = self.forward(features(trace.values, trace.valid))
        return np.maximum(log_softmax(logits), _LOWEST_SCORE)

    def forward(self, signal: Array, tape: Tape | None = None) -> Array:
        layers = zip(self.weights, self.biases, strict=True)

        def layer(inputs: Array, rectify: bool = True) -> Array:
            weight, bias = next(layers)
            windows = _windows(inputs, len(weight))
            outputs = _convolve(windows, weight, len(inputs))
            bias = np.tile(bias, math.gcd(len(inputs), 16))
            _activate(outputs.reshape(-1, len(bias)), bias, np.float32(0 if rectify else -np.inf))
            if tape is not None:
                tape.append((windows, outputs))
            return outputs

        signal = layer(signal)
        skips = []
        for _ in range(self._halvings):
            skips.append(signal)
            signal = layer(signal.reshape(len(signal) // 2, -1))
            signal = signal + layer(signal)
        for skip in reversed(skips):
            signal = skip + layer(signal, rectify=False).reshape(skip.shape)
            signal = signal + layer(signal)
        return layer(signal, rectify=False)

    def backward(self, slope: Array, tape: Tape) -> "Network":
        """The loss's gradient for every parameter, given its `slope` for the logits."""
        gradient = Network([], [])

        def layer(slope: Array, rectified: bool = True) -> Array:
            windows, outputs = tape.pop()
            weight = self.weights[len(tape)]
            if rectified:
                slope = slope * (outputs > 0)
            taps, _, width = weight.shape
            slopes = _windows(slope, taps)
            centres = slopes[:, :, taps // 2 * width :][:, :, :width]
            products = windows.transpose(0, 2, 1) @ centres
            gradient.weights.insert(0, products.sum(axis=0).reshape(weight.shape))
            gradient.biases.insert(0, np.ones(len(slope), slope.dtype) @ slope)
            if not tape:
                return slope
            return _convolve(slopes, weight[::-1].transpose(0, 2, 1), len(slope))

        slope = layer(slope, rectified=False)
        skips = []
        for _ in range(self._halvings):
            slope = slope + layer(slope)
            skips.append(slope)
            slope = layer(slope.reshape(len(slope) // 2, -1), rectified=False)
        for skip in reversed(skips):
            slope = slope + layer(slope)
            slope = skip + layer(slope).reshape(skip.shape)
        layer(slope)
        return gradient

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        widths = [len(bias) for bias in self.biases[: 2 * self._halvings + 1 : 2]]
        arrays = {f"weight{i}": weight.astype(np.float16) for i, weight in enumerate(self.weights)}
        return {"widths": widths}, arrays | {f"bias{i}": b for i, b in enumerate(self.biases)}

    @classmethod
    def unpack(
        cls, meta: dict[str, Any], arrays: dict[str, NDArray[Any]], states: int
    ) -> "Network":
        shapes = list(enumerate(layer_shapes(meta["widths"], states)))
        return cls(
            [arrays[f"weight{i}"].astype(np.float32).reshape(shape) for i, shape in shapes],
            [arrays[f"bias{i}"].astype(np.float32).reshape(shape[2]) for i, shape in shapes],
        )
