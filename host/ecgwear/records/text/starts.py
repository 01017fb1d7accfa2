"""When a table's first sample was taken."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from ecgwear.records.dating import Dating, find_moments, unix_moment, unix_unit_s, warn_undated
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Layout
from ecgwear.records.text.timing import TimeColumn

_LONGEST_S = 100 * cells.DAY_S
_ROUNDED = re.compile(r"\d[.,]\d{1,6}[eE]\+?\d+")  # by a spreadsheet, to the nearest hours


def later(moments: Sequence[datetime], by_s: float) -> list[datetime]:
    return [each + timedelta(seconds=by_s if abs(by_s) < _LONGEST_S else 0) for each in moments]


def row_starts(
    rows: list[list[str]], layout: Layout, times: list[TimeColumn], fs: float
) -> Iterator[list[datetime]]:
    """What the first rows say: by dates, then by Unix times. Any one of them may be damaged."""
    for number, row in enumerate(rows):
        # With tabs, so that a sample after the time is not taken for its zone.
        yield later(find_moments("\t".join(row)), -number / fs)
    for number, row in enumerate(rows):
        for time in times:
            cell = "".join(row[time.index : time.index + 1])
            stamp = None if _ROUNDED.fullmatch(cell) else layout.number(cell, time.index)
            unit_s = unix_unit_s(stamp or 0)
            # A count of microseconds since a board started is as large, but grows far faster.
            if unit_s and time.seconds_per_unit in (None, unit_s) and time.step * unit_s * fs < 30:
                yield later([*filter(None, [unix_moment(stamp or 0)])], -number / fs)


def choose_start(source: str, said: Sequence[Sequence[datetime]]) -> Dating | None:
    """The first of `said` that can mean only one time."""
    if certain := next((moments[0] for moments in said if len(moments) == 1), None):
        return Dating(certain)
    if moments := next(filter(None, said), None):
        either = " or ".join(f"{each:%Y-%m-%dT%H:%M:%S}" for each in moments)
        warn_undated(
            f"{source} has a date whose day and month are ambiguous: it starts at {either}. "
            "It has no time of day unless --start says which."
        )
    return None
