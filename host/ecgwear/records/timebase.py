"""From time stamps to a rate and a sample index for each row.

Samples are taken evenly; it is their stamps that are rounded, late, or shared by a whole packet.
So the rate is a line fitted through all the stamps, and a gap is a delay that is never made up.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

_LONGEST_STALL_S = 2.0


class UnusableTimesError(ValueError):
    """The message says what is wrong with the stamps."""


@dataclass(frozen=True)
class Timebase:
    """`missing[k]` samples are absent before row `rows[k]`."""

    fs: float
    rows: NDArray[np.int64]
    missing: NDArray[np.int64]


def rough_period(times: _Floats) -> float:
    """The time from row to row, in the stamps' own unit, unmoved by a few gaps or by packets."""
    changes = np.flatnonzero(np.diff(times) != 0)
    if len(changes) < 2:
        return float(times[-1] - times[0]) if len(times) == 2 else 0.0
    span = min(max(1, len(changes) // 16), 4096)
    starts = np.arange(0, len(changes) - span, max(1, len(changes) // 4096))
    first, last = changes[starts], changes[starts + span]
    return float(np.median((times[last] - times[first]) / (last - first)))


def fit(times_s: _Floats) -> Timebase:
    steps_s = np.diff(times_s)
    period_s = rough_period(times_s)
    if period_s <= 0:
        raise UnusableTimesError("do not advance")
    # Stamps that are otherwise even go back only where rows are repeated or out of order.
    even = np.mean(np.abs(steps_s[:100_000] / period_s - 1) < 0.4) > 0.99
    if steps_s.min() < (-2.5 * period_s if even else -_LONGEST_STALL_S / 4):
        raise UnusableTimesError(f"run backward after sample {int(steps_s.argmin()) + 1:,}")
    found = _gaps_in_exact(steps_s)
    rows, missing = found if found else _gaps_in_loose(times_s, steps_s, period_s)
    del steps_s
    period_s, scatter_s = _slope(times_s, rows)
    if not found:
        missing = np.rint(missing / period_s)
    spanned = len(times_s) / (len(rows) + 1)
    fs = _simplest(1 / period_s, scatter_s / (spanned * period_s))
    return Timebase(fs, rows, missing.astype(np.int64))


def _gaps_in_exact(steps_s: _Floats) -> tuple[NDArray[np.int64], _Floats] | None:
    """Where each stamp is good to a fraction of a sample, every long step is a gap."""
    some = steps_s[:: max(1, len(steps_s) // 100_003)]
    usual_s = float(np.median(some))
    if usual_s <= 0:
        return None
    period_s = float(np.mean(some[some < 1.5 * usual_s]))
    if steps_s.min() < 0.6 * period_s:
        return None
    rows = np.flatnonzero(steps_s > 1.6 * period_s) + 1
    missing = np.rint(steps_s[rows - 1] / period_s) - 1
    # Stamps in whole milliseconds skip one at a steady pace when the rate is just under 1 kHz.
    spacing = np.diff(rows[missing == 1])
    if len(spacing) > 8 and np.ptp(np.percentile(spacing, [10, 90])) <= 1 + np.median(spacing) / 4:
        return None
    return rows, missing


def _gaps_in_loose(
    times_s: _Floats, steps_s: _Floats, period_s: float
) -> tuple[NDArray[np.int64], _Floats]:
    """Compare the least lateness before and after each long step. Gaps are in seconds."""
    usual_s = max(float(np.percentile(steps_s[steps_s > 0][:200_000], 98, method="lower")), 0)
    usual_s = max(usual_s, period_s)
    suspects = np.flatnonzero(steps_s > 1.5 * usual_s + period_s) + 1
    window = max(2, round(max(_LONGEST_STALL_S, 2 * usual_s) / period_s))

    def least_late_s(start: int, stop: int) -> float:
        return float(np.min(times_s[start:stop] - np.arange(start, stop) * period_s))

    rows, gaps_s = [0], []
    for row, following in pairwise([*suspects, len(times_s)]):
        before_s = least_late_s(max(rows[-1], row - window), row)
        gap_s = least_late_s(row, min(following, row + window)) - before_s
        if gap_s > usual_s:
            rows.append(row)
            gaps_s.append(gap_s)
    return np.array(rows[1:], np.int64), np.array(gaps_s)


def _slope(times_s: _Floats, breaks: NDArray[np.int64]) -> tuple[float, float]:
    """One least-squares slope for all the stretches between gaps, and the scatter about it."""
    rows = np.arange(0, len(times_s), 1 + 2 * (len(times_s) // 1_000_000))
    _, stretch, sizes = np.unique(
        np.searchsorted(breaks, rows, "right"), return_inverse=True, return_counts=True
    )
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (rows, times_s[rows]))
    if x @ y <= 0:
        raise UnusableTimesError("do not advance")
    slope = float(x @ y / (x @ x))
    return slope, float(np.std(y - slope * x))


def _simplest(fs: float, relative_error: float) -> float:
    """The rate with the fewest decimals that the stamps cannot tell from `fs`."""
    tolerance = fs * min(max(relative_error, 1e-7), 2e-3)
    return next((r for r in (round(fs, n) for n in range(6)) if abs(r - fs) <= tolerance), fs)
