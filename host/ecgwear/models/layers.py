"""The forward pass of every network: dense and convolutional layers, over frames by channels.

A family says how its layers are wired, and `training.gradients` then knows its backward pass.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ecgwear.models import store
from ecgwear.models.arrays import Singles


@dataclass(frozen=True)
class Layer:
    """`weight` is taps by inputs by units; a dense layer's may lack the taps.

    Frames are folded into channels, or out of them, to suit `weight` and the signal that is added.
    """

    weight: Singles
    bias: Singles
    limits: tuple[float, float] = (0, np.inf)
    """The units' outputs are clipped to these."""
    adds: int | None = None
    """The earlier layer whose signal is added to the units' outputs. No two layers add the same."""
    spread: int = 1
    """The frames from one tap to the next."""
    outside: float = 0
    """The input beyond either end."""

    @property
    def kernel(self) -> Singles:
        return self.weight.reshape(-1, *self.weight.shape[-2:])


LINEAR = (-np.inf, np.inf)

Tape = list[tuple[Layer, Singles, Singles]]
"""Each layer with its input windows and its units' outputs, which the backward pass needs."""


def windows_of(signal: Singles, taps: int, spread: int, outside: float = 0) -> Singles:
    """`result[k, i]` is frame `i * len(result) + k` beside its neighbours.

    Within one `k` adjacent taps' windows do not overlap, so BLAS convolves them without a copy.
    """
    if taps == 1:
        return signal[None]
    frames, channels = signal.shape
    rows, reach = -(-frames // taps), taps // 2 * spread
    padded = np.empty((rows * taps + 2 * reach, channels), signal.dtype)
    padded[:reach] = padded[reach + frames :] = outside
    padded[reach : reach + frames] = signal
    if spread > 1:
        return np.hstack([padded[tap * spread :][:frames] for tap in range(taps)])[None]
    row, item = padded.strides
    return np.ndarray(
        (taps, rows, taps * channels), signal.dtype, padded, 0, (row, taps * row, item)
    )


def convolve(windows: Singles, kernel: Singles, frames: int) -> Singles:
    phases, rows, width = windows.shape
    units = kernel.shape[2]
    outputs = np.empty((rows, phases, units), windows.dtype)
    np.matmul(windows, kernel.reshape(width, units), out=outputs.transpose(1, 0, 2))
    return outputs.reshape(-1, units)[:frames]


def _activate(outputs: Singles, bias: Singles, floor: float, ceiling: float) -> None:
    """Add `bias`, which is repeated over several frames so that the inner loop is long."""
    outputs += bias
    if (floor, ceiling) != LINEAR:
        outputs.clip(np.float32(floor), np.float32(ceiling), out=outputs)


def run(layers: list[Layer], signal: Singles, tape: Tape | None = None) -> Singles:
    wanted = {layer.adds for layer in layers}
    to_add: dict[int, Singles] = {}
    for number, layer in enumerate(layers):
        taps, inputs, _ = layer.kernel.shape
        signal = signal.reshape(-1, inputs)
        windows = windows_of(signal, taps, layer.spread, layer.outside)
        signal = convolve(windows, layer.kernel, len(signal))
        bias = np.tile(layer.bias, math.gcd(len(signal), 16))
        _activate(signal.reshape(-1, len(bias)), bias, *layer.limits)
        if tape is not None:
            tape.append((layer, windows, signal))
        if layer.adds is not None:
            earlier = to_add.pop(layer.adds)
            signal = earlier + signal.reshape(earlier.shape)
        if number in wanted:
            to_add[number] = signal
    return signal


@dataclass(frozen=True)
class Network:
    """A perceptron of rectified units and a linear last layer, unless a family wires it anew."""

    weights: list[Singles]
    biases: list[Singles]

    CEILING: ClassVar[float] = np.inf

    @property
    def parameters(self) -> list[Singles]:
        return [*self.weights, *self.biases]

    def forward(self, signal: Singles, tape: Tape | None = None) -> Singles:
        limits = [(0.0, self.CEILING)] * (len(self.weights) - 1) + [LINEAR]
        return run(list(map(Layer, self.weights, self.biases, limits)), signal, tape)


def pack_dense(network: Network, prefix: str = "") -> dict[str, NDArray[Any]]:
    """A perceptron as a model file holds it: each layer with its bias as a last row."""
    layers = zip(network.weights, network.biases, strict=True)
    return {f"{prefix}layer{number}": np.vstack(layer) for number, layer in enumerate(layers)}


def unpack_dense(
    arrays: dict[str, NDArray[Any]], inputs: int, prefix: str = ""
) -> tuple[list[Singles], list[Singles]]:
    """The weights and biases that `pack_dense` stored."""
    count = sum(name.startswith(f"{prefix}layer") for name in arrays)
    layers = [store.finite(arrays[f"{prefix}layer{number}"]) for number in range(max(count, 1))]
    for layer in layers:
        if layer.ndim != 2 or len(layer) != inputs + 1:
            raise ValueError("a layer has the wrong shape")
        inputs = layer.shape[1]
    return [layer[:-1] for layer in layers], [layer[-1] for layer in layers]


def log_softmax(logits: NDArray[np.floating]) -> Singles:
    # With states along the first axis, the reductions run over long rows.
    shifted = np.ascontiguousarray(logits.T)
    shifted = shifted - shifted.max(axis=0)
    shifted -= np.log(np.exp(shifted).sum(axis=0))
    return shifted.T


def softmax(logits: NDArray[np.floating]) -> Singles:
    """Floored, so that every state's odds against another are finite."""
    return np.exp(np.maximum(log_softmax(logits), -30))
