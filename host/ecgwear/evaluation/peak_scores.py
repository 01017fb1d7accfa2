"""Scores for peak labels: over candidates, as in the paper, and by wave against the true peaks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.peak_labels import Peaks, place
from ecgwear.models.grammar.examples import Example
from ecgwear.models.grammar.links import RATE_HZ
from ecgwear.models.grammar.model import Labelled
from ecgwear.models.grammar.rules import LABELS, NOISE

TOLERANCE_S = 0.040
WAVES = (*LABELS[:NOISE], "QRS")
"""QRS scores the R labels once more, against the expert's own mark instead of the rule's."""


@dataclass(frozen=True)
class Tally:
    """`confusion` counts candidates by true and given label. `matches` has a row for each of WAVES:
    true peaks found, true peaks missed, and false ones."""

    confusion: NDArray[np.int64]
    matches: NDArray[np.int64]

    @property
    def accuracy(self) -> float:
        return _share(np.trace(self.confusion), self.confusion.sum())


def total(tallies: Iterable[Tally]) -> Tally:
    confusion = np.zeros((len(LABELS), len(LABELS)), np.int64)
    matches = np.zeros((len(WAVES), 3), np.int64)
    for tally in tallies:
        confusion += tally.confusion
        matches += tally.matches
    return Tally(confusion, matches)


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else float("nan")


def _pair(true: NDArray[np.int64], given: NDArray[np.int64], reach: float) -> NDArray[np.bool_]:
    """Which of `given` pair off with a true peak. In time order, first come is the most pairs."""
    paired = np.zeros(len(given), np.bool_)
    free = 0
    for sample in true:
        free = max(free, int(np.searchsorted(given, sample - reach)))
        if free < len(given) and given[free] <= sample + reach:
            paired[free] = True
            free += 1
    return paired


def match_peaks(example: Example, found: Peaks) -> NDArray[np.int64]:
    """`Tally.matches`. Nothing in a dropout counts, nor a stray peak outside the stretches."""
    rows = []
    for wave in WAVES:
        if wave == "QRS":
            true, given = example.qrs_marks, found.samples[found.labels == "R"]
        else:
            true = example.samples[example.labels == LABELS.index(wave)]
            given = found.samples[found.labels == wave]
        reach = TOLERANCE_S * example.fs
        visible = np.isfinite(example.signal[true])
        hits = _pair(true[visible], given, reach)
        excused = _pair(true[~visible], given, reach) | ~np.isfinite(example.signal[given])
        false = ~hits & ~excused & (example.stretch_at(given) >= 0)
        rows.append((hits.sum(), visible.sum() - hits.sum(), false.sum()))
    return np.array(rows, np.int64)


def score(example: Example, found: Labelled) -> Tally:
    """`found` covers the whole example: the model is not told where the marked stretches are."""
    marked = example.stretch_at(found.times * example.fs / RATE_HZ) >= 0
    true = example.label(found.times, found.upward)
    confusion = np.zeros((len(LABELS), len(LABELS)), np.int64)
    np.add.at(confusion, (true[marked], found.labels[marked]), 1)
    return Tally(confusion, match_peaks(example, place(found, example.signal, example.fs)))


def f1_by_wave(matches: NDArray[np.int64]) -> dict[str, float]:
    return {
        wave: _share(2 * hits, 2 * hits + missed + false)
        for wave, (hits, missed, false) in zip(WAVES, matches, strict=True)
    }


def summarise(records: Sequence[Tally]) -> dict[str, Any]:
    """Accuracy is the mean over records, with its standard error, as in the paper's figure 3.
    The other figures are pooled."""
    accuracies = np.array([r.accuracy for r in records if r.confusion.any()])
    count = len(accuracies)
    pooled = total(records)
    true, given = pooled.confusion.sum(axis=1), pooled.confusion.sum(axis=0)
    peaks = pooled.matches[:NOISE, :2].sum(axis=1)
    return {
        "records": count,
        "accuracy": _share(accuracies.sum(), count),
        "standard_error": accuracies.std(ddof=1) / count**0.5 if count > 1 else float("nan"),
        "pooled_accuracy": pooled.accuracy,
        "candidates": int(true.sum()),
        "noise_share": _share(true[NOISE], true.sum()),
        "peaks": dict(zip(LABELS, peaks.tolist(), strict=False)),
        "without_candidate": dict(zip(LABELS, (peaks - true[:NOISE]).tolist(), strict=False)),
        "candidate_f1": {
            label: _share(2 * pooled.confusion[k, k], true[k] + given[k])
            for k, label in enumerate(LABELS)
        },
        "peak_f1": f1_by_wave(pooled.matches),
        "confusion": pooled.confusion.tolist(),
    }
