"""Finding the column that tells the time, and reading a rate and gaps from it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.records import timebase
from ecgwear.records.leads import fold, is_ecg
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.timebase import Timebase, UnusableTimesError

_TIME_NAME = re.compile(r".*(time|stamp|elapsed|epoch|zeit|temps|tiempo|tempo|tijd).*|t|ts|date")
_COUNTER_NAME = re.compile(r"samples? ?(#|no\.?|nr\.?|number|index)?|index|idx|n|#|nseq|seq|row")
_SECONDS_PER_UNIT = (
    (r"s|secs?|seconds?", 1.0),
    (r"ms|msec|millis|milliseconds?", 1e-3),
    (r"[u\u03bc]s|micros|microseconds?", 1e-6),
    (r"ns|nanoseconds?", 1e-9),
)
# Narrower than the factor of 1,000 between units, so that at most one unit can fit.
_PLAUSIBLE_HZ = (40, 20_000)


@dataclass(frozen=True)
class TimeColumn:
    """`rising` is the share of steps that go forward. A counter gives gaps but no rate."""

    index: int
    clock: bool
    counter: bool
    rising: float
    seconds_per_unit: float | None


def time_columns(layout: Layout, rows: list[list[str]]) -> list[TimeColumn]:
    """Every column that counts time or rows, the most exact first."""
    found = (_time_column(layout, rows, n, column) for n, column in enumerate(layout.columns))
    return sorted(filter(None, found), key=lambda c: (c.counter, -round(c.rising, 1), c.clock))


def _time_column(
    layout: Layout, rows: list[list[str]], index: int, column: Column
) -> TimeColumn | None:
    texts = [row[index] for row in rows if index < len(row) and row[index]]
    clock = sum(cells.clock_s(text) is not None for text in texts[:20]) > len(texts[:20]) / 2
    parsed = (cells.clock_s(t) if clock else cells.number(t, layout.decimal_comma) for t in texts)
    steps = np.diff([value for value in parsed if value is not None])
    rising = float(np.mean(steps > 0)) if len(steps) else 0.0
    name = fold(column.name.replace("_", " "))
    unit = next((s for p, s in _SECONDS_PER_UNIT if re.fullmatch(p, fold(column.units))), None)
    if clock:
        return TimeColumn(index, True, False, rising, 1.0)
    if len(layout.columns) == 1 or is_ecg(column.name) or not len(steps):
        return None
    steady = rising > 0.05 and np.mean(steps < 0) < 0.002
    by_one = bool(np.mean(steps == 1) > 0.9)
    if _TIME_NAME.fullmatch(name) or (unit and steady):
        return TimeColumn(index, False, by_one and not unit, rising, unit)
    if (by_one and _COUNTER_NAME.fullmatch(name)) or (steady and (len(steps) > 100 or not name)):
        return TimeColumn(index, False, by_one, rising, None)
    return None


def read_timebase(column: TimeColumn, stamps: NDArray[np.float64], modulus: int | None) -> Timebase:
    """A counter's rate comes back as NaN. `stamps` is used up."""
    known = np.isfinite(stamps)
    if known.sum() < max(2, len(stamps) / 2):
        raise UnusableTimesError("are mostly missing")
    if not known.all():
        stamps[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), stamps[known])
    if column.counter:
        return _counted(stamps, modulus)
    # Midnight, an hour in a spreadsheet's mm:ss.0, or the wrap of Arduino's 32-bit micros().
    for cycle in (cells.DAY_S, 3600) if column.clock else (2**32,):
        steps = np.diff(stamps)
        for row in np.flatnonzero((steps < -0.9 * cycle) & (steps >= -cycle)):
            stamps[row + 1 :] += cycle
    del steps
    stamps -= stamps[0]
    unit = column.seconds_per_unit
    if unit is None:
        period = timebase.rough_period(stamps)
        fitting = (s for _, s in _SECONDS_PER_UNIT if period > 0 and _is_plausible(1 / period / s))
        if (unit := next(fitting, None)) is None:
            raise UnusableTimesError("give no rate that an ECG could have")
    stamps *= unit
    return timebase.fit(stamps)


def _is_plausible(fs: float) -> bool:
    return _PLAUSIBLE_HZ[0] <= fs <= _PLAUSIBLE_HZ[1]


def _counted(counts: NDArray[np.float64], modulus: int | None) -> Timebase:
    steps = np.rint(np.diff(counts)).astype(np.int64)
    if modulus:
        steps %= modulus
    rows = np.flatnonzero(steps > 1)
    return Timebase(np.nan, rows + 1, steps[rows] - 1)
