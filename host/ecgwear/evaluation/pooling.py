"""Figures over many beats or records. One with nothing to count is NaN."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Score = TypeVar("_Score")


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def known_mean(values: NDArray[Any]) -> float:
    """The mean of the values that are not NaN."""
    return share(np.nansum(values), np.isfinite(values).sum())


@dataclass(frozen=True)
class Ratio:
    hits: float
    total: float

    @property
    def percent(self) -> float:
        return share(100 * self.hits, self.total)


def pooled(ratios: Iterable[Ratio]) -> Ratio:
    ratios = list(ratios)
    return Ratio(sum(ratio.hits for ratio in ratios), sum(ratio.total for ratio in ratios))


def by_database(
    scored: Iterable[tuple[str, _Score]], pool: Callable[[list[_Score]], dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Pool the scores that share a database."""
    groups = defaultdict(list)
    for database, score in scored:
        groups[database].append(score)
    return {database: pool(group) for database, group in groups.items()}
