"""From time stamps to a rate and a sample index for each row.

Samples are taken evenly; it is their stamps that are rounded, late, or shared by a whole packet.
So the rate is a line fitted through all the stamps, and a gap is a delay that is never made up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.records.bursts import LONGEST_STALL_S, SHORTEST_RUN_S, find_bursts

_Floats = NDArray[np.float64]
_Gaps = tuple[NDArray[np.int64], _Floats]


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


def fit(times_s: _Floats, expected_fs: float | None = None) -> Timebase:
    """`expected_fs` only settles whether close stamps are bursts, or runs between gaps."""
    steps_s = np.diff(times_s)
    period_s = rough_period(times_s)
    if not period_s > 1e-100:
        raise UnusableTimesError("do not advance")
    # Stamps that are otherwise even go back only where rows are repeated or out of order.
    even = np.mean(np.abs(steps_s[:100_000] / period_s - 1) < 0.4) > 0.99
    if steps_s.min() < (-2.5 * period_s if even else -LONGEST_STALL_S / 4):
        raise UnusableTimesError(f"run backward after sample {int(steps_s.argmin()) + 1:,}")
    if bursts := find_bursts(times_s, steps_s, period_s):
        period_s = bursts.rough_period_s()
    if found := _gaps_in_exact(steps_s, period_s, expected_fs):
        bursts = None
    rows, missing = found or (
        bursts.gaps(period_s) if bursts else _gaps_in_loose(times_s, steps_s, period_s)
    )
    del steps_s
    if bursts:
        ends = bursts.whole(rows)
        late_s = _slope(times_s, ends, rows)[1]
        prompt = late_s <= np.median(late_s) + 2 * np.ptp(np.percentile(late_s, (25, 75)))
        period_s, late_s = _slope(times_s, ends[prompt], rows)
        scatter_s = max(np.std(late_s), np.median(np.diff(bursts.times_s)) / 12**0.5)
    else:
        spread = np.arange(0, len(times_s), 1 + 2 * (len(times_s) // 1_000_000))
        period_s, late_s = _slope(times_s, spread, rows)
        scatter_s = np.std(late_s)
    if not found:
        missing = np.rint(missing / period_s)
    spanned = len(times_s) / (len(rows) + 1)
    fs = _simplest(1 / period_s, float(scatter_s) / (spanned * period_s))
    return Timebase(fs, rows, np.clip(missing, 0, 2**48).astype(np.int64))


def _gaps_in_exact(steps_s: _Floats, rough_s: float, expected_fs: float | None) -> _Gaps | None:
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
    if len(rows) >= 4 and _are_delays(steps_s, rows, period_s, rough_s, expected_fs):
        return None
    return rows, missing


def _are_delays(
    steps_s: _Floats, rows: NDArray[np.int64], short_s: float, rough_s: float, fs: float | None
) -> bool:
    """Whether the long steps, which end at `rows`, are a logger's waits and not gaps. The short
    ones are then only the pace at which it works through what has come."""
    lengths = steps_s[rows - 1] / short_s
    run_s = len(steps_s) * short_s / (len(rows) + 1)
    if np.median(lengths) * short_s > LONGEST_STALL_S and run_s >= SHORTEST_RUN_S:
        return False
    # True gaps are whole numbers of samples long, but for the rounding of a coarse clock.
    some = steps_s[:100_000] / short_s
    coarse = len(np.unique(some[some < 1.5].round(2))) <= 3
    off_grid = not coarse and np.median(np.abs(lengths - np.rint(lengths))) > 0.18
    if rough_s < 1.1 * short_s:
        return bool(off_grid and np.median(lengths) < 2.5)
    for step_s in (rough_s, short_s):
        if fs and abs(fs * step_s - 1) < 0.04:
            return step_s == rough_s
    return bool(off_grid or (rough_s > 1.9 * short_s and run_s < SHORTEST_RUN_S))


def _gaps_in_loose(times_s: _Floats, steps_s: _Floats, period_s: float) -> _Gaps:
    """Compare the least lateness before and after each long step. Gaps are in seconds."""
    usual_s = max(float(np.percentile(steps_s[steps_s > 0][:200_000], 98, method="lower")), 0)
    usual_s = max(usual_s, period_s)
    suspects = np.flatnonzero(steps_s > 1.5 * usual_s + period_s) + 1
    window = max(2, round(max(LONGEST_STALL_S, 2 * usual_s) / period_s))

    def least_late_s(start: int, stop: int) -> float:
        return float(np.min(times_s[start:stop] - np.arange(start, stop) * period_s))

    rows, gaps_s = [0], []
    for row in suspects.tolist():
        before_s = least_late_s(max(rows[-1], row - window), row)
        # A backlog of any length arrives at once.
        stop = max(row + window, np.searchsorted(times_s, times_s[row] + LONGEST_STALL_S))
        gap_s = least_late_s(row, min(stop, len(times_s))) - before_s
        if gap_s > usual_s:
            rows.append(row)
            gaps_s.append(gap_s)
    return np.array(rows[1:], np.int64), np.array(gaps_s)


def _slope(
    times_s: _Floats, rows: NDArray[np.int64], breaks: NDArray[np.int64]
) -> tuple[float, _Floats]:
    """One least-squares slope through `rows` for all the stretches between gaps, and how late each
    of them is by it."""
    _, stretch, sizes = np.unique(
        np.searchsorted(breaks, rows, "right"), return_inverse=True, return_counts=True
    )
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (rows, times_s[rows]))
    if x @ y <= 0:
        raise UnusableTimesError("do not advance")
    slope = float(x @ y / (x @ x))
    return slope, y - slope * x


def _simplest(fs: float, relative_error: float) -> float:
    """The rate with the fewest decimals that the stamps cannot tell from `fs`."""
    tolerance = fs * min(max(relative_error, 1e-7), 2e-3)
    return next((r for r in (round(fs, n) for n in range(6)) if abs(r - fs) <= tolerance), fs)
