"""A stack of dilated convolutions, small enough for the board's one network kernel."""

from dataclasses import dataclass, replace

import numpy as np

from ecgwear.models.arrays import Singles
from ecgwear.models.intervals.frames import INPUT_STEPS
from ecgwear.models.layers import LINEAR, Layer, Network, Tape, run

# A byte of 0 lies beyond either end of the board's input.
_OUTSIDE = -128 / INPUT_STEPS


@dataclass(frozen=True)
class Stack(Network):
    """`weights[i]` is taps by inputs by units, and its taps are `spreads[i]` rows apart.

    A hidden layer after the first adds its input before it rectifies.
    """

    spreads: tuple[int, ...]

    def plain_weights(self) -> list[Singles]:
        """With each layer's own input folded into its middle tap, as the board has them."""
        weights = [weight.copy() for weight in self.weights]
        for weight in weights[1:-1]:
            weight[len(weight) // 2] += np.eye(*weight.shape[1:], dtype=np.float32)
        return weights

    def forward(self, signal: Singles, tape: Tape | None = None) -> Singles:
        """From beats by rows by channels, the scores of every beat's first row, then its next."""
        # Interleaved, the beats make one signal whose taps never reach from one to another.
        layers = [
            Layer(weight, bias, spread=spread * len(signal))
            for weight, bias, spread in zip(
                self.plain_weights(), self.biases, self.spreads, strict=True
            )
        ]
        layers[0] = replace(layers[0], outside=_OUTSIDE)
        layers[-1] = replace(layers[-1], limits=LINEAR)
        return run(layers, np.ascontiguousarray(signal.swapaxes(0, 1)), tape)
