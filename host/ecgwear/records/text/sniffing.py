"""Working out a table's separators from its first lines."""

import re
from dataclasses import replace
from itertools import islice, zip_longest

from ecgwear.records.leads import mv_per_unit
from ecgwear.records.text import cells
from ecgwear.records.text.header import with_header
from ecgwear.records.text.layout import Layout, is_serial

_DELIMITERS = ("\t", ";", "|", ",", None)
_NO_DELIMITER = "\x1f"


def telling(lines: list[str]) -> list[str]:
    """The first lines that are not blank, a comment or a serial log's "!" for a lead off."""
    kept = (line for line in lines if line.strip(' \t,;"')[-1:] not in ("", "!"))
    return list(islice((line for line in kept if line.lstrip()[:1] not in ("#", "%")), 1000))


def sniff(lines: list[str]) -> Layout | None:
    """None if the lines hold no table of numbers."""
    body = telling(lines)
    body = body[-min(200, max(1, len(body) // 2)) :]
    serial = is_serial(body)
    commas = (False,) if serial else (False, True)
    options = [Layout(d, comma, serial) for d in _DELIMITERS for comma in commas]
    layout = max(options, key=lambda option: _score(option, body))
    if not body or _score(layout, body)[0] <= 0:
        return None
    if layout.delimiter in ("\t", ";") and _groups_thousands(".", layout, telling(lines)[1:]):
        layout = replace(layout, decimal_comma=True)
    elif layout.decimal_comma and _groups_thousands(",", layout, telling(lines)[1:]):
        layout = replace(layout, decimal_comma=False)
    elif layout.decimal_comma:
        layout = replace(layout, pointed=_pointed(layout, telling(lines)))
    layout = with_header(layout, lines, body)
    if _is_one_column_of_thousands(layout, telling(lines[layout.first_line :])):
        return with_header(Layout(_NO_DELIMITER, False, serial), lines, body)
    if _is_one_column_of_decimal_commas(layout, body):
        return with_header(Layout(_NO_DELIMITER, True, serial), lines, body)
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


def _groups_thousands(sign: str, layout: Layout, lines: list[str]) -> bool:
    """Whether a column steps from 975 to 1.000, or 1,000, and has that sign nowhere else."""
    for column in zip_longest(*map(layout.row, lines), fillvalue=""):
        signed = [cell for cell in column if sign in cell]
        grouped = all(re.fullmatch(rf"-?[1-9]\d{{0,2}}([{sign}]\d{{3}})+", cell) for cell in signed)
        if signed and grouped and any(re.fullmatch(r"-?\d{3}", cell) for cell in column):
            return True
    return False


def _pointed(layout: Layout, lines: list[str]) -> frozenset[int]:
    """The columns with many points that cannot be grouping thousands."""
    columns = enumerate(zip_longest(*map(layout.row, lines), fillvalue=""))
    decimal = re.compile(r"-?(0\.\d+|\d{4,}\.\d+|\d+\.(\d\d?|\d{4,}))")
    return frozenset(
        n for n, column in columns if sum(map(bool, map(decimal.fullmatch, column))) > 20
    )


def _is_one_column_of_decimal_commas(layout: Layout, body: list[str]) -> bool:
    """`-0,145` is one number if there is one heading, or if no two integers would be so spelled."""
    body = [line.strip() for line in body]
    pattern = re.compile(r"([-\u2212]?(\d+(,\d+)?|\d{1,2}[.\s]\d{3},\d+)|!|\"\")")
    if layout.delimiter != "," or sum(not pattern.fullmatch(line) for line in body) > 2:
        return False
    if not any("," in line for line in body):
        return False
    named = sum(bool(column.name) for column in layout.columns)
    one_lead = any(mv_per_unit(c) for line in layout.preamble for c in cells.split(line, ","))
    odd = any(re.match(r"-0,|.*,0\d", line) for line in body)
    return bool(layout.columns and layout.columns[0].name and named == 1) or one_lead or odd


def _is_one_column_of_thousands(layout: Layout, body: list[str]) -> bool:
    """`1,020.5` is one number among others such as `980.5`, and so is `1,020` among `980`."""
    grouped = [line.strip() for line in body if "," in line]
    return (
        layout.delimiter == ","
        and all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", line) for line in grouped)
        and sum(bool(re.fullmatch(r"-?\d{3}(\.\d+)?", line.strip())) for line in body) > 2
        and bool(grouped)
    )
