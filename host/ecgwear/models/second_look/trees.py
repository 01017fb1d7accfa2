"""A second opinion on a strip: boosted trees over statistics of its beats' numbers.

They are about as good as the network, and wrong on other strips.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Floats, Singles
from ecgwear.models.second_look.evidence import KINDS

DEPTH = 5
SUMMARIES = 7  # of each number
STATISTICS = SUMMARIES * sum(KINDS.values()) + 15


def _rhythm(rr: Floats) -> list[float]:
    """From twice the log of each interval: its rate, memory, jumps and sample entropy."""
    steps, centred = np.abs(np.diff(rr, prepend=rr[0])), rr - rr.mean()
    found = [len(rr), np.exp(rr / 2).mean(), np.median(steps) / (rr.std() + 1e-3)]
    found += [centred[lag:] @ centred[:-lag] / (centred @ centred + 1e-6) for lag in (1, 2, 3, 4)]
    found += [np.mean(steps > jump) for jump in (0.04, 0.1, 0.2, 0.4)]
    for tolerance in (0.04, 0.1):
        alike = np.abs(rr[:, None] - rr) < tolerance
        singly, in_pairs = alike.sum(), (alike[1:, 1:] & alike[:-1, :-1]).sum()
        found += [alike.mean(), np.log((in_pairs - len(rr) + 2) / (singly - len(rr) + 2))]
    return found


def statistics(numbers: NDArray[np.floating]) -> Singles:
    """`numbers` are those of a strip's `Evidence`. Their first column is of the intervals."""
    values = numbers.astype(np.float64)
    ranks = np.percentile(values, [0, 15, 50, 85, 100], axis=0)
    rhythm = _rhythm(values[len(values) > 1 :, 0])
    return np.r_[values.mean(axis=0), values.std(axis=0), ranks.ravel(), rhythm].astype(np.float32)


@dataclass(frozen=True)
class Trees:
    """Arrays by round, verdict and node. Trees are full: node n leads to 2n + 1 and 2n + 2."""

    features: NDArray[np.int16]
    thresholds: Singles
    leaves: Singles

    def scores(self, statistics: Singles) -> Singles:
        above = statistics[self.features] > self.thresholds
        nodes = np.zeros((*above.shape[:2], 1), np.int64)
        for _ in range(DEPTH):
            nodes = 2 * nodes + 1 + np.take_along_axis(above, nodes, 2)
        return np.take_along_axis(self.leaves, nodes - above.shape[2], 2).sum(axis=(0, 2))
