"""Fitting the network by gradient descent.

Weight matrices take orthogonalised momentum steps (the Muon rule), which need several times fewer
batches than Adam's: that is what lets numpy on one core do the training.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.markov.augmentation import Batches
from ecgwear.models.markov.network import Array, Network, Tape, log_softmax

_CROPS = 8
_RATE = 0.02
_BIAS_RATE = 0.003
_MOMENTUM = 0.9
_WEIGHT_DECAY = 0.03
_WARM_UP = 0.02


def loss_slope(logits: Array, possible: NDArray[np.bool_]) -> Array:
    """The gradient of -log P(one of the possible states), summed over frames."""
    posterior = np.exp(np.maximum(log_softmax(logits), -30))
    target = posterior * possible
    return np.ascontiguousarray(posterior - target / target.sum(axis=1, keepdims=True))


def _orthogonalise(matrix: Array) -> Array:
    """Push all singular values towards 1, by a quintic Newton-Schulz iteration."""
    if matrix.shape[0] < matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix


def descend(network: Network, batches: Batches, schedule: Iterable[float], rate: float = 1) -> None:
    """Improve `network` in place: a step for each share, 0 to 1, of the run in `schedule`."""
    velocities = [np.zeros_like(weight) for weight in network.weights]
    bias_velocities = [np.zeros_like(bias) for bias in network.biases]
    bias_powers = [np.zeros_like(bias) for bias in network.biases]
    for done in schedule:
        pace = float(rate * min(done / _WARM_UP, 1 - done))
        inputs, possible = batches.draw(_CROPS)
        tape: Tape = []
        gradient = network.backward(loss_slope(network.forward(inputs, tape), possible), tape)
        for weight, slope, velocity in zip(
            network.weights, gradient.weights, velocities, strict=True
        ):
            velocity *= _MOMENTUM
            velocity += slope
            direction = _orthogonalise((slope + _MOMENTUM * velocity).reshape(-1, weight.shape[2]))
            weight *= 1 - pace * _RATE * _WEIGHT_DECAY
            weight -= pace * _RATE * direction.reshape(weight.shape)
        for bias, slope, velocity, power in zip(
            network.biases, gradient.biases, bias_velocities, bias_powers, strict=True
        ):
            velocity += (1 - _MOMENTUM) * (slope - velocity)
            power += 0.01 * (slope**2 - power)
            bias -= pace * _BIAS_RATE * velocity / (np.sqrt(power) + 1e-8)
