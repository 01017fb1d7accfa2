"""A small perceptron over contrasts of the monitor's state. Its outputs are log odds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models import layers
from ecgwear.models.arrays import Ints, Singles

STEPS = 16
"""Steps of a 7-bit input in one standard deviation, and of a hidden unit in 1.0."""


@dataclass(frozen=True)
class Network(layers.Network):
    """`inputs` has a row for each: first slot, second slot or literal, centre, gain."""

    inputs: Ints

    CEILING = 127 / STEPS

    def encode(self, first: NDArray[np.int32], second: NDArray[np.int32]) -> Singles:
        """Inputs in standard deviations, rounded and clipped as the board does it."""
        centre, gain = self.inputs[:, 2:].T.astype(np.int32)
        steps = (contrast(first, second) - 4 * centre) * gain >> 6
        return np.clip(steps, -64, 63).astype(np.float32) / STEPS


def contrast(first: NDArray[np.int32], second: NDArray[np.int32]) -> NDArray[np.int32]:
    return (first << 10) // (first + second | 1)
