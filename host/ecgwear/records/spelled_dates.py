"""Dates as programs and countries spell them.

General parsers, such as dateutil's, settle 01/02/2024 by a guess. Here a date is every day that it
could mean, so that the caller can say when there are two.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

YEARS = range(1900, 2200)

# How each begins in English, German, Dutch, and the Romance and Scandinavian languages.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar(?!ras)|maa|mrt|mrz", "apr|avr|abr", "ma[yigj]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckt]t|out", "nov", "de[cz]|dic"),
)
_WORD = r"([^\W\d_]{3,10})\.?"
_YEAR = r"(\d{4}(?!\d)|\d\d(?![\d:]))"
_DAY = r"(\d\d?)(?:st|nd|rd|th|\.)?"
_SPELLINGS = (  # each with the orders that its three parts may be in
    (rf"(\d{{4}}) ?[-/._\u5e74\ub144] ?(\d\d?|[^\W\d_]{{3,10}}) ?[-/._\u6708\uc6d4] ?{_DAY}"
     r"(?!\d)[\u65e5\uc77c]?", ("ymd",)),
    (rf"(\d\d?)\. ?(\d\d?)\. ?{_YEAR}", ("dmy",)),
    (rf"(\d\d?)[-/](\d\d?)[-/]{_YEAR}", ("dmy", "mdy", "ymd")),
    (rf"{_DAY}[-/ ]*(?:de |of )?{_WORD}[-/, ]*(?:de )?{_YEAR}", ("dmy",)),
    (rf"(?<![^\W\d_]){_WORD}[-/ ]+{_DAY}[-/, ]+{_YEAR}", ("mdy",)),
    (r"((?:19|20)\d\d)(\d\d)(\d\d)(?=[T_ -]?\d{6}(?!\d)|[T ]\d\d:|$)", ("ymd",)),
)  # fmt: skip
_PATTERNS = [
    (re.compile(rf"(?<!\d)(?<!\d[.:]){pattern}", re.IGNORECASE), orders)
    for pattern, orders in _SPELLINGS
]


def find_dates(text: str) -> Iterator[tuple[re.Match[str], list[date], bool]]:
    """Each date in `text`: where it is, the days that it could mean, and whether its spelling
    fixes the order of day and month."""
    for pattern, orders in _PATTERNS:
        for found in pattern.finditer(text):
            days = {_day(dict(zip(order, found.groups(), strict=True))) for order in orders}
            if meant := sorted(filter(None, days)):
                yield found, meant, len(orders) == 1


def _day(parts: dict[str, str]) -> date | None:
    year, month = int(parts["y"]), parts["m"]
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    if not month.isdecimal():
        word = unicodedata.normalize("NFKD", month).encode("ascii", "ignore").decode().lower()
        month = next((str(n) for n, name in enumerate(_MONTHS, 1) if re.match(name, word)), "0")
    with suppress(ValueError):
        if year in YEARS:
            return date(year, int(month), int(parts["d"]))
    return None
