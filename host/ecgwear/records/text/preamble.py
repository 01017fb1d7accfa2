"""What the lines above a table say about it. Nothing else in them, such as a name, is kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time

from ecgwear.records.dating import find_moments, spreadsheet_moment, unix_moment
from ecgwear.records.leads import fold, is_ecg, is_something_else, lead_name, mv_per_unit
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column

NOT_A_SIGNAL = "digital"
"""The units given to a counter or a digital pin."""

_LONGEST_LINE = 1000
_NUMBER = r"(?<!\d)(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_NAMED_RATE = re.compile(
    r"(?:(?:sampl\w*[ _]?|abtast)(?:rate|freq\w*)|\bfs(?![^\W_])|^\W*rate)"
    rf"[\W_]*(?:hz\W*)?{_NUMBER}\s*(k?)"
)
_ANY_RATE = re.compile(
    rf"{_NUMBER}\s*(k?)(?:hz|hertz|hercio|\u0433(?:\u0435\u0440)?\u0446|\u8d6b|\u30d8\u30eb\u30c4"
    r"|sps\b|samples? ?(?:/|per) ?s)"
)
_SPAN = r"(?<![\d.])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\W*?([^\W\d]+)"
_PERIOD = re.compile(rf"^\W*(?:sampl\w*[ _]?)?(?:interval|period)\W*{_SPAN}|{_SPAN} ?/ ?sample")
_OTHER_FREQUENCY = re.compile(
    r"filt|notch|mains|netz|pass|band|line|cut|\b[hl]pf?\b|freq\w* r(ange|esponse)"
    r"|(?<![\w.])0?[.,]\d+ ?(hz)? ?([-~\u2013]|to) ?\d+ ?hz"
)
_PERSONAL = re.compile(r"\W*(name|patient|subject|.*birth|dob|geb|.*naiss|.*nacim|.*nascit)")
_START = re.compile(r"record|start|begin|acqui")
_OTHER_TIME = re.compile(
    r"\D*?(export|print|creat|generat|modif|updat|saved|download|report|calibr|durat|elapsed|total"
    r"|(?<![a-z])(end|stop|finish))"
)
_COUNTED = re.compile(r"\D*(?:time|start|date|epoch)\D*(\d{10,19}(?:\.\d+)?|\d{5}[.,]\d{5,})\D*")
_DATE = re.compile(r"\W*(\w+ )?(dat(e|um|a\b)|fecha)|\W*\d")
_TIME = re.compile(r"\W*(\w+ )?(time|\w*zeit|heure|h?ora|tijd)")


@dataclass(frozen=True)
class Stated:
    """What a file says of itself. `gain` and `baseline` turn its counts into `units`.

    `starts` is all that its start could mean, and `dates` the same of a time that may be the start.
    With `from_start`, the first column counts seconds since then, though not always from 0.
    With `evenly`, there is a row for each tick of `fs`, which a slower channel may leave empty.
    `first_line` is given where rows that look like samples are still header.
    """

    fs: float | None = None
    units: str = ""
    lead: str = ""
    starts: tuple[datetime, ...] = ()
    dates: tuple[datetime, ...] = ()
    from_start: bool = False
    evenly: bool = False
    first_line: int | None = None
    columns: tuple[Column, ...] = ()
    gain: float | None = None
    baseline: int = 0
    counter_modulus: int | None = None


def read_preamble(lines: Sequence[str]) -> Stated:
    lines = [cells.plain(line[:_LONGEST_LINE]) for line in lines if line.strip()]
    lines = [line for line in lines if not _PERSONAL.match(fold(line))]
    units = lead = ""
    for line in lines:
        key, *values = (cell.strip(" \"'") for cell in re.split(r"[,;\t:=|]", line))
        value = next((cell for cell in values if cell), "")
        if fold(key).strip("# ") == "lead":
            lead = lead_name(value)
        elif len(line) < 40:
            units = next(filter(mv_per_unit, (value, key)), units)
    return Stated(_rate([*map(fold, lines)]), units, lead, *_times(lines))


def _rate(texts: list[str]) -> float | None:
    """One that is called a sample rate, and the ECG's if other sensors have theirs; else the first
    frequency that is nothing else's."""
    named = [found for text in reversed(texts) if (found := _NAMED_RATE.search(text))]
    if named:
        return _hertz(min(named, key=_remoteness)) or None
    plain = (text for text in texts if not _OTHER_FREQUENCY.search(text))
    rates = (_hertz(r) if (r := _ANY_RATE.search(text)) else rate_of_period(text) for text in plain)
    return next(filter(None, rates), None)


def _remoteness(rate: re.Match[str]) -> int:
    owner = rate.string[: rate.start()]
    return -1 if is_ecg(owner) else is_something_else(owner)


def _hertz(found: re.Match[str]) -> float:
    thousands = found[2] or re.fullmatch(r"[1-9][.,]\d{3}", found[1])
    return round(float(found[1].replace(",", ".")) * (1000 if thousands else 1), 9)


def rate_of_period(text: str) -> float | None:
    """From folded text such as `interval= 0.004 s` or `4 msec/sample`."""
    if not (found := _PERIOD.search(text)):
        return None
    value, units = filter(None, found.groups())
    period_s = float(value.replace(",", ".")) * (cells.seconds_per_unit(units) or 0)
    if period_s <= 0:
        return None
    # A period such as 1/360 s is written with only a few digits.
    fs, digits = 1 / period_s, len(re.sub(r"e.*|\D", "", value).lstrip("0"))
    return round(fs, 0 if abs(round(fs, 0) - fs) < fs * 10.0 ** (1 - max(digits, 4)) / 2 else 6)


def _times(lines: list[str]) -> tuple[tuple[datetime, ...], tuple[datetime, ...]]:
    """The time that is called the start, and the first other one that could be."""
    lines = [line for line in lines if not _OTHER_TIME.match(fold(line))]
    # A date and its time may have a line each.
    dates = [line.rstrip(",;\t\"' ") for line in lines if _DATE.match(fold(line))]
    times = [found[0] for line in lines if _TIME.match(fold(line)) if (found := _time_in(line))]
    named = [line for line in lines if _START.search(fold(line))]
    others = [line for line in lines if _DATE.match(fold(line)) or _TIME.match(fold(line))]
    paired = [f"{date} {at}" for date in dates[:8] for at in times[:1]]
    starts = _first_moments(named + [line for line in paired if _START.search(fold(line))])
    # A birthday under a name that is not known here would be at midnight.
    return starts, tuple(each for each in _first_moments(others + paired) if each.time() != time())


def _time_in(line: str) -> re.Match[str] | None:
    return re.search(r"\d\d?:\d\d.*", line)


def _first_moments(lines: list[str]) -> tuple[datetime, ...]:
    for line in lines:
        if moments := find_moments(line, to_the_second=False):
            return tuple(moments)
        if not (counted := _COUNTED.fullmatch(fold(line))):
            continue
        count = float(counted[1].replace(",", "."))
        if moment := unix_moment(count) or spreadsheet_moment(count):
            return (moment,)
    return ()
