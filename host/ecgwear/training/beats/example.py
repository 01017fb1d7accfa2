"""A record with beat labels, as training sees it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore.monitor.state import NETWORKS
from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Flags, Ints
from ecgwear.records.card import check_rate
from ecgwear.records.reader import read
from ecgwear.records.recording import digitize
from ecgwear.training.beat_marks import beats_of, reference_of, spans_of


def _no_spans() -> Ints:
    return np.zeros((0, 2), np.int64)


@dataclass(frozen=True)
class Example:
    """`leads` is 16-bit counts, a row a lead, with INVALID for a gap; it has no rows where only
    the times of the beats are known. `classes` are EC57's N, S, V, F and Q.

    `noise` is, for each sample, the size of the noise that was added over that of the QRS
    complex. `teaches` names the networks that may learn from the example.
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
    teaches: tuple[str, ...] = NETWORKS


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
    return Example(
        str(record),
        samples,
        recordings[0].fs,
        np.array(beats.samples, np.int64),
        np.array(beats.classes, np.str_),
        spans_of(marks, "atrial_fibrillation", samples.shape[1]),
        spans_of(marks, "ventricular_fibrillation", samples.shape[1]),
        rhythms_marked="+" in marks.symbols,
    )
