"""Stochastic gradient descent, for every model that is fitted by it.

The rule is AdamW's (Loshchilov and Hutter). Deep networks' weight matrices can take orthogonalised
momentum steps instead (the Muon rule), which need several times fewer batches: that is what lets
numpy on one core do the training.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.training import Progress

_MOMENTUM = 0.9
_POWER_MEMORY = 0.99
_WARM_UP_SHARE = 0.02
# An orthogonal step moves each weight of a matrix far less than Adam's moves a bias.
_BIAS_SHARE = 0.15
# Keeps the moments of idle weights from going denormal, which is slow.
_TINY = 1e-16


@dataclass(frozen=True)
class Descent:
    """The step climbs briefly to `rate`, then falls in a line to nothing.

    Weight matrices decay towards zero. If `anchored`, every parameter decays towards its start.
    """

    steps: int
    rate: float
    decay: float = 0
    anchored: bool = False
    orthogonal: bool = False


def _orthogonalise(matrix: NDArray[Any]) -> NDArray[Any]:
    """Push all singular values towards 1, by a quintic Newton-Schulz iteration."""
    if matrix.shape[0] < matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix


def minimise(
    parameters: Sequence[NDArray[Any]],
    gradients: Iterator[Sequence[NDArray[Any]]],
    plan: Descent,
    progress: Progress = iter,
) -> None:
    """Move `parameters` in place. Each item of `gradients` is asked for after the step before."""
    means, powers = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    anchors = [array.copy() if plan.anchored else 0 for array in parameters]
    for step in progress(range(1, plan.steps + 1)):
        done = (step - 0.5) / plan.steps
        rate = plan.rate * min(done / _WARM_UP_SHARE, 1 - done)
        adam_rate = rate * math.sqrt(1 - _POWER_MEMORY**step) / (1 - _MOMENTUM**step)
        if plan.orthogonal:
            adam_rate *= _BIAS_SHARE
        for array, gradient, mean, power, anchor in zip(
            parameters, next(gradients), means, powers, anchors, strict=True
        ):
            is_matrix = array.ndim > 1
            if is_matrix or plan.anchored:
                array -= rate * plan.decay * (array - anchor)
            mean += (1 - _MOMENTUM) * (gradient - mean + _TINY)
            if is_matrix and plan.orthogonal:
                ahead = gradient + _MOMENTUM / (1 - _MOMENTUM) * mean
                direction = _orthogonalise(ahead.reshape(-1, array.shape[-1]))
                array -= rate * direction.reshape(array.shape)
            else:
                power += (1 - _POWER_MEMORY) * (gradient * gradient - power + _TINY)
                array -= adam_rate * mean / np.sqrt(power)
