"""Stamps that a logger put on rows as they arrived, many at a time.

A USB bridge or a radio holds samples back and hands them over together, so a row's stamp says only
that it was taken no later. The last row of each burst waited least. How late the promptest of those
are is steady, and steps up for good only where samples were lost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LONGEST_STALL_S = 2.0
"""Once rows flow again, any that were only held up have arrived within this time."""

SHORTEST_RUN_S = 0.2
"""No recorder is on for less, time after time."""

_FEWEST = 4
_LARGEST_SHARE = 0.6


@dataclass(frozen=True)
class Bursts:
    """The last row of each, and its stamp."""

    rows: NDArray[np.int64]
    times_s: NDArray[np.float64]

    def rough_period_s(self) -> float:
        span = max(1, min(len(self.rows) // 16, 256))
        rows, times_s = self.rows[:100_000], self.times_s[:100_000]
        return float(np.median((times_s[span:] - times_s[:-span]) / (rows[span:] - rows[:-span])))

    def gaps(self, period_s: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The row after each gap, and its length in seconds. `period_s` need only be near."""
        steps_s = np.diff(self.times_s)
        spacing_s, longest_s = np.percentile(steps_s[:200_000], (50, 98), method="lower")
        window = round(max(LONGEST_STALL_S, 4 * spacing_s) / period_s)
        period_s, noise_s = self._levelled(period_s, window)
        # A lost packet is as long as the usual spacing, and a radio's own delays are shorter.
        least_s = max(min(max(0.7 * spacing_s, 6 * noise_s), longest_s), 1.5 * period_s)
        late_s = self.times_s - self.rows * period_s

        suspects = np.flatnonzero(steps_s > spacing_s + least_s / 4) + 1
        firsts = np.searchsorted(self.rows, self.rows[suspects - 1] - window)
        stops = 1 + np.maximum(
            np.searchsorted(self.rows, self.rows[suspects] + window),
            np.searchsorted(self.times_s, self.times_s[suspects] + LONGEST_STALL_S),
        )
        rises_s = _least(late_s, suspects, stops) - _least(late_s, firsts, suspects)
        # Near the end there are too few bursts to tell a short gap from a late one.
        near_end = self.rows[suspects] > self.rows[-1] - window / 2
        needed_s = np.where(near_end, max(least_s, 1.5 * longest_s), least_s)

        found, gaps_s = [0], []
        for n in np.flatnonzero(rises_s > needed_s):
            before_s = late_s[max(found[-1], firsts[n]) : suspects[n]].min()
            if (gap_s := late_s[suspects[n] : stops[n]].min() - before_s) > needed_s[n]:
                found.append(suspects[n])
                gaps_s.append(gap_s)
        return self.rows[np.array(found[1:], np.int64) - 1] + 1, np.array(gaps_s)

    def whole(self, breaks: NDArray[np.int64]) -> NDArray[np.int64]:
        """The last rows of those that no gap cut short."""
        rows = np.setdiff1d(self.rows[:-1], breaks - 1, assume_unique=True)
        return rows if len(rows) > 2 * (len(breaks) + 1) else self.rows

    def _levelled(self, period_s: float, window: int) -> tuple[float, float]:
        """The period at which the least lateness holds from window to window, and how well."""
        rows, times_s = self.rows[:200_000], self.times_s[:200_000]
        firsts = np.unique(rows // max(window, 1), return_index=True)[1]
        if len(firsts) < _FEWEST:
            return period_s, np.inf
        for _ in range(4):
            rises_s = np.diff(np.minimum.reduceat(times_s - rows * period_s, firsts)[:-1])
            drift_s = float(np.median(rises_s))
            period_s += float(np.clip(drift_s / max(window, 1), -period_s / 4, period_s / 4))
        return period_s, float(np.median(np.abs(rises_s - drift_s)))


def _least(
    values: NDArray[np.float64], starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The least of each slice, none of them empty."""
    edges = np.column_stack([starts, np.minimum(stops, len(values))]).ravel()
    return np.minimum.reduceat(np.append(values, np.inf), edges)[::2]


def find_bursts(
    times_s: NDArray[np.float64], steps_s: NDArray[np.float64], rough_period_s: float
) -> Bursts | None:
    """None if most rows came alone."""
    some_s = steps_s[:200_000]
    # Longer waits are gaps, unless the rows between them came all but at once.
    waits = some_s >= LONGEST_STALL_S
    seldom = waits.sum() >= _FEWEST and some_s[~waits].sum() < SHORTEST_RUN_S * waits.sum()
    some_s = some_s[some_s < (2 * np.median(some_s[waits]) if seldom else LONGEST_STALL_S)]
    period_s = max(rough_period_s, float(some_s.mean()) if len(some_s) else 0)
    ends = np.append(steps_s > 0.75 * period_s, True)
    if not _FEWEST < np.count_nonzero(ends) < _LARGEST_SHARE * len(ends):
        return None
    rows = np.flatnonzero(ends)
    # A coarse clock ticks within a long burst too. Then rows go on coming at many times their rate.
    draining = np.diff(times_s[rows]) < 0.5 * period_s * np.diff(rows)
    if np.mean(draining) > 0.25 and np.count_nonzero(~draining) > _FEWEST:
        rows = rows[np.append(~draining, True)]
    bursts = Bursts(rows, times_s[rows])
    # Stamps that jump to and fro are jittered. Arrivals are in order.
    return bursts if np.mean(some_s < 0) < 0.01 and bursts.rough_period_s() > 0 else None
