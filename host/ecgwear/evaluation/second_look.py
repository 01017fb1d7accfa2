"""Scoring the second look: its verdicts, and each finding that it adds to the board's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgwear.analysis import spans
from ecgwear.analysis.episodes import Beats, beat_alerts
from ecgwear.analysis.second_look import Analysis
from ecgwear.evaluation import beats, episodes, real_life
from ecgwear.evaluation.episodes import Overlap
from ecgwear.evaluation.pooling import Ratio, share
from ecgwear.models.arrays import Ints
from ecgwear.models.second_look.network import VERDICTS
from ecgwear.protocol.findings import Alert
from ecgwear.records.annotations import Annotations
from ecgwear.training import judgements
from ecgwear.training.beat_marks import beats_of, episodes_of, reference_of

DIAGNOSED = ("atrial_fibrillation", "atrial_flutter", "long_pr", "pacing")


@dataclass(frozen=True)
class Judged:
    strip: real_life.Strip
    verdict: str
    confidence: float

    @classmethod
    def of(cls, record: str, found: Analysis, length: int) -> "Judged":
        strip = real_life.Strip.of(judgements.strip_class(record), found, length)
        return cls(strip, found.verdict, found.confidence)

    @property
    def truth(self) -> str:
        return judgements.VERDICT_OF[self.strip.judged]


def verdicts_summary(strips: Sequence[Judged]) -> dict[str, float]:
    """Each verdict's F1, and the challenge's mean of the first three."""
    truth, said = np.array([s.truth for s in strips]), np.array([s.verdict for s in strips])
    f1 = {
        name: share(
            2 * np.sum((truth == name) & (said == name)),
            np.sum(truth == name) + np.sum(said == name),
        )
        for name in VERDICTS
    }
    return f1 | {"mean_f1": float(np.mean([f1[name] for name in VERDICTS[:3]]))}


def diagnosis(name: str, records: Iterable[tuple[set[str], Analysis]]) -> dict[str, Ratio]:
    """For records with their diagnoses. Flutter is left out of fibrillation's score."""
    pairs = np.array(
        [
            (name in truth, any(alert.name == name for alert in found.alerts))
            for truth, found in records
            if name != "atrial_fibrillation" or "atrial_flutter" not in truth
        ],
        bool,
    ).reshape(-1, 2)
    has, said = pairs.T
    return {
        "se": Ratio((has & said).sum(), has.sum()),
        "sp": Ratio((~has & ~said).sum(), (~has).sum()),
        "pp": Ratio((has & said).sum(), said.sum()),
    }


def _spans(alerts: Iterable[Alert], name: str, length: int) -> Ints:
    return spans.spans_of((alert for alert in alerts if alert.name == name), length)


def _blocked(marks: Annotations, samples: Ints, length: int) -> Ints:
    """The intervals that have a marked P wave in them; or, by rule, that lie in marked
    second-degree block and are half as long again as the record's short ones."""
    rr, middles = np.diff(samples), (samples[:-1] + samples[1:]) // 2
    marked = np.diff(np.searchsorted(marks.samples[marks.symbols == "x"], samples)) > 0
    in_block = spans.overlapping(
        episodes_of(marks, "second_degree_block", length), middles, middles + 1
    )
    chosen = marked | (in_block & (rr > 1.5 * np.percentile(rr, 10)))
    return np.column_stack([samples[:-1] + 1, samples[1:] - 1])[chosen]


def _true_spans(marks: Annotations, fs: float, length: int) -> dict[str, Ints]:
    """Tachycardia and pacing are rule-derived from the beats' labels."""
    true = beats_of(marks, fs)
    samples, follows = np.array(true.samples), np.arange(len(true.samples)) > 0
    alerts = beat_alerts(Beats(fs, samples, np.array(true.classes), follows))
    paced = np.isin(samples, marks.samples[np.isin(marks.symbols, ["/", "f"])])
    edges = np.append(samples, length)[np.flatnonzero(np.diff(paced, prepend=False, append=False))]
    return {
        "atrial_flutter": episodes_of(marks, "atrial_flutter", length),
        "supraventricular_tachycardia": _spans(alerts, "supraventricular_tachycardia", length),
        "pacing": edges.reshape(-1, 2),
        "blocked_p_wave": _blocked(marks, samples, length),
    }


def holter(record: str, found: Analysis, length: int) -> tuple[beats.Score, dict[str, Overlap]]:
    """EC57's score, with rhythms taken over the whole record; and that of the further findings."""
    marks = reference_of(record)
    scored = marks, found, found.fs, length
    whole = replace(beats.score_marks(*scored, 0), matrix=beats.score_marks(*scored).matrix)
    further = {
        name: episodes.overlap(truth, _spans(found.alerts, name, length), found.fs, 0, length)
        for name, truth in _true_spans(marks, found.fs, length).items()
    }
    return whole, further
