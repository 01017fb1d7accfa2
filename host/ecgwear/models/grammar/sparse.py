"""The paper's features (section IV-B): a window's sparse code, its peak's height, and a bias.

Codes are non-negative here. With signed codes, a shape and its negative could only ever have
opposite scores in a linear model, and an inverted T wave could not be a T wave.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Singles
from ecgwear.models.grammar.candidates import Candidates

WINDOW = 51
SPARSITY = 0.05
"""The paper's alpha of 1 is in its sensor's units. This is in QRS heights."""

_ITERATIONS = 40
_CHUNK = 512


def encode(windows: Singles, atoms: Singles) -> Singles:
    """The codes z >= 0 that minimise |window - z atoms|^2 / 2 + SPARSITY sum(z).

    By ADMM (Boyd et al.): a few matrix products, where scikit-learn solves window by window.
    """
    stiffness = 0.5
    inverse = np.linalg.inv(atoms @ atoms.T + stiffness * np.eye(len(atoms)))
    pull = (stiffness * inverse).astype(np.float32)
    codes = np.empty((len(windows), len(atoms)), np.float32)
    for start in range(0, len(windows), _CHUNK):
        part = slice(start, start + _CHUNK)
        fit = (windows[part] @ atoms.T - SPARSITY) @ inverse.astype(np.float32)
        # The code is the positive part of `state`, and the scaled multiplier its negative part.
        state = np.zeros_like(fit)
        for _ in range(_ITERATIONS):
            state = fit + np.abs(state) @ pull + np.minimum(state, 0)
        codes[part] = np.maximum(state, 0)
    return codes


@dataclass(frozen=True)
class SparseCoder:
    NAME: ClassVar[str] = "sparse"
    INPUTS: ClassVar[int] = WINDOW + 1

    atoms: Singles

    @staticmethod
    def inputs(block: Candidates) -> Singles:
        """Each candidate's 204 ms window less its mean, then its height."""
        padded = np.pad(block.signal, WINDOW // 2, "edge")
        peaks = block.peaks[block.own]
        windows = np.lib.stride_tricks.sliding_window_view(padded, WINDOW)[peaks]
        return np.column_stack([windows - windows.mean(axis=1)[:, None], block.signal[peaks]])

    def features(self, inputs: Singles) -> Singles:
        height = inputs[:, WINDOW]
        codes = encode(inputs[:, :WINDOW], self.atoms)
        return np.column_stack([codes, height, height**2, np.ones_like(height)])

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"atoms": self.atoms}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Singles]) -> "SparseCoder":
        return cls(arrays["atoms"])
