"""Finding where a table's samples start, and the headings above them."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from statistics import median

from ecgwear.records.leads import fold, is_ecg, mv_per_unit
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout, serial_names
from ecgwear.records.text.preamble import Stated, read_preamble
from ecgwear.records.text.timing import names_time

_MOST_LINES = 400
_FURTHEST_HEADING = 12  # rows above the samples
_LONGEST_HEADING = 200
_UNITS_CELL = re.compile(
    r"(?:[ymd/.-]{8,10} )?[hms:.]+(?:(?<=s\.)[0f]+)?(?: [ymd/.-]{8,10})?"
    r"|adu|counts?|bpm|mmhg|nu|no.units|%|-||"
    r"[\d.]+ sec"  # the period, under PhysioBank's numbers of samples
)
_NAME_AND_UNITS = re.compile(
    r"(.*?)\s*(?:[\[(]\s*(.*?)\s*[\])]|(?:[ _/]|\sin\s)([UuMm] [Vv]|[^\s_/]+))"
)

_Row = list[str]


@dataclass(frozen=True)
class _Shape:
    """What the rows of samples are like: `width` cells, of which the first `least` are filled."""

    layout: Layout
    width: int
    least: int
    widest: int
    numeric: list[bool]
    labelled: bool

    def is_data(self, row: _Row) -> bool:
        """Metadata starts with text, but so may every row of a table: a label, or a subject."""
        if self.layout.is_data(row):
            return not self.is_units(row)
        under = (cell for cell, numeric in zip(row, self.numeric, strict=False) if numeric)
        return self.labelled and len(row) >= self.least and all(map(self.layout.is_value, under))

    def titles(self, rows: list[_Row]) -> int:
        """How many first rows are unlike the samples, for all the numbers in them."""
        if self.layout.serial:
            return 0
        short = next((n for n, row in enumerate(rows) if not self._is_short(row)), len(rows))
        odd = next((n for n, row in enumerate(rows) if not self._is_odd(row)), len(rows))
        # Row after row with text in it is a log of a lead that was off.
        logged = sum(self.layout.is_value(row[0]) for row in rows[short:odd]) > 2
        return short if logged else odd

    def _is_short(self, row: _Row) -> bool:
        return len(row) < self.least and "!" not in row

    def _is_odd(self, row: _Row) -> bool:
        is_value = self.layout.is_value
        texts = (cell for cell, numeric in zip(row, self.numeric, strict=False) if numeric)
        has_word = any(map(cells.is_word, texts))
        return self._is_short(row) or has_word or any(map(is_value, row[self.widest :]))

    def is_damaged(self, row: _Row) -> bool:
        """Whether a row above the first good samples was meant to be one of them."""
        if any(map(cells.is_error, row)) and not all(c[:2] == "##" for c in filter(None, row)):
            return True
        has_value = any(map(self.layout.is_value, row))
        return has_value and not re.match(r"[#% ]*[^\W\d_]", row[0]) and not _names_things(row)

    def is_units(self, row: _Row) -> bool:
        bare = [fold(cell).strip("[]()") for cell in row]
        known = (
            mv_per_unit(c) or cells.seconds_per_unit(c) or _UNITS_CELL.fullmatch(c) for c in bare
        )
        return len(row) == self.width and all(known)

    def is_units_under(self, row: _Row, heading: _Row) -> bool:
        """Units that are not all known show themselves by the voltage under a lead's name."""
        under = zip(heading, row, self.numeric, strict=False)
        scaled = any(numeric and is_ecg(name) and mv_per_unit(u) for name, u, numeric in under)
        return self.width > 2 and scaled and self.is_heading(heading) and not any(map(is_ecg, row))

    def is_heading(self, row: _Row) -> bool:
        width, least, filled = self.width, self.least, _width(row)
        if width == 1 and (re.search(r"[,;:=]|\d ?hz", fold(row[0])) or len(row[0].split()) > 4):
            return False  # a title, or a key and its value
        if least == 1 and filled > 1 and (width == 1 or mv_per_unit(row[1])):
            return False  # a key and its value, such as "Unit,mV"
        if filled == 2 and mv_per_unit(row[1]) and fold(row[1]) != "v":
            return fold(row[0]).startswith(("t", "sample", "ms"))
        return least <= len(row) and filled <= max(width, least + 8)


def _width(row: _Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _shape(layout: Layout, body: list[str]) -> _Shape:
    rows = [layout.row(layout.tidy(line)) for line in body]
    width, least = (Counter(map(size, rows)).most_common(1)[0][0] for size in (len, _width))
    columns = zip_longest(*rows[-9:], fillvalue="")
    numeric = [2 * sum(map(layout.is_value, column)) > len(column) for column in columns]
    labelled = any(numeric) and 2 * sum(map(layout.is_data, rows)) < len(rows)
    return _Shape(layout, width, least, max(map(len, rows)), numeric, labelled)


def with_header(layout: Layout, lines: list[str], body: list[str]) -> Layout:
    """`layout` with its first line, columns and preamble. `body` is some rows of samples."""
    shape = _shape(layout, body)
    rows = [layout.row(layout.tidy(line)) for line in lines[:_MOST_LINES]]
    filled = [index for index, row in enumerate(rows) if any(row)]
    is_data = [shape.is_data(rows[n]) for n in filled]
    # The samples start with the first run of data rows: a title may be a number or a date too.
    start = next((n for n in range(len(filled)) if all(is_data[n : n + 4])), len(filled))
    start += shape.titles([rows[n] for n in filled[start:-1]])
    first_line = filled[start] if start < len(filled) else len(rows)
    above = [index for index in filled[:start] if any(re.search(r"\w", c) for c in rows[index])]

    heading: _Row = []
    units: _Row = []
    if layout.serial:
        heading = serial_names(body[-1])[: shape.width]
    else:
        bare = {n: _names(layout.row(lines[n].lstrip("#% "))) for n in above[-_FURTHEST_HEADING:]}
        damaged = [n for n in bare if shape.is_damaged(rows[n]) and not shape.is_units(rows[n])]
        found = _heading_lines(shape, {n: bare[n] for n in bare if n not in damaged})
        named = found and (found[1:] or _names_things(bare[found[0]]))
        if not named and _is_numbered(layout, [rows[n] for n in filled[start:]]):
            heading, first_line = rows[first_line], first_line + 1
        elif found:
            heading, units = bare[found[0]], bare[found[1]] if found[1:] else []
            if _has_times(heading):  # then a row with text for its time is passed over aloud
                damaged = [n for n in bare if n in damaged or _is_stray(layout, lines[n])]
            under = (n for n in damaged if n > found[-1] and len(rows[n]) >= shape.least)
            first_line = next(under, first_line)
            above = [n for n in above if n not in found and n < first_line]
    count = max(shape.width, _width(heading))
    pairs = zip([*heading, *[""] * count][:count], [*units, *[""] * count], strict=False)
    columns = (
        Column(name) if layout.serial else column(name, u.strip("[]()")) for name, u in pairs
    )
    preamble = tuple(lines[index] for index in above)
    layout = replace(layout, columns=tuple(columns), width=shape.least)
    return replace(layout, first_line=first_line, preamble=preamble)


def _names(row: _Row) -> _Row:
    return [cell[:_LONGEST_HEADING] for cell in row] or [""]


def _heading_lines(shape: _Shape, above: dict[int, _Row]) -> list[int]:
    """The line of the headings, then that of their units if they have one."""
    lines = sorted(above, reverse=True)
    units = []
    if len(lines) > 1 and (
        shape.is_units(above[lines[0]]) or shape.is_units_under(above[lines[0]], above[lines[1]])
    ):
        units = [lines.pop(0)]
    found = lines[:1] if lines and shape.is_heading(above[lines[0]]) else []
    if not found or not _names_things(above[found[0]]):
        # What stands nearest may be a message, or a row that is all errors.
        sure = (n for n in lines if shape.is_heading(above[n]) and _is_sure(shape, above[n]))
        found = [*sure][:1] or found
    return found + units


def _names_things(row: _Row) -> bool:
    columns = map(column, _names(row))
    return any(is_ecg(c.name) or names_time(c.name) or mv_per_unit(c.units) for c in columns)


def _has_times(row: _Row) -> bool:
    names = [column(cell).name for cell in row]
    return any(map(names_time, names)) and any(map(is_ecg, names))


def _is_stray(layout: Layout, line: str) -> bool:
    """Whether a line has a number, but says nothing of the recording."""
    return any(map(layout.is_value, layout.row(line))) and read_preamble([line]) == Stated()


def _is_sure(shape: _Shape, row: _Row) -> bool:
    """Whether a row can be nothing but headings."""
    scaled = any(mv_per_unit(c.units) and c.name != c.units for c in map(column, row))
    return (_has_times(row) or scaled) and not any(map(shape.layout.is_value, row))


def _is_numbered(layout: Layout, rows: list[_Row]) -> bool:
    """Whether the first row is 0, 1, 2 and so on, as pandas heads columns that have no names."""
    if len(rows) < 20:
        return False
    first, *rest = rows
    labels = [cell for cell in first if cell]
    origins = (0, 1) if len(labels) > 1 else (0,)
    if not any(labels == [str(n + origin) for n in range(len(labels))] for origin in origins):
        return False
    if not first[0] and rest[0][0]:  # above the numbers of the rows
        return True
    columns = zip_longest(*rest, fillvalue="")
    return any(_stands_out(layout, *pair) for pair in zip(first, columns, strict=False) if pair[0])


def _stands_out(layout: Layout, label: str, column: tuple[str, ...]) -> bool:
    """Whether a whole number is not of a piece with the cells under it."""
    numbers = (cells.number(cell, layout.decimal_comma) for cell in column)
    if len(values := [value for value in numbers if value is not None]) < 2:
        return True
    # Whatever wrote 1.0, 0.120 or every digit of a float would not have written a bare 0.
    fractions = not any(re.fullmatch(r"-?\d+", cell) for cell in column)
    if fractions and any(re.search(r"[.,]\d*0$|\d{14}", cell) for cell in column):
        return True
    steps = [after - before for before, after in pairwise(values)]
    if min(steps) > 0:  # times, which would go on rising
        return not 0 < values[0] - int(label) <= 2 * max(steps)
    # Few signals start at just 0, so it takes little to doubt one that does.
    return fractions or abs(values[0] - int(label)) > 2 * median(map(abs, steps))


def column(heading: str, units: str = "") -> Column:
    """`ecg [uV]`, `ECG (mV)` and `time_ms` carry their units."""
    found = _NAME_AND_UNITS.fullmatch(unicodedata.normalize("NFKC", heading))
    if found and found[2] is not None:
        return Column(found[1], found[2], heading)
    if found and (mv_per_unit(found[3]) or cells.seconds_per_unit(found[3])):
        is_lead_v = fold(found[3]) == "v" and fold(found[1]).endswith("lead")
        is_minimum = fold(found[3]) == "min" and not names_time(found[1])
        if not (is_lead_v or is_minimum):
            return Column(found[1], found[3], heading)
    elif (mv_per_unit(heading) and fold(heading) != "v") or cells.seconds_per_unit(heading):
        return Column(heading, heading)
    return Column(heading, units)
