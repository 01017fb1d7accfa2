"""Text from ADInstruments' LabChart.

Lines such as `ChannelTitle=` have a cell for each channel. A row may have a time and a date before
its channels, and a comment after them. Each block, which is one start and stop, has its own header.
"""

import re
from datetime import datetime, timedelta
from itertools import takewhile, zip_longest

from ecgwear.records.dating import find_moments, spreadsheet_moment
from ecgwear.records.leads import fold
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import Stated, rate_of_period

BLOCK = re.compile(r"^[\"' ]*interval ?=", re.IGNORECASE | re.MULTILINE)
"""The start of a header."""

_LINE = re.compile(r"[\"' ]*(\w[\w ]{0,20})=[\"' ]*?([\t,;|]|\s|$)(.*)")


def _fields(lines: list[str]) -> dict[str, list[str]]:
    found = filter(None, map(_LINE.fullmatch, lines))
    return {
        re.sub(r"[ _]", "", fold(each[1])): cells.split(each[3], each[2].strip(" ") or None)
        for each in found
    }


def is_labchart(lines: list[str]) -> bool:
    return {"interval", "channeltitle"} <= _fields(lines[:40]).keys()


def describe(lines: list[str], layout: Layout) -> Stated | None:
    fields = _fields(lines[: layout.first_line])
    titles = fields.get("channeltitle", [])
    while titles and not titles[-1]:
        titles.pop()
    if not titles or "interval" not in fields:
        return None
    ranges = [re.sub(r"^[^a-zA-Z]*\d\s*", "", cell[:40]) for cell in fields.get("range", [])]
    if "" in ranges[: len(titles)]:  # spaces or decimal commas parted a number from its units
        ranges = [*filter(None, ranges)]
    named = zip_longest(fields.get("unitname", []), ranges, fillvalue="")
    units = [name.strip("*") or ranged for name, ranged in named] + [""] * len(titles)
    leading = max(0, _width(lines[layout.first_line :], layout) - len(titles))
    return Stated(
        fs=rate_of_period(fold(f"interval {','.join(fields['interval'])[:100]}")),
        starts=_starts(fields.get("exceldatetime", [])),
        from_start=leading > 0 and "startofblock" in map(fold, fields.get("timeformat", [])),
        columns=(*[Column("time", "s")] * leading, *map(Column, titles, units)),
    )


def _width(lines: list[str], layout: Layout) -> int:
    """The cells of a row up to its comment, leaving out any empty ones at the end."""
    rows = (takewhile(lambda cell: cell[:1] != "#", layout.row(line)) for line in lines[:200])
    return max((n + 1 for row in rows for n, cell in enumerate(row) if cell), default=0)


def _starts(values: list[str]) -> tuple[datetime, ...]:
    """A count of days, then the same in the order of whatever country the computer was in."""
    spelled = find_moments(",".join(values[1:]))
    days = cells.number("".join(values[:1]).replace(",", "."))
    if not (start := spreadsheet_moment(days or 0)):
        return tuple(spelled)
    near = (each for each in spelled if abs(each.replace(tzinfo=None) - start) < timedelta(days=1))
    return (next(near, start),)
