"""Wave marks in the conventions of the QT Database and LUDB, and the split for cross-validation.

A wave is its peak's symbol (`p`, `t`, `u`, or a beat's symbol for the QRS complex), with `(` before
it if its onset was marked and `)` after it if its end was.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.records.annotations import read_annotations
from ecgwear.records.reader import locate, read

FOLDS = 5
UNMARKED = -1

_KINDS = {"p": "P", "t": "T", "u": "U"} | dict.fromkeys("NLRBAaJSVrFejnE/fQ?", "QRS")
_SLOPE_SPAN_S = 0.016
_LONGEST_RR_S = 3.0


@dataclass(frozen=True)
class Waves:
    """Waves in time order, in samples. `kind` is P, QRS, T or U; a bound may be UNMARKED."""

    kind: NDArray[np.str_]
    onset: NDArray[np.int64]
    peak: NDArray[np.int64]
    end: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.kind)

    def select(self, which: NDArray[np.bool_] | slice) -> "Waves":
        return Waves(self.kind[which], self.onset[which], self.peak[which], self.end[which])

    def of(self, kind: str) -> "Waves":
        return self.select(self.kind == kind)


@dataclass(frozen=True)
class MarkedLead:
    """One lead with its marks.

    Each row of `stretches` is a first and last sample between which every wave is marked. Outside
    them, the lack of a mark says nothing.
    """

    database: str
    name: str
    lead: str
    signal: NDArray[np.float64]
    fs: float
    waves: Waves
    stretches: NDArray[np.int64]


def read_waves(record: Path, extension: str) -> Waves:
    """Read `record`.`extension`."""
    marks = read_annotations(record, extension)
    symbols = ["", *marks.symbols.tolist(), ""]
    samples = [UNMARKED, *marks.samples.tolist(), UNMARKED]
    peaks = [i for i, symbol in enumerate(symbols) if symbol in _KINDS]
    return Waves(
        np.array([_KINDS[symbols[i]] for i in peaks], np.str_),
        np.array([samples[i - 1] if symbols[i - 1] == "(" else UNMARKED for i in peaks], np.int64),
        np.array([samples[i] for i in peaks], np.int64),
        np.array([samples[i + 1] if symbols[i + 1] == ")" else UNMARKED for i in peaks], np.int64),
    )


def marked_stretches(waves: Waves, signal: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """The runs of consecutive, fully marked beats, as rows of a first and a last sample.

    The files do not say which beats were skipped. A run is broken by a beat without a T wave, and
    by a long RR interval with something half as steep as a QRS complex between its marked waves.
    """
    beats = np.flatnonzero(waves.kind == "QRS")
    if not len(beats):
        return np.empty((0, 2), np.int64)
    first = np.where(waves.onset == UNMARKED, waves.peak, waves.onset)
    last = np.where(waves.end == UNMARKED, waves.peak, waves.end)
    span = max(1, round(_SLOPE_SPAN_S * fs))

    def steepest(start: int, stop: int) -> float:
        part = signal[start : stop + 1]
        return float(np.nan_to_num(np.abs(part[span:] - part[:-span])).max(initial=0))

    qrs_slope = np.median([steepest(first[i] - span, last[i] + span) for i in beats])
    rr = np.diff(waves.peak[beats])
    short_rr = np.percentile(rr, 20) if len(rr) else 0
    breaks = [0]
    for (this, following), interval in zip(pairwise(beats), rr, strict=True):
        # The next beat begins with its P wave, if it has one.
        opening = following - 1 if waves.kind[following - 1] == "P" else following
        steep = steepest(last[opening - 1], first[opening]) > qrs_slope / 2
        skipped = interval > _LONGEST_RR_S * fs or (steep and interval > 1.4 * short_rr)
        if skipped or waves.kind[this + 1] != "T":
            breaks.append(int(opening))
    return np.array([(first[a], last[b - 1]) for a, b in pairwise([*breaks, len(waves)])], np.int64)


def read_marked(
    record: str | Path,
    lead: str | int | None = None,
    extension: str | None = None,
    fs: float | None = None,
) -> MarkedLead:
    """Read a lead and its marks.

    The marks are in `extension`, or else in the first that exists of the lead's name (LUDB), `q1c`
    (the QT Database) and `wave`. Where each lead has its own marks, the default lead is II.
    """
    path = locate(record)
    stem = path.with_suffix("") if path.is_file() else path
    if lead is None and Path(f"{stem}.{extension or 'ii'}").is_file() and extension in (None, "ii"):
        lead = "ii"
    recording = read(record, lead, fs)
    choices = [extension] if extension else [recording.lead.lower(), "q1c", "wave"]
    found = next((choice for choice in choices if Path(f"{stem}.{choice}").is_file()), None)
    if found is None:
        tried = ", ".join(f".{choice}" for choice in choices)
        raise EcgwearError(f"{record} has no wave marks in {tried}. Name their file with --marks.")
    waves = read_waves(stem, found)
    waves = waves.select(np.maximum(waves.peak, waves.end) < len(recording.signal))
    if not np.any(waves.end != UNMARKED):
        raise EcgwearError(f"{stem}.{found} marks no wave's end. Name other marks with --marks.")
    return MarkedLead(
        database=path.absolute().parent.name,
        name=recording.name,
        lead=recording.lead,
        signal=recording.signal,
        fs=recording.fs,
        waves=waves,
        stretches=marked_stretches(waves, recording.signal, recording.fs),
    )


def assign_folds(leads: Sequence[MarkedLead], folds: int = FOLDS) -> list[int]:
    """Each lead's fold. The leads of a record share one, and each database is dealt out evenly.

    A record's fold depends only on which records of its own database are given.
    """
    fold_of: dict[tuple[str, str], int] = {}
    for database in {lead.database for lead in leads}:
        names = {lead.name for lead in leads if lead.database == database}
        shuffled = sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())
        fold_of |= {(database, name): rank % folds for rank, name in enumerate(shuffled)}
    return [fold_of[lead.database, lead.name] for lead in leads]
