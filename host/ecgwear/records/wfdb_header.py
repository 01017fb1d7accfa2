"""WFDB headers, after `header(5)` in the WFDB Applications Guide.

The wfdb package's parser drops what is not ASCII, so that microvolts become volts, and refuses
names with dots or spaces.
"""

import functools
import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records import limits
from ecgwear.records.dating import Dating
from ecgwear.records.decoding import open_text

_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0
_LONGEST_HEADER_BYTES = 17 * 10**6
_START_FORMATS = ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y")
# WFDB has no field for these, so they are a comment.
_CLOCK = re.compile(
    r"# ecgwear clock( zone (?P<zone>[-+]([01]\d|2[0-3])[0-5]\d))?"
    r" drift_ppm (?P<drift>-?\d{1,4}\.\d+)( error_s (?P<error>\d{1,12}\.\d+))?",
    re.ASCII,
)
_SIGNAL = re.compile(
    r"(?P<file>.+?\.[A-Za-z]\w*|\S+)\s+(?P<fmt>\d+)(x(?P<width>\d+))?(:(?P<skew>\d+))?"
    r"(\+(?P<offset>\d+))?(\s+(?P<gain>[-+.\deE]+)(\((?P<baseline>-?\d+)\))?(/(?P<units>\S*))?"
    r"(?P<numbers>(\s+-?\d+(?!\S)){0,5})(\s+(?P<name>.*))?)?"
)


@dataclass(frozen=True)
class Signal:
    path: Path
    fmt: int
    samples_per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    units: str
    first_value: int
    name: str


@dataclass(frozen=True)
class Header:
    """A record has `signals`, or else `segments`: a path (None for a gap) and a length."""

    path: Path
    frame_rate: float
    frames: int | None
    dating: Dating | None
    signals: list[Signal]
    segments: list[tuple[Path | None, int]]


def read_header(path: Path) -> Header:
    limits.check_size(path, _LONGEST_HEADER_BYTES, "a WFDB header")
    with open_text(path) as file:
        lines = list(filter(None, map(str.strip, file.read().splitlines())))
    try:
        return _parse(path, lines)
    except (ValueError, IndexError) as error:
        raise EcgwearError(
            f"{path} is not a valid WFDB header. Check its record line and one line a signal."
        ) from error


def _parse(path: Path, lines: list[str]) -> Header:
    first, *rest = (line for line in lines if line[0] != "#")
    if " " in path.stem:
        first = first.replace(path.stem, "record", 1)
    name, count, *fields = first.split()
    frame_rate = float(fields[0].split("/")[0]) if fields else _DEFAULT_FS
    frames = int(fields[1]) if len(fields) > 1 else 0
    expected = int(name.split("/")[1] if "/" in name else count)
    if not 0 < frame_rate < math.inf or frames < 0 or not 0 <= expected <= len(rest):
        raise ValueError
    rest, signals, segments = rest[:expected], [], []
    if "/" in name:
        limits.check_parts(path, expected, "segments")
        beside = functools.cache(functools.partial(_beside, path))
        for segment, length in (line.rsplit(None, 1) for line in rest):
            if int(length) < 0:
                raise ValueError
            segments.append((None if segment == "~" else beside(segment), int(length)))
    else:
        limits.check_columns(path, expected, "signals")
        signals = [_parse_signal(path, line) for line in rest]
    return Header(path, frame_rate, frames or None, _dating(fields[2:4], lines), signals, segments)


def _beside(header: Path, name: str) -> Path:
    """A header may only name files in its own folder."""
    return header.parent / Path(name).name


def _parse_signal(header: Path, line: str) -> Signal:
    found = _SIGNAL.fullmatch(line[:1000])
    if not found:
        raise ValueError
    gain = float(found["gain"] or 0) or _DEFAULT_GAIN
    numbers = [int(number) for number in (found["numbers"] or "").split()]
    scale = [gain, 1 / gain, int(found["baseline"] or 0), int(found["width"] or 1), *numbers[:3]]
    if not all(abs(number) < limits.MAX_SCALE for number in scale):
        raise ValueError
    zero = numbers[1] if len(numbers) > 1 else 0
    path = _beside(header, found["file"])
    if not path.is_file() and (renamed := header.with_name(header.stem + path.suffix)).is_file():
        path = renamed  # both files were renamed, and the header's text was not
    return Signal(
        path=path,
        fmt=int(found["fmt"]),
        samples_per_frame=max(1, int(found["width"] or 1)),
        skew=int(found["skew"] or 0),
        offset=int(found["offset"] or 0),
        gain=gain,
        baseline=int(found["baseline"] or zero),
        units=found["units"] or "mV",
        first_value=numbers[2] if len(numbers) > 2 else zero,
        name=found["name"] or "",
    )


def _start(fields: list[str]) -> datetime | None:
    for pattern in _START_FORMATS:
        try:
            return datetime.strptime(" ".join(fields), pattern)
        except ValueError:
            continue
    return None


def _dating(fields: list[str], lines: list[str]) -> Dating | None:
    if not (start := _start(fields)):
        return None
    if not (clock := next(filter(None, map(_CLOCK.fullmatch, lines)), None)):
        return Dating(start)
    zone = datetime.strptime(clock["zone"], "%z").tzinfo if clock["zone"] else None
    error_s = float(clock["error"]) if clock["error"] else None
    return Dating(start.replace(tzinfo=zone), float(clock["drift"]), error_s)


def dating_text(dating: Dating | None) -> tuple[str, list[str]]:
    """What ends a header's record line, and the comment, if any, with the rest of a dating."""
    if dating is None:
        return "", []
    start = dating.start
    time = start.time().isoformat("milliseconds" if start.microsecond else "seconds")
    comment = "# ecgwear clock" + f" zone {start:%z}"[:11] * bool(start.tzinfo)
    comment += f" drift_ppm {dating.drift_ppm:.2f}"
    comment += "" if dating.error_s is None else f" error_s {dating.error_s:.1f}"
    return f" {time} {start:%d/%m/%Y}", [comment] * bool(start.tzinfo or dating.drift_ppm)


def checksum(total: int) -> int:
    """The sum of a signal's samples, as a header gives it: in 16 signed bits."""
    return (total + 0x8000) % 0x10000 - 0x8000
