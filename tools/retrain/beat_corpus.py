"""The records that the shipped monitor is trained and scored on."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgwear.evaluation import episodes, splits
from ecgwear.records.annotations import Annotations, read_annotations
from ecgwear.records.reader import locate
from ecgwear.training.beats import augment
from ecgwear.training.beats.example import Example
from ecgwear.training.beats.training import read_example, read_noise


def _named(database: str, names: str) -> list[str]:
    return [f"{database}/{name}" for name in names.split()]


DS1 = _named("mitdb", " ".join(splits.DS1))
DS2 = _named("mitdb", " ".join(splits.DS2))
SVDB = _named(
    "svdb",
    """800 802 804 806 808 810 812 821 823 825 827 829 841 843 845 847 849 851 853 855 857 859 861
    863 865 867 869 871 873 875 877 879 881 883 885 887 889 891 893""",
)
CUDB = [f"cudb/cu{number:02}" for number in range(1, 36, 2)]
AFDB = _named(
    "afdb", "00735 04015 04048 04746 04936 05121 06426 06995 07859 07910 08219 08405 08455"
)
NSTDB = _named("nstdb", "118e06 118e12 119e06 119e12")
TRAINING = DS1 + SVDB + CUDB + AFDB
FOLDS = 3


def fold_of(record: str) -> int:
    """Records are dealt to the folds in order. A noise stress record goes with its source."""
    if record in NSTDB:
        record = "mitdb/" + Path(record).name[:3]
    return TRAINING.index(record) % FOLDS


@functools.cache
def example(record: str) -> Example:
    if record in AFDB:
        beats = read_annotations(locate(record), "qrs").samples
        marks = read_annotations(locate(record), "atr")
        spans = episodes.spans_of(marks, "atrial_fibrillation", beats[-1])
        return Example(
            record, np.zeros((0, 0), np.int16), 250, beats, np.full(len(beats), "N"), spans
        )
    if record in CUDB:  # its beats are all marked N, whatever they are
        return replace(read_example(record), teaches=("window",))
    if record in SVDB:  # a few have a rhythm mark, but none is marked throughout
        return replace(read_example(record, (0, 1)), rhythms_marked=False)
    return read_example(record, (0, 1) if record in TRAINING else (0,))


def noise() -> list[augment.Signal]:
    """nstdb's noise, less the minutes of `em` that its stress records hold (5-7, 9-11, ...)."""
    recordings = []
    for name in ("em", "em", "ma", "bw"):  # electrode motion is what misleads most
        for lead in (0, 1):
            x = read_noise(f"nstdb/{name}", lead)
            minute = np.arange(len(x)) // (60 * augment.FS)
            steps = np.diff(x, prepend=x[0])
            if name == "em":
                steps = steps[(minute < 5) | ((minute - 5) % 4 >= 2)]
            recordings.append(np.cumsum(steps - steps.mean()))
    return recordings


@functools.cache
def reference(record: str) -> Annotations:
    return read_annotations(locate(record), "atr")
