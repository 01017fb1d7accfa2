"""Finding the column that tells the time, and reading a rate and gaps from it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.records import timebase
from ecgwear.records.dating import unix_unit_s
from ecgwear.records.leads import fold, is_ecg
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import NOT_A_SIGNAL
from ecgwear.records.timebase import Timebase, UnusableTimesError

_TIME_NAME = re.compile(r".*(time|stamp|elapsed|epoch|zeit|temps|tiempo|tempo|tijd).*|t|ts|date")
_COUNTER_NAME = re.compile(r"samples? ?(#|no\.?|nr\.?|number|index)?|index|idx|n|#|nseq|seq|row")
_UNSTATED_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_FEWEST_STAMPED_PACKETS = 8
# Narrower than the factor of 1,000 between units, so that at most one unit can fit.
_PLAUSIBLE_HZ = (40, 20_000)


@dataclass(frozen=True)
class TimeColumn:
    """`rising` is the share of steps that go forward. A counter gives gaps but no rate.
    `step` is roughly the first rows', in the column's own unit."""

    index: int
    clock: bool
    counter: bool
    rising: float
    seconds_per_unit: float | None
    step: float = 0
    bursts: bool = False

    @property
    def fs(self) -> float:
        """Roughly, or 0 if the first rows do not show it."""
        period_s = self.step * (self.seconds_per_unit or 0)
        return 1 / period_s if period_s > 0 and not self.bursts else 0


def names_time(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(fold(name[:200].replace("_", " "))))


def time_columns(layout: Layout, rows: list[list[str]]) -> list[TimeColumn]:
    """Every column that counts time or rows, the most exact first."""
    found = (_time_column(layout, rows, n, column) for n, column in enumerate(layout.columns))
    return sorted(
        filter(None, found), key=lambda c: (c.counter, -round(c.rising, 1), c.clock, c.bursts)
    )


def _time_column(
    layout: Layout, rows: list[list[str]], index: int, column: Column
) -> TimeColumn | None:
    texts = [row[index] for row in rows if index < len(row) and row[index]]
    clock = sum(cells.clock_s(text) is not None for text in texts[:20]) > len(texts[:20]) / 2
    parsed = (cells.clock_s(t) if clock else layout.number(t, index) for t in texts)
    stamps = np.array([value for value in parsed if value is not None])
    steps = np.diff(stamps)
    rising = float(np.mean(steps > 0)) if len(steps) else 0.0
    name = fold(column.name.replace("_", " "))
    unit = cells.seconds_per_unit(column.units)
    if column.units == NOT_A_SIGNAL and not _COUNTER_NAME.fullmatch(name):
        return None
    if clock:
        return TimeColumn(index, True, False, rising, 1.0)
    if len(layout.columns) == 1 or is_ecg(column.name) or not len(steps):
        return None
    # The first row may be cut or no sample at all, and so may step back.
    whole_seconds = rising > 0 and unix_unit_s(stamps[-1]) == 1 and np.ptp(stamps[1:]) < len(steps)
    steady = (
        (rising > 0.05 or whole_seconds)
        and np.sum(steps[1:] < 0) < 0.002 * len(steps)
        and len(steps) > (steps[0] < 0) * 20
    )
    by_one = bool(np.mean(steps == 1) > 0.9)
    if by_one and not unit and unix_unit_s(stamps[-1]) == 1e-3:  # no file has so many rows
        unit = 1e-3
    step = timebase.rough_period(stamps)
    bursts = bool(np.mean(steps < step / 4) > 0.2)
    if names_time(name) or (unit and steady):
        return TimeColumn(index, False, by_one and not unit, rising, unit, step, bursts)
    if (by_one and _COUNTER_NAME.fullmatch(name)) or (steady and (len(steps) > 100 or not name)):
        return TimeColumn(index, False, by_one, rising, None, step, bursts)
    return None


def read_timebase(
    column: TimeColumn, stamps: NDArray[np.float64], modulus: int | None, expected_fs: float | None
) -> Timebase:
    """A counter's rate comes back as NaN. `stamps` is used up."""
    if len(stamps) < 2 or not np.isfinite(stamps).all():
        _fill(stamps, column.counter)
    if np.abs([stamps.min(), stamps.max()]).max() > 1e30:
        raise UnusableTimesError("are too large to be times")
    if column.counter:
        return _counted(stamps, modulus)
    for cycle in _cycles(column):
        steps = np.diff(stamps)
        for row in np.flatnonzero((steps < -0.9 * cycle) & (steps >= -cycle)):
            stamps[row + 1 :] += cycle
    del steps
    stamps -= stamps[0]
    unit = column.seconds_per_unit
    if unit is None:
        period = timebase.rough_period(stamps)
        fitting = (s for s in _UNSTATED_UNITS_S if period > 0 and _is_plausible(1 / period / s))
        if (unit := next(fitting, None)) is None:
            raise UnusableTimesError("give no rate that an ECG could have")
    stamps *= unit
    return timebase.fit(stamps, expected_fs)


def _cycles(column: TimeColumn) -> tuple[int, ...]:
    """Where stamps start again: at midnight, after an hour in a spreadsheet's mm:ss.0, or when a
    counter such as Arduino's micros() is full."""
    if column.clock:
        return cells.DAY_S, 3600
    is_crystal = column.seconds_per_unit == cells.seconds_per_unit(cells.CRYSTAL_TICKS)
    return (2**24, 2**16) if is_crystal else (2**32,)


def _fill(stamps: NDArray[np.float64], counter: bool) -> None:
    """Give a stamp to each row that has none."""
    known, missing = np.flatnonzero(np.isfinite(stamps)), np.flatnonzero(~np.isfinite(stamps))
    if len(known) >= max(2, len(stamps) / 2):
        step = np.median(np.diff(stamps[known[:1000]]) / np.diff(known[:1000]))
        beyond = missing - np.clip(missing, known[0], known[-1])
        stamps[missing] = np.interp(missing, known, stamps[known]) + beyond * step
    elif len(known) >= _FEWEST_STAMPED_PACKETS and not counter:  # only a packet's first row has one
        stamps[missing] = stamps[known[np.maximum(np.searchsorted(known, missing) - 1, 0)]]
    else:
        raise UnusableTimesError("are mostly missing")


def _is_plausible(fs: float) -> bool:
    return _PLAUSIBLE_HZ[0] <= fs <= _PLAUSIBLE_HZ[1]


def _counted(counts: NDArray[np.float64], modulus: int | None) -> Timebase:
    steps = np.rint(np.diff(counts)).clip(-(2**48), 2**48).astype(np.int64)
    if modulus:
        steps %= modulus
    rows = np.flatnonzero(steps > 1)
    return Timebase(np.nan, rows + 1, steps[rows] - 1)
