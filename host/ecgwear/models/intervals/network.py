"""A stack of dilated convolutions, small enough for the board's one network kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgwear.models.intervals.frames import INPUT_STEPS
from ecgwear.models.markov.network import Array, Network, Tape

# A byte of 0 lies beyond either end of the board's input.
_OUTSIDE = -128 / INPUT_STEPS
# Keeps the scores inside the 16 nats either way that the board's bytes hold.
_SCORE_DECAY = 3e-4


def _shifts(taps: int, spread: int, rows: int) -> list[tuple[slice, slice]]:
    """For each tap, the rows that it serves and the rows that it reads."""
    offsets = (np.arange(taps) - taps // 2) * spread
    return [
        (slice(max(-k, 0), max(rows - k, 0)), slice(max(k, 0), max(rows + k, 0)))
        for k in offsets.tolist()
    ]


@dataclass(frozen=True)
class Stack(Network):
    """Signals are beats by rows by channels. `weights[i]` is taps by inputs by units, and its taps
    are `spreads[i]` rows apart. A hidden layer after the first adds its input before it rectifies.
    The last layer gives `scores_a_frame` scores for each frame of a row."""

    spreads: tuple[int, ...] = ()
    scores_a_frame: int = 1

    @classmethod
    def drawn(
        cls,
        layers: Sequence[tuple[int, int, int]],
        inputs: int,
        scores_a_frame: int,
        rng: np.random.Generator,
    ) -> "Stack":
        """Random weights for layers of so many taps, so far apart, and so many units."""
        weights: list[Array] = []
        for taps, _, units in layers:
            weight = rng.standard_normal((taps, inputs, units), np.float32) / (taps * inputs) ** 0.5
            weights.append(weight * (0.4 if weights else 1))
            inputs = units
        biases = [np.zeros(units, np.float32) for *_, units in layers]
        return cls(weights, biases, tuple(spread for _, spread, _ in layers), scores_a_frame)

    def plain_weights(self) -> list[Array]:
        """With each layer's own input folded into its middle tap, as the board has them."""
        weights = [weight.copy() for weight in self.weights]
        for weight in weights[1:-1]:
            weight[len(weight) // 2] += np.eye(*weight.shape[1:], dtype=np.float32)
        return weights

    def forward(self, signal: Array, tape: Tape | None = None) -> Array:
        # Channels come first inside, so that every copy runs along whole rows of beats.
        signal = np.ascontiguousarray(signal.T, np.float32)
        _, rows, beats = signal.shape
        for layer, weight in enumerate(self.plain_weights()):
            taps, _, units = weight.shape
            windows = np.full((taps, *signal.shape), 0 if layer else _OUTSIDE, np.float32)
            for tap, (to, source) in enumerate(_shifts(taps, self.spreads[layer], rows)):
                windows[tap, :, to] = signal[:, source]
            windows = windows.reshape(-1, rows * beats)
            outputs = weight.reshape(-1, units).T @ windows
            outputs += self.biases[layer][:, None]
            if layer < len(self.weights) - 1:
                np.maximum(outputs, 0, out=outputs)
            signal = outputs.reshape(units, rows, beats)
            if tape is not None:
                tape.append((windows, signal))
        return signal.T.reshape(-1, self.scores_a_frame)

    def backward(self, slope: Array, tape: Tape) -> "Stack":
        scores = tape[-1][1]
        _, rows, beats = scores.shape
        slope = np.ascontiguousarray(slope.reshape(beats, rows, -1).T) + _SCORE_DECAY * scores
        gradient = Stack([], [])
        for layer, weight in reversed(list(enumerate(self.plain_weights()))):
            taps, inputs, units = weight.shape
            flat = slope.reshape(units, -1)
            gradient.weights.insert(0, (tape[layer][0] @ flat.T).reshape(weight.shape))
            gradient.biases.insert(0, flat.sum(axis=1))
            if layer:
                spread = (weight.reshape(-1, units) @ flat).reshape(taps, inputs, rows, beats)
                slope = spread[taps // 2]
                for tap, (to, source) in enumerate(_shifts(taps, self.spreads[layer], rows)):
                    if tap != taps // 2:
                        slope[:, source] += spread[tap, :, to]
                slope *= tape[layer - 1][1] > 0
        return gradient
