"""From annotated records to a model for the monitor."""

from pathlib import Path

import numpy as np

from ecgwear.evaluation import ec57, episodes
from ecgwear.models.beats.example import Example
from ecgwear.records.annotations import read_annotations
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import digitize


def read_example(
    record: str | Path,
    leads: tuple[str | int | None, ...] = (None,),
    fs: float | None = None,
    extension: str = "atr",
) -> Example:
    recordings = [read(record, lead, fs) for lead in leads]
    samples = np.array([digitize(r.signal, r.gain, r.baseline).samples for r in recordings])
    marks = read_annotations(locate(record), extension)
    beats = ec57.beats_of(marks, recordings[0].fs)
    return Example(
        str(record),
        samples,
        recordings[0].fs,
        np.array(beats.samples, np.int64),
        np.array(beats.classes, np.str_),
        episodes.spans_of(marks, "atrial_fibrillation", samples.shape[1]),
        episodes.spans_of(marks, "ventricular_fibrillation", samples.shape[1]),
    )
