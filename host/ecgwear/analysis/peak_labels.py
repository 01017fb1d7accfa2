"""P, Q, R, S and T peaks of one lead, and their CSV file."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgcore import jit
from ecgwear.models.arrays import RATE_HZ, Floats, Ints
from ecgwear.models.grammar.model import Labelled, PeakModel, load
from ecgwear.models.grammar.rules import LABELS, NOISE, Q, S
from ecgwear.records import suffixes
from ecgwear.records.files import atomic
from ecgwear.records.limits import check_rate_for_waves
from ecgwear.records.recording import as_signal

_SNAP_S = 0.006
_ROWS_A_WRITE = 1 << 16


@dataclass(frozen=True)
class Peaks:
    """Peaks in time order. `samples` index the signal; each of `labels` is P, Q, R, S or T."""

    samples: Ints
    labels: NDArray[np.str_]


_shipped = functools.cache(load)


def peaks(signal: ArrayLike, fs: float, model: str | Path | PeakModel | None = None) -> Peaks:
    """Label the wave peaks of one lead, of any gain, with NaN in its gaps.

    `model` is a file from `ecgwear train crf-cfg`, `crf` or `mlr`; by default, the shipped one.
    """
    values = as_signal(signal, fs)
    check_rate_for_waves(fs)
    if not isinstance(model, PeakModel):
        model = _shipped() if model is None else load(Path(model))
    with jit.sooner(len(values), fs):
        return place(model.label(values, fs), values, fs)


def place(found: Labelled, signal: Floats, fs: float) -> Peaks:
    """The waves among the candidates, in the signal's own samples.

    Filtering moves a sharp peak a little, so Q, R and S go to the signal's own extreme nearby.
    """
    waves = found.labels != NOISE
    labels = found.labels[waves]
    centres = np.minimum(np.rint(found.times[waves] * (fs / RATE_HZ)), len(signal) - 1).astype(int)
    signs = np.where(found.upward[waves], 1.0, -1.0)
    sharp = (labels >= Q) & (labels <= S)
    # No peak may move half way to its neighbour, so their order stands.
    steps = np.diff(centres, prepend=-len(signal), append=2 * len(signal))
    room = (np.minimum(steps[:-1], steps[1:]) - 1) // 2
    samples, best = centres.copy(), signs * signal[centres]
    for offset in range(-round(_SNAP_S * fs), round(_SNAP_S * fs) + 1):
        moved = np.clip(centres + offset, 0, len(signal) - 1)
        heights = signs * signal[moved]
        better = sharp & (abs(offset) <= room) & (heights > best) & np.isfinite(heights)
        samples[better], best[better] = moved[better], heights[better]
    # Below RATE_HZ, two candidates can fall on one sample.
    kept = (steps[:-1] > 0) & np.isfinite(best)
    return Peaks(samples[kept], np.array(list(LABELS))[labels[kept]])


def write_peaks(found: Peaks, folder: Path, name: str) -> Path:
    """Write NAME.peaks.csv, with the columns `sample` and `label`, and return its path."""
    path = folder / f"{name}.{suffixes.PEAKS}"
    with atomic(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.write("sample,label\n")
        for start in range(0, len(found.samples), _ROWS_A_WRITE):
            part = slice(start, start + _ROWS_A_WRITE)
            rows = zip(found.samples[part].tolist(), found.labels[part].tolist(), strict=True)
            file.write("".join(f"{sample},{label}\n" for sample, label in rows))
    return path
