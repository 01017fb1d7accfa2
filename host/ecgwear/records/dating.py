"""When a recording's samples were taken."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ecgwear.errors import EcgwearError

_YEARS = range(1900, 2200)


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


def parse_start(text: str) -> datetime:
    """What a user gave as --start. A date alone would pass for midnight, and is refused."""
    try:
        start = datetime.fromisoformat(text.strip())
    except ValueError:
        start = None
    if start is None or ":" not in text or start.year not in _YEARS:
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
