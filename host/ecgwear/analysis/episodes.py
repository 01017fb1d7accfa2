"""The board's alerts for runs, patterns and rates, from beats whose labels are already settled.

The board dates them as they come. Here each is seen whole, and so has no delay.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from ecgcore import monitor
from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.protocol.findings import Alert
from ecgwear.records.recording import runs

LIMITS = {name: default for name, (default, *_) in monitor.LIMITS.items()}
SINGLE_BEAT_ALERTS = ("pvc", "pac")

_FAST_BPM = 100
_SUSTAINED_S = 10
_RATE_BEATS = 8
_FEWEST_RATE_BEATS = 3
_MARGINS_BPM = {"bradycardia": 5, "tachycardia": 10}


@dataclass(frozen=True)
class Beats:
    """`follows` is whether all the time since the beat before could be read."""

    fs: float
    samples: Ints
    labels: NDArray[np.str_]
    follows: Flags

    def bpm(self, first: int, last: int) -> int:
        known = np.diff(self.samples[first : last + 1])[self.follows[first + 1 : last + 1]]
        return round(60 * self.fs / known.mean()) if len(known) else 0

    def alert(self, name: str, first: int, last: int, priority: str, measure: int) -> Alert:
        """From one beat to another."""
        return Alert(name, int(self.samples[first]), int(self.samples[last]), priority, measure, 0)

    def matches(self, pattern: str) -> Iterator[tuple[int, int]]:
        """The first and last beats of each match among the labels, within readable stretches."""
        breaks = np.flatnonzero(~self.follows)
        text = np.insert(self.labels, breaks, " ").astype("U1").tobytes().decode("utf-32-le")
        beat_at = np.insert(np.arange(len(self.labels)), breaks, 0).tolist()
        return ((beat_at[m.start()], beat_at[m.end() - 1]) for m in re.finditer(pattern, text))


def _ectopy(beats: Beats, singles: bool) -> Iterator[Alert]:
    patterned = np.zeros(len(beats.samples), bool)
    for name, cycle, priority in (
        ("bigeminy", "[NS]V", "medium"),
        ("trigeminy", "[NS]{2}V", "low"),
    ):
        pattern = f"(?<!V)V({cycle}(?!V)){{{LIMITS['pattern_cycles'] - 1},}}"
        for first, last in beats.matches(pattern):
            patterned[first : last + 1] = True
            count = int((beats.labels[first : last + 1] == "V").sum())
            yield beats.alert(name, first, last, priority, count)
    for first, last in beats.matches("V+" if singles else "VV+"):
        if (count := last - first + 1) >= LIMITS["ventricular_run_beats"]:
            priority = "high" if beats.bpm(first, last) >= _FAST_BPM else "medium"
            yield beats.alert("ventricular_run", first, last, priority, count)
        elif count > 1:
            yield beats.alert("couplet", first, first, "medium", count)
        elif not patterned[first]:
            yield beats.alert("pvc", first, first, "low", 1)
    for first, last in beats.matches("S+" if singles else "SS+"):
        count = last - first + 1
        if count < LIMITS["supraventricular_run_beats"] or beats.bpm(first, last) < _FAST_BPM:
            yield beats.alert("pac", first, first, "low", count)
            continue
        yield beats.alert("supraventricular_run", first, last, "medium", count)
        if beats.samples[last] - beats.samples[first] >= _SUSTAINED_S * beats.fs:
            yield beats.alert(
                "supraventricular_tachycardia", first, last, "medium", beats.bpm(first, last)
            )


def _rates_bpm(rr_s: Floats) -> Floats:
    """About each interval, over the middle six of eight."""
    size = min(_RATE_BEATS, len(rr_s))
    ordered = np.sort(sliding_window_view(rr_s, size), axis=1)
    means = (ordered[:, 1:-1] if size > 4 else ordered).mean(axis=1)
    return 60 / np.pad(means, (size // 2, (size - 1) // 2), "edge")


def _rates(beats: Beats, in_run: Flags) -> Iterator[Alert]:
    """A run's rate is the run's affair."""
    for start, stop in runs(beats.follows & ~in_run).tolist():
        if stop - start < _FEWEST_RATE_BEATS:
            continue
        rr_s = np.diff(beats.samples[start - 1 : stop]) / beats.fs
        bpm = _rates_bpm(rr_s)
        for name, sign in (("bradycardia", -1), ("tachycardia", 1)):
            beyond = sign * (bpm - LIMITS[f"{name}_bpm"])
            if name == "bradycardia":  # a sudden slowing shows in three intervals
                sudden = binary_opening(60 / rr_s < LIMITS["bradycardia_bpm"] - 5, np.ones(3))
                beyond[sudden] = 1
            for first, end in runs(beyond > -_MARGINS_BPM[name]).tolist():
                if len(past := np.flatnonzero(beyond[first:end] > 0)):
                    ends = start + first + int(past[0]) - 1, start + end - 1
                    if ends[1] - ends[0] < _RATE_BEATS:  # it takes in the intervals that showed it
                        reach = (_RATE_BEATS - ends[1] + ends[0] + 1) // 2
                        ends = max(ends[0] - reach, start - 1), min(ends[1] + reach, stop - 1)
                    yield beats.alert(name, *ends, "medium", beats.bpm(*ends))


def beat_alerts(beats: Beats, singles: bool = True) -> list[Alert]:
    """Without `singles`, a lone ectopic beat has no alert, which saves most of the work."""
    alerts, in_run = list(_ectopy(beats, singles)), np.zeros(len(beats.samples), bool)
    for alert in alerts:
        if alert.name.endswith("_run"):
            in_run[slice(*np.searchsorted(beats.samples, [alert.onset, (alert.end or 0) + 1]))] = (
                True
            )
    return [*alerts, *_rates(beats, in_run)]
