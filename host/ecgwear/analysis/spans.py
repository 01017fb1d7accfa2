"""Stretches of a recording, as rows of start and stop samples."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.protocol.findings import Alert, Detection, Unreadable

Spans = NDArray[np.int64]
"""In order and apart, where a function takes them."""


def spans_of(parts: Iterable[Alert | Unreadable], length: int) -> Spans:
    """A row for each. One that is still open ends with the recording."""
    rows = [(part.onset, length if part.end is None else min(part.end, length)) for part in parts]
    return np.array(rows, np.int64).reshape(-1, 2)


def merge(spans: Iterable[Iterable[int]]) -> Spans:
    merged: list[list[int]] = []
    for start, stop in sorted(map(tuple, spans)):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        elif stop > start:
            merged.append([start, stop])
    return np.array(merged, np.int64).reshape(-1, 2)


def alert_spans(found: Detection, length: int, *names: str) -> Spans:
    return merge(spans_of((alert for alert in found.alerts if alert.name in names), length))


def covered(spans: Spans, samples: Any) -> Floats:
    """How many samples of `spans` lie before each of `samples`."""
    if not len(spans):
        return np.zeros(np.shape(samples))
    totals = np.cumsum(spans[:, 1] - spans[:, 0])
    return np.interp(
        samples, spans.ravel(), np.column_stack([np.r_[0, totals[:-1]], totals]).ravel()
    )


def overlapping(spans: Spans, starts: Ints, stops: Ints) -> Flags:
    return np.asarray(
        np.searchsorted(spans[:, 0], stops) > np.searchsorted(spans[:, 1], starts, "right")
    )


def readable_s(found: Detection, length: int, *without: str) -> float:
    """Less the time of any alerts that are named."""
    lost = merge([*spans_of(found.unreadable, length), *alert_spans(found, length, *without)])
    return float(length - np.diff(lost).sum()) / found.fs
