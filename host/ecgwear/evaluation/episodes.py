"""Rhythm scores by episode and by duration, as ANSI/AAMI EC57 defines them."""

from dataclasses import astuple, dataclass

import numpy as np

from ecgwear.evaluation.pooling import Ratio
from ecgwear.models.arrays import Ints


@dataclass(frozen=True)
class Overlap:
    """Counts of episodes, and durations in seconds. Overlaps add up over records."""

    reference_episodes: int = 0
    found_episodes: int = 0
    test_episodes: int = 0
    true_episodes: int = 0
    reference_s: float = 0
    test_s: float = 0
    shared_s: float = 0
    total_s: float = 0

    def __add__(self, other: "Overlap") -> "Overlap":
        return Overlap(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def statistics(self) -> dict[str, Ratio]:
        outside_s = self.total_s - self.reference_s
        return {
            "episode_se": Ratio(self.found_episodes, self.reference_episodes),
            "episode_pp": Ratio(self.true_episodes, self.test_episodes),
            "duration_se": Ratio(self.shared_s, self.reference_s),
            "duration_pp": Ratio(self.shared_s, self.test_s),
            "duration_sp": Ratio(outside_s - self.test_s + self.shared_s, outside_s),
        }


def overlap(reference: Ints, test: Ints, fs: float, start: int, stop: int) -> Overlap:
    """Compare two lists of disjoint episodes between two samples. Any overlap is a match."""
    reference, test = (
        clipped[clipped[:, 1] > clipped[:, 0]]
        for clipped in (np.clip(reference, start, stop), np.clip(test, start, stop))
    )
    latest_start = np.maximum(reference[:, None, 0], test[None, :, 0])
    shared = np.maximum(np.minimum(reference[:, None, 1], test[None, :, 1]) - latest_start, 0)
    return Overlap(
        len(reference),
        int(shared.any(1).sum()),
        len(test),
        int(shared.any(0).sum()),
        float(np.diff(reference).sum() / fs),
        float(np.diff(test).sum() / fs),
        float(shared.sum() / fs),
        max(stop - start, 0) / fs,
    )
