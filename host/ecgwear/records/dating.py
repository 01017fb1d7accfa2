"""When a recording's samples were taken."""

import re
import unicodedata
import warnings
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.records.spelled_dates import YEARS, find_dates

# Stricter than `fromisoformat`, to which 2026-03-01+01:00 is one in the morning.
_MOMENT = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d)(?:T|\s+)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[AP])\.? ?M\b\.?)?"
    r"(?: ?(?P<utc>Z|UTC|GMT)\b(?![+-]\d\b))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>0\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?(?![\d:.]))?",
    re.IGNORECASE,
)
_TIME_AFTER = re.compile(r"(?:T|[\s,;|_:@\"'-]+(?:(?:at|um|\xe0) )?)(?=\d\d?:)", re.IGNORECASE)
# As in a file's name: 10-30-15, 10.30.15 or 103015.
_BARE_TIME_AFTER = re.compile(
    r"(?:[T_ -]?(?=\d{6})|[T_\s,-]+(?=\d\d?[-._]))(\d\d?)([-._]?)(\d\d)\2(\d\d)(?!\d)",
    re.IGNORECASE,
)
_TIME_BEFORE = re.compile(
    r"(?<![\d:])(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?)[\s,;]+$", re.IGNORECASE
)
_YEAR_LAST = re.compile(r"(?<=\d) (\d\d:\d\d:\d\d(?:\.\d+)?(?: [A-Z]{3,4})?) (\d{4})\b")  # ctime
_LONGEST_LINE = 2000

_UNIX_S = (1e9, 4.2e9)  # 2001 to 2103: narrow enough that only one unit fits
_SPREADSHEET_DAYS = (30_000, 80_000)  # 1982 to 2119


class UndatedWarning(EcgwearWarning):
    """A file's start could not be used, which is no matter if the user gives one."""


def warn_undated(message: str) -> None:
    warnings.warn(message, UndatedWarning, stacklevel=3)


@dataclass(frozen=True)
class Dating:
    """`start` is the time of the first sample, with its zone if that is known.

    The recorder's clock ran fast by `drift_ppm`. `error_s` is about how far off any time may be,
    where that is known.
    """

    start: datetime
    drift_ppm: float = 0
    error_s: float | None = None

    def at(self, at_s: float) -> datetime:
        """The time of the sample whose number, over the nominal rate, is `at_s`."""
        return self.start + timedelta(seconds=at_s * (1 - self.drift_ppm / 1e6))

    def text(self, at_s: float = 0) -> str:
        return self.at(at_s).isoformat(timespec="milliseconds")

    def summary(self) -> dict[str, Any]:
        return asdict(self) | {"start": self.text()}


def _moment(found: re.Match[str] | None) -> datetime | None:
    if not found:
        return None
    hour, zone = int(found["hour"]), UTC if found["utc"] else None
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    if found["sign"]:
        east = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        zone = timezone(-east if found["sign"] == "-" else east)
    time = f"{hour:02}:{found['minute']}:{found['second'] or '00'}.{found['fraction'] or 0}"
    try:
        return datetime.fromisoformat(f"{found['date']}T{time}").replace(tzinfo=zone)
    except ValueError:
        return None


def find_moments(text: str, to_the_second: bool = True) -> list[datetime]:
    """What the first date in `text` with a time beside it could mean, with any zone. There are
    several if it does not show which is the day and which the month."""
    text = _YEAR_LAST.sub(r" \2 \1", unicodedata.normalize("NFKC", text[:_LONGEST_LINE]))
    for found, days, _ in sorted(find_dates(text), key=lambda each: each[0].start()):
        time = _time_beside(text[: found.start()], text[found.end() :])
        if not re.match(
            r"\d+:\d\d(:\d\d)" + ("" if to_the_second else r"?(?(1)|(?![.:]?\d))"), time
        ):
            continue
        if moments := [*filter(None, (_moment(_MOMENT.match(f"{day}T{time}")) for day in days))]:
            return moments
    return []


def _time_beside(before: str, after: str) -> str:
    if found := _TIME_AFTER.match(after):
        return re.sub(r"^(\d+:\d\d:\d\d):", r"\1.", after[found.end() :])
    if found := _BARE_TIME_AFTER.match(after):
        return found.expand(r"\1:\3:\4") + after[found.end() :]
    return found[1] if (found := _TIME_BEFORE.search(before)) else ""


def find_moment(text: str) -> datetime | None:
    """The first date in `text` with a time to the second or better, if it can mean only one."""
    moments = find_moments(text)
    return moments[0] if len(moments) == 1 else None


def unix_unit_s(stamp: float) -> float | None:
    """The unit in which `stamp` is a Unix time of this century, if there is one."""
    units_s = (1, 1e-3, 1e-6, 1e-9)
    return next((unit_s for unit_s in units_s if _UNIX_S[0] <= stamp * unit_s < _UNIX_S[1]), None)


def unix_moment(stamp: float) -> datetime | None:
    """In UTC, since such a stamp does not say where it was taken."""
    unit_s = unix_unit_s(stamp)
    return datetime.fromtimestamp(stamp * unit_s, UTC) if unit_s else None


def spreadsheet_moment(days: float) -> datetime | None:
    """From the count of days that a spreadsheet keeps for a date, if it is one of our times."""
    if not _SPREADSHEET_DAYS[0] < days < _SPREADSHEET_DAYS[1]:
        return None
    return datetime(1899, 12, 30) + timedelta(milliseconds=round(days * 86_400_000))


def parse_start(text: str) -> datetime:
    """What a user gave as --start. A date alone would pass for midnight, and is refused."""
    start = _moment(_MOMENT.fullmatch(text.strip()))
    if start is None or start.year not in YEARS:
        raise EcgwearError(
            f"--start cannot be {text!r}. Give the date and time of the first sample, as in "
            "2026-03-01T08:30, or with seconds and a zone, 2026-03-01T08:30:15+01:00."
        )
    return start


def starting_at(start: datetime, old: Dating | None) -> Dating:
    """A user's word for the start. The drift stays as it was known, and so does a zone."""
    if old is None:
        return Dating(start)
    return replace(old, start=start.replace(tzinfo=start.tzinfo or old.start.tzinfo), error_s=None)
