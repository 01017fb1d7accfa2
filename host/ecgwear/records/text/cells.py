"""What the text of one cell means."""

import csv
import functools
import math
import re
import unicodedata
from datetime import date

from ecgwear.records.leads import fold
from ecgwear.records.spelled_dates import find_dates

_GAPS = frozenset(("", "!", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"))
_WORD = re.compile(r"(?!inf)[^\W\d]\D*", re.IGNORECASE)
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#{2,}|err:\d+", re.IGNORECASE)
_CLOCK = re.compile(
    r"\[?(?:(?P<date>[^:]{5,40}?),?[T _]+)??(?:(?P<h>\d{1,9}):)?(?P<m>\d{1,9}):"
    r"(?P<s>\d\d(?:(?(h)[.,:]|[.,])\d+)?)\s*(?:(?P<half>[AP])\.? ?M\.?)?"
    r"\s*(?:Z|UTC|[A-Z]{2,3}T)? ?(?P<zone>[+-]\d\d:?\d\d)?"
    r"(?P<after>(?<= )\d\d?[-/.]\d\d?[-/.]\d{4})?\]?",
    re.IGNORECASE,
)
_ELAPSED = re.compile(r"(\d+(?:[.,]\d+)?(?:e-\d\d?)?) (s|sec|ms)", re.IGNORECASE)
_BYTES = re.compile(r"\bb'([^'\\]*)(?:\\[rn])*'")  # a line from pyserial, printed undecoded
_ANY_DATE = re.compile(r"\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{1,4}")
_WEEKDAY = re.compile(r"([^\W\d]+\.?,? )?")
CRYSTAL_TICKS = "ticks of 32768 hz"
_SECONDS_PER_UNIT = (
    (CRYSTAL_TICKS, 1 / 32768),
    (r"min(ute)?s?", 60.0),
    (r"s|secs?|seconds?", 1.0),
    (r"ms|msecs?|millis|millisec(ond)?s?", 1e-3),
    (r"[u\u03bc]s(ecs?)?|micros|microsec(ond)?s?", 1e-6),
    (r"ns|nsecs?|nanosec(ond)?s?", 1e-9),
)
_GROUPED = {
    False: re.compile(r"[-+]?\d{1,3}([, '\u2019]\d{3})+(\.\d*)?"),
    True: re.compile(r"[-+]?\d{1,3}([. '\u2019]\d{3})+(,\d*)?"),
}
# Minus signs, the Arabic decimal sign, and marks of the direction of writing.
_SIGNS = str.maketrans("\u2212\u2013\u066b", "--.", "\u200e\u200f\u061c\u066c")
_LONGEST_VALUE = 400
DAY_S = 86400


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, unquoted. A `delimiter` of None is any run of white space."""
    if "b'" in line:
        line = _BYTES.sub(r"\1", line)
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


def is_error(cell: str) -> bool:
    """Whether it is what a spreadsheet shows for a formula that failed, in any language."""
    return bool(_ERROR.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether it is text that stands for no value, good or bad."""
    return bool(_WORD.fullmatch(cell)) and not is_gap(cell)


def plain(text: str) -> str:
    """`text` with the usual forms of its digits and signs."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SIGNS)


def seconds_per_unit(units: str) -> float | None:
    """None unless `units` is a unit of time."""
    return next((s for pattern, s in _SECONDS_PER_UNIT if re.fullmatch(pattern, fold(units))), None)


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """None if the cell is not a number."""
    if not cell.isascii():
        cell = plain(cell)
    if len(cell) > 4 and _GROUPED[decimal_comma].fullmatch(cell):
        cell = re.sub(r"[. '\u2019]" if decimal_comma else r"[, '\u2019]", "", cell)
    try:
        value = float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def clock_s(cell: str) -> float | None:
    """A time of day, or an elapsed time, in seconds. A date counts if its order is certain."""
    if len(cell) >= _LONGEST_VALUE:
        return None
    if cell[-1:] in "scSC" and (found := _ELAPSED.fullmatch(cell)):  # as MATLAB writes a duration
        return float(found[1].replace(",", ".")) * (seconds_per_unit(found[2]) or 0)
    found = _CLOCK.fullmatch(cell)
    if not found or (days := _days(found["date"] or found["after"])) is None:
        return None
    hours = int(found["h"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "P")
    seconds = float(found["s"].replace(",", ".").replace(":", "."))
    seconds += hours * 3600 + int(found["m"]) * 60
    if zone := found["zone"]:
        seconds -= int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
    return seconds + days * DAY_S


@functools.lru_cache(64)
def _days(text: str | None) -> int | None:
    """Since a day near enough to keep a float's microseconds. None if `text` is no date."""
    if not text:
        return 0
    if elapsed := re.fullmatch(r"(\d{1,4}) days?", text):  # as pandas writes a duration
        return int(elapsed[1])
    for found, meant, ordered in find_dates(text):
        if found.end() == len(text) and _WEEKDAY.fullmatch(text[: found.start()]):
            return (meant[0] - date(2020, 1, 1)).days if ordered else 0
    return 0 if _ANY_DATE.fullmatch(text) else None
