"""Working out how a table is laid out from its first lines."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from ecgwear.records.leads import fold, mv_per_unit
from ecgwear.records.text import cells

_DELIMITERS = ("\t", ";", "|", ",", None)
_NO_DELIMITER = "\x1f"
_MONITOR_STAMP = re.compile(r"^\s*(\d\d:\d\d:\d\d[.,:]\d+) ?-> ?", re.MULTILINE)
_PLOTTER_LABEL = re.compile(r">?\b([A-Za-z_]\w*) ?[:=] ?(?=[-+]?\d|!)")
_TIME_UNITS = r"s|secs?|seconds?|ms|msec|millis|milliseconds?|[u\u03bc]s|micros|microseconds?|ns"
_UNITS_CELL = re.compile(rf"{_TIME_UNITS}|[hms:.]+|adu|counts?|bpm|mmhg|nu|%|-|")
_NAME_AND_UNITS = re.compile(
    r"(.*?)\s*(?:[\[(]\s*(.*?)\s*[\])]|(?:[ _/]|\sin\s)([UuMm] [Vv]|[^\s_/]+))"
)


@dataclass(frozen=True)
class Column:
    name: str = ""
    units: str = ""


@dataclass(frozen=True)
class Layout:
    """`first_line` is where the samples start; `preamble` is what stands above the header."""

    delimiter: str | None
    decimal_comma: bool
    serial: bool
    first_line: int = 0
    columns: tuple[Column, ...] = ()
    preamble: tuple[str, ...] = ()

    def tidy(self, text: str) -> str:
        """Lines of a serial monitor or plotter as plain rows."""
        if not self.serial:
            return text
        text = _MONITOR_STAMP.sub(lambda m: f"{_as_clock(m[1])}{self.delimiter or ' '}", text)
        return _PLOTTER_LABEL.sub("", text)

    def row(self, line: str) -> list[str]:
        return cells.split(line, self.delimiter)

    def is_value(self, cell: str) -> bool:
        return cells.number(cell, self.decimal_comma) is not None or cells.clock_s(cell) is not None

    def is_data(self, row: list[str]) -> bool:
        """A row of samples may end in a label, but metadata starts with one."""
        filled = [cell for cell in row if cell]
        values = sum(self.is_value(cell) or cells.is_gap(cell) for cell in filled)
        return values > 0 and (2 * values > len(filled) or self.is_value(filled[0]))


def _as_clock(stamp: str) -> str:
    return f"{stamp[:8]}.{stamp[9:]}"


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def telling(lines: list[str]) -> list[str]:
    """The first lines that are not blank, a comment or a serial log's "!" for a lead off."""
    kept = (line for line in lines if line.strip(' \t,;"')[-1:] not in ("", "!"))
    return list(islice((line for line in kept if line.lstrip()[:1] not in ("#", "%")), 1000))


def sniff(lines: list[str]) -> Layout | None:
    """None if the lines hold no table of numbers."""
    body = telling(lines)
    body = body[-min(200, max(1, len(body) // 2)) :]
    text = "\n".join(body)
    serial = bool(_MONITOR_STAMP.search(text)) or len(_PLOTTER_LABEL.findall(text)) >= len(body) / 2
    commas = (False,) if serial else (False, True)
    options = [Layout(d, comma, serial) for d in _DELIMITERS for comma in commas]
    layout = max(options, key=lambda option: _score(option, body))
    if not body or _score(layout, body)[0] <= 0:
        return None
    if layout.delimiter in ("\t", ";") and _has_thousands_points(layout, telling(lines)[1:]):
        layout = replace(layout, decimal_comma=True)
    layout = _with_header(layout, lines, body)
    if _is_one_column_of_decimal_commas(layout, body):
        return _with_header(Layout(_NO_DELIMITER, True, serial), lines, body)
    return layout


def _score(layout: Layout, body: list[str]) -> tuple[float, int]:
    """The share of cells that are values; then, a delimiter that is really there."""
    rows = [layout.row(layout.tidy(line)) for line in body[-40:]]
    filled = [cell for row in rows for cell in row if not cells.is_gap(cell)]
    values = sum(map(layout.is_value, filled))
    used = sum(len(row) > 1 for row in rows) > len(rows) / 2
    if layout.delimiter == "," and layout.decimal_comma and '"' not in "".join(body):
        return 0.0, 0
    if not used and layout.delimiter != "," and any(re.match(r"[^\"]*,", line) for line in body):
        return 0.0, 0  # one column with commas is decided later, on more evidence
    grouped = layout.decimal_comma != _has_decimal_commas(filled)
    return values / max(1, len(filled)) - 0.01 * grouped, used


def _has_decimal_commas(values: list[str]) -> bool:
    """A comma is a decimal sign unless it only ever groups whole numbers in thousands."""
    with_comma = [cell for cell in values if re.fullmatch(r"\S?[\d. ]*,\d+([eE][-+]?\d+)?", cell)]
    if not with_comma or any(re.search(r",\d{3}[.,]", cell) for cell in values):
        return False
    if not all(re.fullmatch(r"\S?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
        return True
    return not any(re.fullmatch(r"-?\d{3}|-?\d+\.\d+", cell) for cell in values)


def _has_thousands_points(layout: Layout, lines: list[str]) -> bool:
    """Whether a column steps from 975 to 1.000, and has a point nowhere else."""
    for column in zip_longest(*map(layout.row, lines), fillvalue=""):
        dotted = [cell for cell in column if "." in cell]
        grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+", cell) for cell in dotted)
        if dotted and grouped and any(re.fullmatch(r"-?\d{3}", cell) for cell in column):
            return True
    return False


def _is_one_column_of_decimal_commas(layout: Layout, body: list[str]) -> bool:
    """`-0,145` is one number if there is one heading, or if no two integers would be so spelled."""
    body = [line.strip() for line in body]
    pattern = re.compile(r"([-\u2212]?\d+(,\d+)?|!|\"\")")
    if layout.delimiter != "," or sum(not pattern.fullmatch(line) for line in body) > 2:
        return False
    if not any("," in line for line in body):
        return False
    named = sum(bool(column.name) for column in layout.columns)
    one_lead = any(mv_per_unit(c) for line in layout.preamble for c in cells.split(line, ","))
    odd = any(re.match(r"-0,|.*,0\d", line) for line in body)
    return bool(layout.columns and layout.columns[0].name and named == 1) or one_lead or odd


def _with_header(layout: Layout, lines: list[str], body: list[str]) -> Layout:
    tail = [layout.row(layout.tidy(line)) for line in body]
    width = Counter(len(row) for row in tail).most_common(1)[0][0]
    least = Counter(_width(row) for row in tail).most_common(1)[0][0]
    rows = [layout.row(layout.tidy(line)) for line in lines[:400]]
    filled = [index for index, row in enumerate(rows) if any(row)]
    is_data = [layout.is_data(rows[n]) and not _is_units_row(rows[n], width) for n in filled]
    # The samples start with the first run of data rows: a title may be a number or a date too.
    start = next((n for n in range(len(filled)) if all(is_data[n : n + 4])), len(filled))
    while start + 1 < len(filled) and _is_title(layout, rows[filled[start]], least):
        start += 1
    first_line = filled[start] if start < len(filled) else len(rows)
    above = [index for index in filled[:start] if any(re.search(r"\w", c) for c in rows[index])]
    columns = [Column()] * width
    if layout.serial:
        names = _PLOTTER_LABEL.findall(body[-1])
        if _MONITOR_STAMP.match(body[-1]):
            names = ["time", *names]
        columns = [Column(name) for name in [*names, *[""] * width][:width]]
    elif above:
        units = [""] * width
        if len(above) > 1 and _is_units_row(rows[above[-1]], width):
            units = [cell.strip("[]()") for cell in rows[above.pop()]]
        heading = layout.row(lines[above[-1]].lstrip("#% "))
        if _is_heading(heading, least, width):
            above.pop()
            named = zip([*heading, *[""] * width], [*units, *[""] * len(heading)], strict=False)
            columns = [_column(*pair) for pair in named][: max(width, _width(heading))]
    preamble = tuple(lines[index] for index in above)
    return replace(layout, first_line=first_line, columns=tuple(columns), preamble=preamble)


def _is_title(layout: Layout, row: list[str], least: int) -> bool:
    return len(row) < least and "!" not in row and not layout.serial


def _is_units_row(row: list[str], width: int) -> bool:
    bare = [fold(cell).strip("[]()") for cell in row]
    return len(row) == width and all(mv_per_unit(c) or _UNITS_CELL.fullmatch(c) for c in bare)


def _is_heading(row: list[str], least: int, width: int) -> bool:
    if width == 1 and (re.search(r"[,;:=]|\d ?hz", fold(row[0])) or len(row[0].split()) > 4):
        return False  # a title, or a key and its value
    if least == 1 and _width(row) > 1 and (width == 1 or mv_per_unit(row[1])):
        return False  # a key and its value, such as "Unit,mV"
    if _width(row) == 2 and mv_per_unit(row[1]) and fold(row[1]) != "v":
        return fold(row[0]).startswith(("t", "sample", "ms"))
    return least <= len(row) and _width(row) <= max(width, least + 8)


def _column(heading: str, units: str) -> Column:
    """`ecg [uV]`, `ECG (mV)` and `time_ms` carry their units."""
    found = _NAME_AND_UNITS.fullmatch(unicodedata.normalize("NFKC", heading))
    if found and found[2] is not None:
        return Column(found[1], found[2])
    if found and (mv_per_unit(found[3]) or re.fullmatch(_TIME_UNITS, fold(found[3]))):
        is_lead_v = fold(found[3]) == "v" and fold(found[1]).endswith("lead")
        return Column(heading, units) if is_lead_v else Column(found[1], found[3])
    if (mv_per_unit(heading) and fold(heading) != "v") or re.fullmatch(_TIME_UNITS, fold(heading)):
        return Column(heading, heading)
    return Column(heading, units)
