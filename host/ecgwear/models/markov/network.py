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

from ecgwear.models import store
from ecgwear.models.arrays import Flags, Singles
from ecgwear.models.layers import LINEAR, Layer, Network, Tape, log_softmax, run
from ecgwear.models.markov.conditioning import Trace

_INPUTS = 4
_LOWEST_SCORE = -12.0


def features(values: Singles, valid: Flags) -> Singles:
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


@dataclass(frozen=True)
class UNet(Network):
    """`weights[i]` has the shape that `layer_shapes` gives."""

    KIND: ClassVar[str] = "network"
    STEP: ClassVar[int] = 2

    @property
    def _halvings(self) -> int:
        return (len(self.weights) - 2) // 4

    def scores(self, trace: Trace) -> Singles:
        """Log posteriors, floored so that no one frame can overrule the chain."""
        logits = self.forward(features(trace.values, trace.valid))
        return np.maximum(log_softmax(logits), _LOWEST_SCORE)

    def forward(self, signal: Singles, tape: Tape | None = None) -> Singles:
        layers: list[Layer] = []

        def stack(**wiring: Any) -> int:
            layers.append(Layer(self.weights[len(layers)], self.biases[len(layers)], **wiring))
            return len(layers) - 1

        levels = [stack()]
        for _ in range(self._halvings):
            halved = stack()
            levels.append(stack(adds=halved))
        for level in reversed(levels[:-1]):
            doubled = stack(limits=LINEAR, adds=level)
            stack(adds=doubled)
        stack(limits=LINEAR)
        return run(layers, signal, tape)

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        widths = [len(bias) for bias in self.biases[: 2 * self._halvings + 1 : 2]]
        arrays = {f"weight{i}": weight.astype(np.float16) for i, weight in enumerate(self.weights)}
        return {"widths": widths}, arrays | {f"bias{i}": b for i, b in enumerate(self.biases)}

    @classmethod
    def unpack(cls, meta: dict[str, Any], arrays: dict[str, NDArray[Any]], states: int) -> "UNet":
        shapes = list(enumerate(layer_shapes(meta["widths"], states)))
        return cls(
            [store.finite(arrays[f"weight{i}"]).reshape(shape) for i, shape in shapes],
            [store.finite(arrays[f"bias{i}"]).reshape(shape[2]) for i, shape in shapes],
        )
