"""What the text of one cell means."""

import csv
import math
import re
import unicodedata
from datetime import date

_GAPS = frozenset(("", "!", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"))
_CLOCK = re.compile(
    r"\[?(?:(?P<date>\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{1,4}),?[T ]+)?(?:(?P<h>\d+):)?(?P<m>\d+):"
    r"(?P<s>\d\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<zone>[+-]\d\d:?\d\d))?\]?",
    re.IGNORECASE,
)
_GROUPED = {
    False: re.compile(r"[-+]?\d{1,3}([, '\u2019]\d{3})+(\.\d*)?"),
    True: re.compile(r"[-+]?\d{1,3}([. '\u2019]\d{3})+(,\d*)?"),
}
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
DAY_S = 86400


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, unquoted. A `delimiter` of None is any run of white space."""
    if '"' in line:
        try:
            text = line if delimiter else line.strip()
            cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("'\ufeff\0\x1a") for cell in cells]


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """None if the cell is not a number."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    if len(cell) > 4 and _GROUPED[decimal_comma].fullmatch(cell):
        cell = re.sub(r"[. '\u2019]" if decimal_comma else r"[, '\u2019]", "", cell)
    try:
        value = float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def clock_s(cell: str) -> float | None:
    """A time of day, or an elapsed time, in seconds. Only an ISO date is counted as well."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return None
    hours = int(found["h"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "PM")
    seconds = hours * 3600 + int(found["m"]) * 60 + float(found["s"].replace(",", "."))
    if zone := found["zone"]:
        seconds -= int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
    try:
        return seconds + (date.fromisoformat(found["date"] or "") - date(2020, 1, 1)).days * DAY_S
    except ValueError:
        return seconds
