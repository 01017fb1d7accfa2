"""Scoring a wave model at fast rates, on records of marked beats that are played too fast.

No database marks waves at 200 bpm. Playing a record faster narrows its QRS complexes as no heart
does, but it keeps the truth known: the same beats, and each QT shorter by the same factor.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ecgwear.analysis.delineation import delineate
from ecgwear.evaluation.wave_scores import partners
from ecgwear.models.arrays import Floats, Ints
from ecgwear.models.markov.model import WaveModel
from ecgwear.records.reader import read
from ecgwear.training.beat_marks import beats_of, reference_of

TOO_LONG_MS = 40

_STRETCH_S = 120
_MARGIN_S = 10
_FEWEST_BEATS = 30


@dataclass(frozen=True)
class Counts:
    """`reported` beats against the `marked` ones, of which `found` were among them.

    `measured` counts the found beats with a reliable QT at both speeds, and `too_long` those of
    them whose QT exceeds that at the record's own speed, scaled, by over TOO_LONG_MS.
    """

    marked: int = 0
    reported: int = 0
    found: int = 0
    measured: int = 0
    too_long: int = 0


def total(counts: Sequence[Counts]) -> Counts:
    return Counts(*map(sum, zip(*map(astuple, counts), strict=True)))


def score_stretch(signal: Floats, fs: float, beats: Ints, model: WaveModel, bpm: float) -> Counts:
    """Play `signal` so that the median rate of `beats` is `bpm`, and score from first to last.

    Beats pair within the usual tolerance of the record's own time, which shrinks with the speed.
    """
    speed = bpm / 60 * float(np.median(np.diff(beats))) / fs
    own, fast = (delineate(signal, fs * factor, model) for factor in (1, speed))
    own_qt_ms, fast_qt_ms = (
        np.append(np.where(each.reliable, each.qt_ms, np.nan), np.nan)[
            partners(beats, each.qrs_peak, fs)
        ]
        for each in (own, fast)
    )
    excess_ms = fast_qt_ms - own_qt_ms / speed
    paired = np.setdiff1d(partners(beats, fast.qrs_peak, fs), [-1])
    between = np.flatnonzero((fast.qrs_peak > beats[0]) & (fast.qrs_peak < beats[-1]))
    return Counts(
        marked=len(beats),
        reported=len(np.union1d(paired, between)),
        found=len(paired),
        measured=int(np.isfinite(excess_ms).sum()),
        too_long=int((excess_ms > TOO_LONG_MS).sum()),
    )


def score_record(record: str, model: WaveModel, bpm: float) -> Counts:
    """A record's first lead, two minutes at a time, but for stretches with ventricular flutter."""
    recording = read(record)
    signal, fs = recording.signal, recording.fs
    marked = beats_of(reference_of(record), fs)
    samples = np.array(marked.samples, np.int64)
    length, margin = round(_STRETCH_S * fs), round(_MARGIN_S * fs)
    counts = []
    for start in range(0, len(signal), length):
        stop, first = start + length, max(start - margin, 0)
        beats = samples[(samples >= start) & (samples < stop)] - first
        flutter = any(onset < stop and end > start for onset, end in marked.fibrillation)
        if len(beats) >= _FEWEST_BEATS and not flutter:
            counts.append(score_stretch(signal[first : stop + margin], fs, beats, model, bpm))
    return total(counts)
