"""Discriminative emissions: a small one-dimensional U-Net that gives each frame's state.

Signals are arrays of frames by channels. Each level halves the frame rate by folding pairs of
frames into channels, so the deepest sees neighbouring beats at little cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.markov.conditioning import Trace

Array = NDArray[np.float32]
Tape = list[tuple[Array, Array]]
"""Each layer's unfolded input and its output, which the backward pass needs."""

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


def _unfold(signal: Array, taps: int) -> Array:
    """Each frame beside its neighbours, which turns a convolution into one matrix product."""
    if taps == 1:
        return signal
    frames, channels = signal.shape
    edge = np.zeros((taps // 2, channels), signal.dtype)
    padded = np.concatenate([edge, signal, edge])
    return np.ndarray((frames, taps * channels), signal.dtype, padded, 0, padded.strides).copy()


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
            unfolded = _unfold(inputs, len(weight))
            outputs = unfolded @ weight.reshape(-1, len(bias))
            outputs += bias
            if rectify:
                np.maximum(outputs, 0, out=outputs)
            if tape is not None:
                tape.append((unfolded, outputs))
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
            unfolded, outputs = tape.pop()
            weight = self.weights[len(tape)]
            if rectified:
                slope = slope * (outputs > 0)
            gradient.weights.insert(0, (unfolded.T @ slope).reshape(weight.shape))
            gradient.biases.insert(0, np.ones(len(slope), slope.dtype) @ slope)
            if not tape:
                return slope
            mirrored = weight[::-1].transpose(0, 2, 1).reshape(-1, weight.shape[1])
            return _unfold(slope, len(weight)) @ mirrored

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
