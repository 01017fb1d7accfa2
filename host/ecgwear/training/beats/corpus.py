"""What the shipped monitor learns from. To add a database, list it and say how it is read."""

import functools
from dataclasses import replace

import numpy as np

from ecgwear.records.recording import Recording
from ecgwear.training.beat_marks import reference_of, spans_of
from ecgwear.training.beats.example import Example, read_example
from ecgwear.training.noise import read_noise
from ecgwear.training.splits import AFDB, CUDB, DS1, SVDB

TRAINING = DS1 + SVDB + CUDB + AFDB


@functools.cache
def example(record: str) -> Example:
    if record in AFDB:
        beats = reference_of(record, "qrs").samples
        marks = reference_of(record, "atr")
        spans = spans_of(marks, "atrial_fibrillation", beats[-1])
        return Example(
            record, np.zeros((0, 0), np.int16), 250, beats, np.full(len(beats), "N"), spans
        )
    if record in CUDB:  # its beats are all marked N, whatever they are
        return replace(read_example(record), teaches=("window",))
    if record in SVDB:  # a few have a rhythm mark, but none is marked throughout
        return replace(read_example(record, (0, 1)), rhythms_marked=False)
    return read_example(record, (0, 1) if record in TRAINING else (0,))


def noise() -> list[Recording]:
    """nstdb's noise, less the minutes of `em` that its stress records hold (5-7, 9-11, ...)."""
    recordings = []
    for name in ("em", "em", "ma", "bw"):  # electrode motion is what misleads most
        for lead in (0, 1):
            whole = read_noise(f"nstdb/{name}", lead)
            steps = np.diff(whole.signal)
            minute = np.arange(len(steps)) // (60 * whole.fs)
            if name == "em":
                steps = steps[(minute < 5) | ((minute - 5) % 4 >= 2)]
            recordings.append(replace(whole, signal=np.cumsum(steps - steps.mean())))
    return recordings
