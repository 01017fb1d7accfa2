"""Reviews of synthetic recordings, with the machine's mistakes put in on purpose."""

import functools
from dataclasses import replace

import numpy as np

from ecgwear.records.recording import Recording
from ecgwear.report.analyze import examine
from ecgwear.review.candidates import LABELS
from ecgwear.review.corrected import corrected
from ecgwear.review.decisions import Decision
from ecgwear.review.desk import Desk
from tests.released import synthetic
from tests.released.synthetic import FS

CYCLE = "N" * 7 + "V" + "N" * 7 + "S"
ECG = synthetic.ecg("N" * 20 + CYCLE * 6 + "NNNNVVVVVNNNN" + CYCLE * 2 + "N" * 10, seed=7)
RUN = ECG.beats[120:125]
RECORDING = Recording("made", np.round(ECG.signal * 200) / 200, FS, gain=200)


@functools.cache
def sheet():
    return examine(RECORDING)[0]


def sheet_of(signal):
    return examine(replace(RECORDING, signal=signal))[0]


def desk(*decisions, of=None):
    return Desk((of or sheet()).beats, FS, decisions)


def label(samples, name, **rest):
    return Decision("label", np.atleast_1d(samples), name, **rest)


def ruling(span, was, now):
    return Decision("episode", np.array([span[0], span[-1]]), now, was)


def found_after(*decisions, of=None):
    own = desk(*decisions, of=of)
    return corrected((of or sheet()).machine, own.labelled, own.rulings)


def labels_at(own, samples):
    """Of the nearest beat or artefact."""
    beats = own.labelled
    nearest = np.abs(beats.samples[:, None] - np.atleast_1d(samples)).argmin(axis=0)
    return "".join(LABELS[code] for code in beats.labels[nearest])


def names(found):
    return [alert.name for alert in found.alerts if alert.name not in ("pvc", "pac")]
