"""Adam (Kingma and Ba), with a step that falls to nothing by the end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Adam:
    """Moves `weights` in place, over `steps` calls of `step`."""

    def __init__(self, weights: Sequence[NDArray[Any]], rate: float, steps: int) -> None:
        self._weights, self._rate, self._steps = weights, rate, steps
        self._means = [np.zeros_like(w) for w in weights]
        self._squares = [np.zeros_like(w) for w in weights]
        self._taken = 0

    def step(self, gradients: Sequence[NDArray[Any]], decay: float = 0.0) -> None:
        rate = self._rate * (1 - self._taken / self._steps)
        self._taken += 1
        unbias = math.sqrt(1 - 0.99**self._taken) / (1 - 0.9**self._taken)
        for weights, mean, square, gradient in zip(
            self._weights, self._means, self._squares, gradients, strict=True
        ):
            # The constants keep the moments of idle weights from going denormal, which is slow.
            mean += 0.1 * (gradient - mean + 1e-20)
            square += 0.01 * (gradient * gradient - square + 1e-16)
            weights *= 1 - rate * decay
            weights -= rate * unbias * mean / np.sqrt(square)
