"""Wave boundaries and intervals for each beat, and the files that hold them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgcore import jit
from ecgwear.models import store
from ecgwear.models.arrays import Flags, Floats
from ecgwear.models.markov.beats import find_beats
from ecgwear.models.markov.model import FAMILIES, SHIPPED, WaveModel
from ecgwear.records import suffixes
from ecgwear.records.annotations import Mark, write_annotations
from ecgwear.records.files import atomic
from ecgwear.records.limits import check_rate_for_waves
from ecgwear.records.recording import as_signal

MARKS = tuple(f"{w}_{point}" for w in ("p", "qrs", "t", "u") for point in ("onset", "peak", "end"))
INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
RELIABLE_CONFIDENCE = 0.5

_SYMBOLS = "(p)(N)(t)(u)"
_BEATS_A_WRITE = 4096


@dataclass(frozen=True, eq=False)
class Delineation:
    """Arrays with an entry for each beat.

    Marks are whole sample numbers, held as floats so that a missing wave is NaN; the QRS marks are
    never missing. Intervals are NaN where a mark is, and `rr_ms`, which ends at its beat, also
    after a gap. `confidence` runs from 0 to 1. Only models with a U state mark U waves.
    """

    fs: float
    p_onset: Floats
    p_peak: Floats
    p_end: Floats
    qrs_onset: Floats
    qrs_peak: Floats
    qrs_end: Floats
    t_onset: Floats
    t_peak: Floats
    t_end: Floats
    u_onset: Floats
    u_peak: Floats
    u_end: Floats
    rr_ms: Floats
    confidence: Floats

    def __len__(self) -> int:
        return len(self.qrs_peak)

    @property
    def pr_ms(self) -> Floats:
        return (self.qrs_onset - self.p_onset) * 1000 / self.fs

    @property
    def qrs_ms(self) -> Floats:
        return (self.qrs_end - self.qrs_onset) * 1000 / self.fs

    @property
    def qt_ms(self) -> Floats:
        return (self.t_end - self.qrs_onset) * 1000 / self.fs

    @property
    def qtc_bazett_ms(self) -> Floats:
        return self.qt_ms / np.sqrt(self.rr_ms / 1000)

    @property
    def qtc_fridericia_ms(self) -> Floats:
        return self.qt_ms / np.cbrt(self.rr_ms / 1000)

    @property
    def reliable(self) -> Flags:
        """False for a beat too noisy or too odd to measure."""
        return self.confidence >= RELIABLE_CONFIDENCE

    def summary(self) -> dict[str, float | None]:
        """The counts of beats, and each interval's median over the reliable ones, or None."""
        result: dict[str, float | None] = {
            "beats": len(self),
            "reliable_beats": int(self.reliable.sum()),
        }
        # An RR interval, and a QTc with it, is only as good as the beat before.
        pairs = self.reliable & np.roll(self.reliable, 1)
        for name in INTERVALS:
            values = getattr(self, name)[pairs if name.startswith(("rr", "qtc")) else self.reliable]
            values = values[np.isfinite(values)]
            result[name] = round(float(np.median(values)), 1) if len(values) else None
        return result


def load_model(path: str | PathLike[str] | None = None) -> WaveModel:
    """The model in a file, or the shipped one."""
    return _shipped() if path is None else WaveModel.unpack(store.load(Path(path), *FAMILIES))


@functools.cache
def _shipped() -> WaveModel:
    return load_model(SHIPPED)


def delineate(
    signal: ArrayLike, fs: float, model: str | PathLike[str] | WaveModel | None = None
) -> Delineation:
    """Mark the waves of one lead, in mV or at any other gain, with NaN for gaps.

    `model` is a file from `ecgwear train hmm` or `ecgwear train hsmm`; the default is shipped.
    """
    values = as_signal(signal, fs)
    check_rate_for_waves(fs)
    if not isinstance(model, WaveModel):
        model = load_model(model)
    with jit.sooner(len(values), fs):
        beats = find_beats(model, values, float(fs))
    marks = np.clip(np.rint(beats["marks"]), 0, len(values) - 1).ravel()
    # Whatever rounding or a seam did, no mark precedes the one before it.
    marks = np.maximum(marks, np.fmax.accumulate(marks)).reshape(len(beats), len(MARKS))
    rr_ms = np.diff(marks[:, MARKS.index("qrs_peak")], prepend=np.nan) * 1000 / fs
    return Delineation(
        float(fs),
        **dict(zip(MARKS, marks.T, strict=True)),
        rr_ms=np.where(beats["follows"] & (rr_ms > 0), rr_ms, np.nan),
        confidence=1 / (1 + (beats["doubt_ms"] / model.doubt_limit_ms) ** 2),
    )


def write_delineation(beats: Delineation, folder: Path, name: str) -> tuple[Path, Path]:
    """Write NAME.wave and NAME.intervals.csv, and return their paths."""
    wave_path = folder / f"{name}.{suffixes.WAVES}"
    table_path = folder / f"{name}.{suffixes.INTERVALS}"
    write_annotations(wave_path, _wave_marks(beats))
    columns = {"time_s": (beats.qrs_peak / beats.fs, "%.3f")}
    columns |= {interval: (getattr(beats, interval), "%.1f") for interval in INTERVALS}
    # Rounded down, so that a printed 0.500 is always reliable.
    columns["confidence"] = (np.floor(beats.confidence * 1000) / 1000, "%.3f")
    columns["reliable"] = (beats.reliable.astype(np.float64), "%.0f")
    columns |= {mark: (getattr(beats, mark), "%.0f") for mark in MARKS}
    row = ",".join(style for _, style in columns.values()) + "\n"
    with atomic(table_path) as scratch, scratch.open("w", newline="") as file:
        file.write(",".join(columns) + "\n")
        for start in range(0, len(beats), _BEATS_A_WRITE):
            part = np.column_stack([v[start : start + _BEATS_A_WRITE] for v, _ in columns.values()])
            file.write((row * len(part) % tuple(part.ravel().tolist())).replace("nan", ""))
    return wave_path, table_path


def _wave_marks(beats: Delineation) -> Iterator[Mark]:
    for row in np.column_stack([getattr(beats, mark) for mark in MARKS]):
        for sample, symbol in zip(row.tolist(), _SYMBOLS, strict=True):
            if sample >= 0:
                yield int(sample), symbol, 0, ""
