"""Reading the ECG in a Movesense sensor's JSON.

Its app, its data logger and its BLE notifications wrap the same packets in different ways. Each
packet has its `Samples`, and the `Timestamp` of the first in milliseconds. The logger also
keeps a `TimeDetailed`, which ties that clock to UTC.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import foreign
from ecgwear.records.dating import Dating, unix_moment, unix_unit_s
from ecgwear.records.leads import choose_lead
from ecgwear.records.recording import Recording, check_length
from ecgwear.records.samples import as_recording, given_rate, read_document

_RATES_HZ = (125, 128, 200, 250, 256, 500, 512)
_CRYSTAL_ERROR = 2e-4
_CLOCK_CYCLE_MS = 2**32
_UNSET_YEAR = 2015  # where the sensor's calendar starts
_BETWEEN_VALUES = re.compile(r"[\s,]*")


@dataclass(frozen=True, slots=True)
class _Packet:
    stamp_ms: float
    samples: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class _Tie:
    stamp_ms: float
    unix_us: float


def read_movesense(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    streams, ties = _streams(path)
    keys = [key for key in streams if "ecg" in key]
    keys = keys or [key for key in streams if key in ("", "body", "data", "samples")]
    if not keys or len(streams[keys[0]]) < 2:
        raise foreign.json(path)
    choose_lead(path.name, ["ecg"], lead)
    packets = streams[keys[0]]
    values = np.concatenate([packet.samples for packet in packets])
    sizes = np.array([len(packet.samples) for packet in packets[:-1]], np.int64)
    steps_ms = np.diff([packet.stamp_ms for packet in packets])
    steps_ms[steps_ms < -_CLOCK_CYCLE_MS / 2] += _CLOCK_CYCLE_MS
    if steps_ms.min() < 1:
        cause = "has time stamps that run backward or stand still"
        rate = given_rate(path, fs, cause)
        warn(f"{path.name} {cause}. They are ignored.")
    else:
        rate, missing = _timing(sizes, steps_ms)
        if not 0.9 * _RATES_HZ[0] < rate < 2.1 * _RATES_HZ[-1]:
            raise foreign.json(path)
        check_length(path.name, len(values) + int(missing.sum()), len(values))
        values = np.insert(values, np.repeat(np.cumsum(sizes), missing.astype(np.int64)), np.nan)
    step_mv = 1.0 if keys[0].endswith("mv") else None
    dating = _dating(packets[0].stamp_ms, ties)
    return as_recording(path, values, rate, "ecg", step_mv, dating=dating)


def _dating(first_ms: float, ties: list[_Tie]) -> Dating | None:
    """By the logger's tie, or else if an app has put Unix times on the packets."""
    for tie in ties[:1]:
        if abs(first_ms - tie.stamp_ms) < _CLOCK_CYCLE_MS / 2:
            first_ms += tie.unix_us / 1000 - tie.stamp_ms
    start = unix_moment(first_ms) if unix_unit_s(first_ms) == 1e-3 else None
    return Dating(start) if start and start.year > _UNSET_YEAR else None


def _timing(
    sizes: NDArray[np.int64], steps_ms: NDArray[np.float64]
) -> tuple[float, NDArray[np.float64]]:
    """The rate, and the samples lost after each packet. They are lost by the packet."""
    periods_ms = steps_ms / sizes
    usual = periods_ms < 1.5 * np.percentile(periods_ms, 25, method="lower")
    span_ms = steps_ms[usual].sum()
    fs = float(1000 * sizes[usual].sum() / span_ms)
    # Each unbroken run of packets is timed to a millisecond.
    doubt = _CRYSTAL_ERROR + min(np.sqrt(1 + (~usual).sum()) / span_ms, 0.005)
    fs = next((float(rate) for rate in _RATES_HZ if abs(fs / rate - 1) < doubt), round(fs, 3))
    lost = steps_ms * fs / 1000 - sizes
    by_packet = np.rint(lost / sizes) * sizes
    lost = np.where(np.abs(lost - by_packet) < sizes / 4, by_packet, np.rint(lost))
    return fs, np.where(usual, 0, np.maximum(lost, 0))


def _streams(path: Path) -> tuple[dict[str, list[_Packet]], list[_Tie]]:
    """The packets under each name, and the ties. A file may be one JSON value, or one a line."""
    text, streams, ties = read_document(path), dict[str, list[_Packet]](), list[_Tie]()
    decoder, position = json.JSONDecoder(object_hook=_as_packet), 0
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            position = between.end() if (between := _BETWEEN_VALUES.match(text, position)) else 0
            for key, item in _packets(value, ""):
                if isinstance(item, _Tie):
                    ties.append(item)
                else:
                    streams.setdefault(key, []).append(item)
    except json.JSONDecodeError as error:
        raise EcgwearError(
            f"{path} is JSON that is damaged or cut short, at line {error.lineno}, column "
            f"{error.colno}. Mend it there, or export it again."
        ) from error
    except (OverflowError, RecursionError, TypeError, ValueError) as error:
        raise EcgwearError(
            f"{path} is JSON whose Samples or Timestamp are not Movesense's numbers. "
            "Export it again, or save the lead as CSV."
        ) from error
    return streams, ties


def _as_packet(members: dict[str, Any]) -> Any:
    """Made while parsing, since an array takes a quarter of a list's memory."""
    folded = {key.lower(): value for key, value in members.items()}
    samples, stamp_ms, unix_us = map(folded.get, ("samples", "relativetime", "utctime"))
    if not samples and isinstance(stamp_ms, int | float) and isinstance(unix_us, int | float):
        return _Tie(float(stamp_ms), float(unix_us))
    if "timestamp" not in folded or not samples or not isinstance(samples, list):
        return folded
    if isinstance(samples[0], dict | _Packet | _Tie):
        return folded
    packet = _Packet(float(folded["timestamp"]), np.array(samples, np.float64))
    if packet.samples.ndim != 1 or not abs(packet.stamp_ms) < 1e15:
        raise ValueError
    return packet


def _packets(value: Any, key: str) -> Iterator[tuple[str, _Packet | _Tie]]:
    if isinstance(value, _Packet | _Tie):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _packets(item, key)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _packets(item, key + name if key.endswith("ecg") else name)
