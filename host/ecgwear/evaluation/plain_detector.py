"""The plain detector's score, beat by beat."""

from dataclasses import dataclass

import numpy as np

from ecgwear.evaluation.ec57 import LEARNING_SECONDS
from ecgwear.evaluation.pooling import share
from ecgwear.models.antidictionary.ratio import RatioTrace
from ecgwear.models.arrays import Flags, Ints
from ecgwear.training.antidictionary import corpus
from ecgwear.training.antidictionary.corpus import NORMAL, PAC, PVC, Example


@dataclass(frozen=True)
class Tally:
    """PVCs and other beats, and how many of each passed the threshold."""

    pvcs: int = 0
    hits: int = 0
    others: int = 0
    false: int = 0

    @classmethod
    def of(cls, passed: Flags, classes: Ints) -> "Tally":
        pvc, other = passed[classes == PVC], passed[np.isin(classes, (NORMAL, PAC))]
        return cls(len(pvc), int(pvc.sum()), len(other), int(other.sum()))

    def __add__(self, more: "Tally") -> "Tally":
        return Tally(*(count + getattr(more, name) for name, count in vars(self).items()))

    @property
    def se(self) -> float:
        return share(100 * self.hits, self.pvcs)

    @property
    def sp(self) -> float:
        return share(100 * (self.others - self.false), self.others)

    @property
    def ppv(self) -> float:
        return share(100 * self.hits, self.hits + self.false)


def score(section: bytes, example: Example, start_seconds: float = LEARNING_SECONDS) -> Tally:
    """The board's kernel on a labelled record, by default without its first five minutes."""
    assert example.beats is not None and example.classes is not None
    trace = RatioTrace(section, example.fs)
    above = np.concatenate([[0], np.cumsum(trace.feed(example.samples) > trace.threshold)])
    starts, stops = corpus.spans_of(example.beats, len(example.samples)).T
    scored = example.beats >= start_seconds * example.fs
    return Tally.of((above[stops] > above[starts])[scored], example.classes[scored])
