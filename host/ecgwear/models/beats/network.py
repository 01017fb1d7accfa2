"""A small perceptron over contrasts of the monitor's state, and how it is fitted."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

STEPS = 16
"""Steps of a 7-bit input in one standard deviation, and of a hidden unit in 1.0."""
_CEILING = 127 / STEPS

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Network:
    """`inputs` has a row for each: first slot, second slot or literal, centre, gain."""

    inputs: NDArray[np.int64]
    weights: list[Floats]
    biases: list[Floats]

    def encode(self, first: NDArray[np.int32], second: NDArray[np.int32]) -> Floats:
        """Inputs in standard deviations, rounded and clipped as the board does it."""
        centre, gain = self.inputs[:, 2:].T.astype(np.int32)
        steps = (contrast(first, second) - 4 * centre) * gain >> 6
        return np.clip(steps, -64, 63).astype(np.float32) / STEPS

    def log_odds(self, x: Floats) -> Floats:
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            x = np.clip(x @ weights + biases, 0, _CEILING)
        return x @ self.weights[-1] + self.biases[-1]


def contrast(first: NDArray[np.int32], second: NDArray[np.int32]) -> NDArray[np.int32]:
    return (first << 10) // (first + second | 1)


def untrained(
    slots: NDArray[np.int64], contrasts: NDArray[np.int32], units: tuple[int, ...], seed: int
) -> Network:
    """A network with random weights, whose inputs are standardised on `contrasts`."""
    centre = np.clip(np.rint(contrasts.mean(0) / 4), 0, 255)
    gain = np.clip(np.rint(64 * STEPS / (contrasts.std(0) + 1)), 1, 255)
    random = np.random.default_rng(seed)
    shapes = list(pairwise((len(slots), *units)))
    return Network(
        np.column_stack([slots, centre, gain]).astype(np.int64),
        [(random.normal(size=shape) / np.sqrt(shape[0])).astype(np.float32) for shape in shapes],
        [np.zeros(shape[1], np.float32) for shape in shapes],
    )


def fit(
    start: Network,
    x: Floats,
    targets: Floats,
    importance: Floats,
    steps: int,
    rate: float = 0.01,
    decay: float = 0.1,
    jitter: float = 0.1,
    anchored: bool = False,
    seed: int = 0,
) -> Network:
    """Minimise each output's cross-entropy by AdamW (Loshchilov and Hutter) on a cosine schedule.

    `importance` weighs each target, and 0 ignores it; scikit-learn's perceptron can do neither
    that nor `jitter`, the noise on the inputs that keeps a network from knowing records by heart.
    Weights decay towards zero, or if `anchored`, towards those of `start`.
    """
    batch = 256
    random = np.random.default_rng(seed)
    layers = len(start.weights)
    arrays = [*start.weights, *start.biases]
    flat = np.concatenate([array.ravel() for array in arrays])
    gradient, mean, square = np.zeros((3, len(flat)), np.float32)
    ends = np.cumsum([array.size for array in arrays])

    def views(vector: Floats) -> list[Floats]:
        return [p.reshape(a.shape) for p, a in zip(np.split(vector, ends), arrays, strict=False)]

    anchor = flat.copy() if anchored else np.zeros(ends[layers - 1], np.float32)
    values, slopes = views(flat), views(gradient)
    noise = (jitter * random.normal(size=(16 * batch, x.shape[1]))).astype(np.float32)
    importance = importance / importance.mean()
    for step in range(steps):
        rows = random.integers(len(x), size=batch)
        at = random.integers(15 * batch)
        seen = [x[rows] + noise[at : at + batch]]
        before = []
        for layer in range(layers):
            out = seen[-1] @ values[layer] + values[layers + layer]
            before.append(out)
            seen.append(np.minimum(np.maximum(out, 0), _CEILING))
        error = (0.5 + 0.5 * np.tanh(0.5 * out) - targets[rows]) * importance[rows] / batch
        for layer in reversed(range(layers)):
            slopes[layer][:] = seen[layer].T @ error
            slopes[layers + layer][:] = error.sum(0)
            if layer:
                error = error @ values[layer].T * (seen[layer] == before[layer - 1])
        # The small constants keep the moments of dead units from becoming slow subnormals.
        mean += 0.1 * (gradient - mean) + 1e-20
        square += 0.01 * (gradient * gradient - square) + 1e-20
        pace = float(rate * min(1, step / 100) * (1 + np.cos(np.pi * step / steps)) / 2)
        flat[: len(anchor)] -= pace * decay * (flat[: len(anchor)] - anchor)
        flat -= pace * mean / (np.sqrt(square) + 1e-7)
    return replace(start, weights=values[:layers], biases=values[layers:])
