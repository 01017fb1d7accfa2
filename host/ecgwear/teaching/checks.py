"""How well a table does against a review's labels, and whether it keeps the grave alerts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgwear.analysis.detection import StreamDetector
from ecgwear.analysis.spans import Spans, alert_spans, overlapping
from ecgwear.evaluation import ec57
from ecgwear.evaluation.real_life import VENTRICULAR
from ecgwear.models.arrays import Flags, Ints, nearest
from ecgwear.protocol.findings import Detection, from_rows
from ecgwear.records.recording import runs
from ecgwear.training.beat_marks import Beats
from ecgwear.training.beats.example import Example, Known

_FAST_S = 0.6


@dataclass(frozen=True)
class Errors:
    """`missed` and `false` count S and V beats. One taken for the other is missed."""

    missed: int
    false: int

    @classmethod
    def of(cls, matrix: ec57.Matrix) -> "Errors":
        ectopic, others = ([ec57.ROWS.index(row) for row in rows] for rows in ("SV", "NOX"))
        missed = matrix[ectopic].sum() - matrix[ectopic, ectopic].sum()
        return cls(int(missed), int(matrix[others][:, ectopic].sum()))

    @property
    def total(self) -> int:
        return self.missed + self.false


def monitored(example: Example, table: bytes) -> Detection:
    detector = StreamDetector(example.fs, {b"BEAT": table})
    rows = np.concatenate([detector.feed(example.leads[0]), detector.finish()])
    return from_rows(rows, example.fs)


def errors(example: Example, found: Detection, start: int) -> Errors:
    """From that sample on, outside what the review left unreadable."""
    unmarked = example.spans.get(Known.UNMARKED, np.zeros((0, 2), np.int64))

    def judged(samples: Ints, labels: np.ndarray, flutter: Spans) -> Beats:
        kept = ~overlapping(unmarked, samples, samples + 1)
        return Beats(samples[kept].tolist(), labels[kept].tolist(), flutter.tolist(), [])

    truth = judged(example.beats, example.classes, example.ventricular_fibrillation)
    test, length = judged(found.beats, found.labels, unmarked[:0]), example.leads.shape[1]
    return Errors.of(ec57.compare(truth, test, example.fs, length, start / example.fs))


def mistakes(example: Example, found: Detection) -> Ints:
    """The reviewed beats whose nearest has another label."""
    if not len(found.beats):
        return example.beats
    return example.beats[found.labels[nearest(found.beats, example.beats)] != example.classes]


def _grave_spans(example: Example, fewest_beats: int) -> Spans:
    ventricular = example.classes == "V"
    links = runs(
        ventricular[:-1] & ventricular[1:] & (np.diff(example.beats) < _FAST_S * example.fs)
    )
    fast = example.beats[links[np.diff(links)[:, 0] >= fewest_beats - 1]]
    return np.vstack([fast, example.ventricular_fibrillation])


def alerted(example: Example, found: Detection, fewest_beats: int) -> Flags:
    """For each fast ventricular run of so many beats, and each fibrillation."""
    alerts = alert_spans(found, example.leads.shape[1], *VENTRICULAR)
    return overlapping(alerts, *_grave_spans(example, fewest_beats).T)


def drill(examples: Iterable[Example], tables: list[bytes], fewest_beats: int) -> Iterator[Ints]:
    """For each example that has grave rhythms, how many of them each table alerts on."""
    for example in examples:
        if len(_grave_spans(example, fewest_beats)):
            found = (monitored(example, table) for table in tables)
            yield np.array([alerted(example, each, fewest_beats).sum() for each in found])
