"""Scores for peak labels: over candidates, as in the paper, and by wave against the true peaks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgwear.analysis.peak_labels import Peaks, place
from ecgwear.evaluation.pooling import share
from ecgwear.jobs.batch import Item
from ecgwear.models.arrays import RATE_HZ, Flags, Ints
from ecgwear.models.grammar.model import Labelled, PeakModel
from ecgwear.models.grammar.rules import LABELS, NOISE
from ecgwear.records.recording import Recording
from ecgwear.training.grammar.examples import Example, examples_of
from ecgwear.training.grammar.rhythms import with_dropouts, with_noise
from ecgwear.training.noise import at_snr, read_noise, recorded
from ecgwear.training.wave_marks import MarkedLead

TOLERANCE_S = 0.040
WAVES = (*LABELS[:NOISE], "QRS")
"""QRS scores the R labels once more, against the expert's own mark instead of the rule's."""

_FIELD_SNR_DB = (6, 12)

NoiseBank = list[list[Recording]]
"""For each kind of noise, its channels."""


@dataclass(frozen=True)
class Tally:
    """`confusion` counts candidates by true and given label. `matches` has a row for each of WAVES:
    true peaks found, true peaks missed, and false ones."""

    confusion: Ints
    matches: Ints

    @property
    def accuracy(self) -> float:
        return share(np.trace(self.confusion), self.confusion.sum())


def total(tallies: Iterable[Tally]) -> Tally:
    confusion = np.zeros((len(LABELS), len(LABELS)), np.int64)
    matches = np.zeros((len(WAVES), 3), np.int64)
    for tally in tallies:
        confusion += tally.confusion
        matches += tally.matches
    return Tally(confusion, matches)


def _pair(true: Ints, given: Ints, reach: float) -> Flags:
    """Which of `given` pair off with a true peak. In time order, first come is the most pairs."""
    paired = np.zeros(len(given), np.bool_)
    free = 0
    for sample in true:
        free = max(free, int(np.searchsorted(given, sample - reach)))
        if free < len(given) and given[free] <= sample + reach:
            paired[free] = True
            free += 1
    return paired


def match_peaks(example: Example, found: Peaks) -> Ints:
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


def f1_by_wave(matches: Ints) -> dict[str, float]:
    return {
        wave: share(2 * hits, 2 * hits + missed + false)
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
        "accuracy": share(accuracies.sum(), count),
        "standard_error": accuracies.std(ddof=1) / count**0.5 if count > 1 else float("nan"),
        "pooled_accuracy": pooled.accuracy,
        "candidates": int(true.sum()),
        "noise_share": share(true[NOISE], true.sum()),
        "peaks": dict(zip(LABELS, peaks.tolist(), strict=False)),
        "without_candidate": dict(zip(LABELS, (peaks - true[:NOISE]).tolist(), strict=False)),
        "candidate_f1": {
            label: share(2 * pooled.confusion[k, k], true[k] + given[k])
            for k, label in enumerate(LABELS)
        },
        "peak_f1": f1_by_wave(pooled.matches),
        "confusion": pooled.confusion.tolist(),
    }


def noise_bank() -> NoiseBank:
    """The three noise records of the MIT-BIH Noise Stress Test Database."""
    return [[read_noise(f"nstdb/{kind}", lead) for lead in (0, 1)] for kind in ("em", "ma", "bw")]


def in_field(lead: MarkedLead, bank: NoiseBank) -> list[Example]:
    """A lead's examples with equal powers of each kind of noise, and dropouts."""
    rng, disturbed = lead.own_rng(), []
    for example in examples_of(lead):
        mix = np.zeros(len(example.signal))
        for channels in bank:
            piece = recorded(channels[int(rng.integers(len(channels)))], len(mix), lead.fs, rng)
            mix += at_snr(piece, lead.fs, 1, 0)
        disturbed.append(with_dropouts(with_noise(example, mix, rng.uniform(*_FIELD_SNR_DB)), rng))
    return disturbed


def score_record(
    item: Item, read_lead: Callable[[str], MarkedLead], model: PeakModel, bank: NoiseBank | None
) -> tuple[str, Tally]:
    """A record's database, and the model's tally on it: in the field, if there is a `bank`."""
    lead = read_lead(item.record)
    examples = in_field(lead, bank) if bank else examples_of(lead)
    return lead.database, total(score(e, model.label(e.signal, e.fs)) for e in examples)
