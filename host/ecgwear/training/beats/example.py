"""A record with beat labels, as training sees it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore.monitor.state import NETWORKS
from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Flags, Ints
from ecgwear.records.card import check_rate
from ecgwear.records.reader import read
from ecgwear.records.recording import digitize
from ecgwear.training.beat_marks import beats_of, episodes_of, reference_of


class Known(Enum):
    """What is known of a span of a record, besides its marked beats and fibrillation."""

    UNMARKED = "Its beats are not marked"
    VENTRICULAR = "All its beats are V"
    NOT_VENTRICULAR = "None of its beats is V"
    NOT_SUPRAVENTRICULAR = "None of its beats is S"
    ASYSTOLE = "The heart has stopped"
    READABLE = "An expert could read it"
    MAYBE_FIBRILLATION = "It may be taken for ventricular fibrillation, or not"
    NOTHING = "Not even whether it holds an ECG"


def _no_spans() -> Ints:
    return np.zeros((0, 2), np.int64)


@dataclass(frozen=True)
class Example:
    """`leads` is 16-bit counts, a row a lead, with INVALID for a gap; it has no rows where only
    the times of the beats are known. `classes` are EC57's N, S, V, F and Q.

    `noise` is, for each sample, the size of the noise, where it is known, over that of the QRS
    complex. `teaches` names the networks that may learn from the example, each with its weight.
    `copies` scales the disturbed excerpts that are made of it. `rhythms` has the spans of what only
    the second look learns, by the names of its flags.
    """

    name: str
    leads: NDArray[np.int16]
    fs: float
    beats: Ints
    classes: NDArray[np.str_]
    atrial_fibrillation: Ints = field(default_factory=_no_spans)
    ventricular_fibrillation: Ints = field(default_factory=_no_spans)
    rhythms_marked: bool = True
    noise: NDArray[np.float16] | None = None
    teaches: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(NETWORKS, 1))
    spans: dict[Known, Ints] = field(default_factory=dict)
    copies: float = 1
    rhythms: dict[str, Ints] = field(default_factory=dict)

    def within(self, known: Known, samples: NDArray[np.integer], margin_s: float = 0) -> Flags:
        return inside(self.spans.get(known, _no_spans()), samples, margin_s * self.fs)

    def without_beats(self, start: int, stop: int) -> "Example":
        kept = (self.beats < start) | (self.beats >= stop)
        return replace(self, beats=self.beats[kept], classes=self.classes[kept])

    def with_rhythm(self, name: str, places: Ints, reach: int) -> "Example":
        """With further spans of a rhythm, about each of `places`."""
        spans = np.vstack([self.rhythms.get(name, _no_spans()), places[:, None] + [-reach, reach]])
        return replace(self, rhythms=self.rhythms | {name: spans})

    def retimed(self, moved: Callable[[Ints], Ints], length: int) -> "Example":
        """With every time `moved`, less the beats that then lie outside `length` samples."""
        beats = moved(self.beats)
        kept = (beats >= 0) & (beats < length)
        return replace(
            self,
            beats=beats[kept],
            classes=self.classes[kept],
            atrial_fibrillation=moved(self.atrial_fibrillation),
            ventricular_fibrillation=moved(self.ventricular_fibrillation),
            spans={known: moved(spans) for known, spans in self.spans.items()},
            rhythms={name: moved(spans) for name, spans in self.rhythms.items()},
        )


def inside(spans: Ints, samples: NDArray[np.integer], margin: float = 0) -> Flags:
    """Which samples lie in a span that is widened by `margin` at each end."""
    at = samples[:, None]
    return np.asarray(((at >= spans[:, 0] - margin) & (at < spans[:, 1] + margin)).any(1))


def read_example(
    record: str | Path,
    leads: tuple[str | int | None, ...] = (None,),
    fs: float | None = None,
    extension: str = "atr",
) -> Example:
    recordings = [read(record, lead, fs) for lead in leads]
    check_rate(recordings[0].fs)
    samples = np.array([digitize(r.signal, r.gain, r.baseline).samples for r in recordings])
    marks = reference_of(record, extension)
    beats = beats_of(marks, recordings[0].fs)
    if beats.samples != sorted(beats.samples) or max(beats.samples, default=0) >= samples.shape[1]:
        raise EcgwearError(f"The .{extension} annotations do not fit {record}. Check --marks.")
    places, firsts = np.unique(np.array(beats.samples, np.int64), return_index=True)
    return Example(
        str(record),
        samples,
        recordings[0].fs,
        places,
        np.array(beats.classes, np.str_)[firsts],
        episodes_of(marks, "atrial_fibrillation", samples.shape[1]),
        episodes_of(marks, "ventricular_fibrillation", samples.shape[1]),
        rhythms_marked="+" in marks.symbols,
    )
