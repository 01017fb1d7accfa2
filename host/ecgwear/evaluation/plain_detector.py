"""Records as examples for the plain detector, and its score beat by beat."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.antidictionary import corpus
from ecgwear.models.antidictionary.corpus import NORMAL, OTHER, PAC, PVC, Example
from ecgwear.models.antidictionary.ratio import RatioTrace
from ecgwear.records.annotations import read_annotations
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import digitize

LEARNING_S = 300
_BEAT_SYMBOLS = "NLRBAaJSejnVrEFQ/f"
EC57_CLASSES = {**dict.fromkeys("NLRB", NORMAL), **dict.fromkeys("AaJSejn", PAC)}
EC57_CLASSES |= dict.fromkeys("VrE", PVC)


def load(
    record: str | Path,
    lead: str | None = None,
    fs: float | None = None,
    extension: str | None = "atr",
    classes: Mapping[str, int] = EC57_CLASSES,
    required: bool = True,
) -> Example:
    """A record with the labels in `record`.`extension`, which must exist if `required`."""
    recording, path = read(record, lead, fs), locate(record)
    samples = digitize(recording.signal, recording.gain, recording.baseline).samples
    stem = path.with_name(recording.name)
    if extension is None or not (required or Path(f"{stem}.{extension}").is_file()):
        return Example(recording.name, samples, recording.fs)
    marks = read_annotations(stem, extension)
    order = np.argsort(marks.samples, kind="stable")
    order = order[np.isin(marks.symbols[order], list(_BEAT_SYMBOLS))]
    labels = np.array([classes.get(symbol, OTHER) for symbol in marks.symbols[order]], np.int64)
    return Example(recording.name, samples, recording.fs, marks.samples[order], labels)


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


@dataclass(frozen=True)
class Tally:
    """PVCs and other beats, and how many of each passed the threshold."""

    pvcs: int = 0
    hits: int = 0
    others: int = 0
    false: int = 0

    @classmethod
    def of(cls, passed: NDArray[np.bool_], classes: NDArray[np.int64]) -> "Tally":
        pvc, other = passed[classes == PVC], passed[np.isin(classes, (NORMAL, PAC))]
        return cls(len(pvc), int(pvc.sum()), len(other), int(other.sum()))

    def __add__(self, more: "Tally") -> "Tally":
        return Tally(*(count + getattr(more, name) for name, count in vars(self).items()))

    @property
    def se(self) -> float | None:
        return percent(self.hits, self.pvcs)

    @property
    def sp(self) -> float | None:
        return percent(self.others - self.false, self.others)

    @property
    def ppv(self) -> float | None:
        return percent(self.hits, self.hits + self.false)


def score(section: bytes, example: Example) -> Tally:
    """The board's kernel on a labelled record, without its first five minutes."""
    assert example.beats is not None and example.classes is not None
    trace = RatioTrace(section, example.fs)
    above = np.concatenate([[0], np.cumsum(trace.feed(example.samples) > trace.threshold)])
    starts, stops = corpus.spans_of(example.beats, len(example.samples)).T
    scored = example.beats >= LEARNING_S * example.fs
    return Tally.of((above[stops] > above[starts])[scored], example.classes[scored])
