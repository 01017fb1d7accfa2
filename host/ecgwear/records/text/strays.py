"""Numbers above the samples that are no samples: a count of them, a rate, or part of a line."""

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import warn

_Floats = NDArray[np.float64]

_MOST = 4
_FEWEST_SAMPLES = 100


def mend_start(source: str, values: _Floats, stamps: _Floats | None, headed: bool) -> int:
    """The number of first rows to skip. A bad number in a row that stays is made NaN."""
    rest = values[_MOST:200_000]
    if len(rest := rest[np.isfinite(rest)]) < _FEWEST_SAMPLES:
        return 0
    low, high = float(rest.min()), float(rest.max())
    span = high - low
    first = values[: _MOST + 1].tolist()
    wild = [span > 0 and (value < low - span or value > high + span) for value in first]
    counts = [
        len(values) - _MOST <= value <= len(values) and abs(value - first[-1]) > span / 2
        for value in first
    ]
    count = max((n + 1 for n in range(_MOST) if wild[n] or counts[n]), default=0)
    while 0 < count < _MOST and not low - span / 2 <= first[count] <= high + span / 2:
        count += 1
    if stamps is not None:
        cut = _is_cut(stamps)
        if not (count and (cut or np.isnan(stamps[0]))):
            if cut:
                warn(f"{source}: the first time stamp does not lead to the others, and is ignored.")
                stamps[0] = np.nan
            return 0
        count = 1
    elif headed and not any(counts):  # under a heading it was a sample, if a bad one
        if count:
            warn(f"{source}: a first value far outside the rest is read as a gap.")
            values[: _MOST + 1][wild] = np.nan
        return 0
    if count:
        told = f"{count} numbers are" if count > 1 else "number is"
        warn(f"{source}: the first {told} unlike the samples, and skipped.")
    return count


def ignore_broken_rows(values: _Floats, stamps: _Floats) -> None:
    """A piece of a line has no sample, and what passes for its stamp is out of order."""
    rows = np.flatnonzero(np.isnan(values[1:-1])) + 1
    before, own, after = stamps[rows - 1], stamps[rows], stamps[rows + 1]
    stamps[rows[(before <= after) & ((own < before) | (own > after))]] = np.nan


def _is_cut(stamps: _Floats) -> bool:
    """A logger that starts in the middle of a line loses the first digits of its stamp."""
    first, second = stamps[:2].tolist()
    usual = float(np.fmax.reduce(np.abs(np.diff(stamps[1:200]))))
    shorter = 0 < first < second / 2 or (first == 0 and second > 1e8)
    return usual > 0 and (first - second > 3 * usual or (shorter and second - first > 20 * usual))
