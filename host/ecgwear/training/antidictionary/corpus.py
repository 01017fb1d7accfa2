"""Records as the search sees them: symbols, training segments, and a span for each beat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Flags, Ints
from ecgwear.records.places import stem_of
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import INVALID, digitize
from ecgwear.training import beat_marks
from ecgwear.training.antidictionary import quantizer
from ecgwear.training.beat_marks import CLASSES

NORMAL, PAC, PVC, OTHER = range(4)
_EC57_CLASSES = {symbol: "NSV".index(name) for symbol, name in CLASSES.items() if name in "NSV"}
SEGMENTS = 50
_SEGMENT_BEATS = 5
_UNLABELLED_BEAT_S = 0.8


@dataclass(frozen=True)
class Example:
    """Digital samples and, if it is labelled, each beat's sample and class."""

    name: str
    samples: NDArray[np.int16]
    fs: float
    beats: Ints | None = None
    classes: Ints | None = None


@dataclass(frozen=True)
class Text:
    """A quantized signal. `spans` are its beats' bounds, midway to their neighbours (eq. 7.1)."""

    symbols: NDArray[np.uint8]
    alphabet: int
    beats: Ints
    spans: Ints
    classes: Ints

    def only(self, kept: Flags) -> "Text":
        return replace(
            self, beats=self.beats[kept], spans=self.spans[kept], classes=self.classes[kept]
        )

    def segments(self) -> list[bytes]:
        """Up to 50 stretches of five RR intervals between normal beats, spread over the text."""
        if len(self.beats) <= _SEGMENT_BEATS:
            return []
        normal = sliding_window_view(self.classes == NORMAL, _SEGMENT_BEATS + 1).all(axis=1)
        found, free = [], 0
        for first in np.flatnonzero(normal).tolist():
            if first >= free:
                stretch = self.symbols[self.beats[first] : self.beats[first + _SEGMENT_BEATS]]
                if self.alphabet not in (segment := stretch.tobytes()):  # it has no gap
                    found.append(segment)
                    free = first + _SEGMENT_BEATS
        picks = np.linspace(0, len(found) - 1, min(SEGMENTS, len(found))).astype(int)
        return [found[pick] for pick in picks]


def spans_of(beats: Ints, length: int) -> Ints:
    """The first and last beat are taken to be symmetric, since labels may cover only a part."""
    if len(beats) < 2:
        return np.column_stack([beats, beats + 1])
    middles = (beats[1:] + beats[:-1]) // 2
    bounds = np.concatenate([[2 * beats[0] - middles[0]], middles, [2 * beats[-1] - middles[-1]]])
    return np.clip(np.column_stack([bounds[:-1], bounds[1:]]), 0, length)


def text_of(example: Example, percentiles: Sequence[float]) -> Text:
    """Without labels, every 0.8 s stands for a normal beat."""
    length, beats, classes = len(example.samples), example.beats, example.classes
    try:
        levels = quantizer.learn_levels(example.samples, example.fs, percentiles)
    except EcgwearError as error:
        raise EcgwearError(f"{example.name}: {error}") from error
    if beats is None or classes is None:
        beats = np.arange(1, length, round(_UNLABELLED_BEAT_S * example.fs))
        classes = np.full(len(beats), NORMAL)
    symbols = quantizer.quantize(example.samples, levels)
    text = Text(symbols, len(levels) + 1, beats, spans_of(beats, length), classes)
    inside = (beats >= 0) & (beats < length)
    inside[inside] = example.samples[beats[inside]] != INVALID
    return text.only(inside)


def load(
    record: str | Path,
    lead: str | None = None,
    fs: float | None = None,
    extension: str = "atr",
    classes: Mapping[str, int] = _EC57_CLASSES,
    required: bool = True,
) -> Example:
    """A record with the labels in `record`.`extension`, which must exist if `required`."""
    recording = read(record, lead, fs)
    samples = digitize(recording.signal, recording.gain, recording.baseline).samples
    if not (required or Path(f"{stem_of(locate(record))}.{extension}").is_file()):
        return Example(recording.name, samples, recording.fs)
    marks = beat_marks.reference_of(record, extension)
    order = np.argsort(marks.samples, kind="stable")
    order = order[np.isin(marks.symbols[order], list(CLASSES))]
    labels = np.array([classes.get(symbol, OTHER) for symbol in marks.symbols[order]], np.int64)
    # Flutter has no beats, so the spans of those beside it would reach across it.
    starts, stops = spans_of(marks.samples[order], len(samples)).T
    for onset, end in beat_marks.episodes_of(marks, "ventricular_fibrillation", len(samples)):
        labels[(starts < end) & (stops > onset)] = OTHER
    return Example(recording.name, samples, recording.fs, marks.samples[order], labels)
