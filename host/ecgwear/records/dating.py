"""When a recording's samples were taken."""

import re
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from ecgwear.errors import EcgwearError

_YEARS = range(1900, 2200)
# Stricter than `fromisoformat`, to which 2026-03-01+01:00 is one in the morning.
_MOMENT = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d)(?:T|\s+)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[AP])\.?M\b\.?)?"
    r"(?: ?(?P<utc>Z|UTC|GMT)\b(?![+-]\d\b))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>0\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?(?![\d:.]))?",
    re.IGNORECASE,
)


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


def find_moment(text: str) -> datetime | None:
    """The first ISO date in `text` with a time to the second or better, and any zone."""
    return _moment(next((found for found in _MOMENT.finditer(text) if found["second"]), None))


def parse_start(text: str) -> datetime:
    """What a user gave as --start. A date alone would pass for midnight, and is refused."""
    start = _moment(_MOMENT.fullmatch(text.strip()))
    if start is None or start.year not in _YEARS:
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
