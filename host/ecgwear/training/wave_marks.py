"""Wave marks in the conventions of the QT Database and LUDB, and the records that have them.

A wave is its peak's symbol (`p`, `t`, `u`, or a beat's symbol for the QRS complex), with `(` before
it if its onset was marked and `)` after it if its end was.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.jobs import batch
from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.models.markov.beats import ONSET
from ecgwear.models.markov.conditioning import BLOCK, rate_ratio
from ecgwear.records.annotations import read_annotations
from ecgwear.records.places import stem_of
from ecgwear.records.reader import locate, read
from ecgwear.training.beat_marks import CLASSES

UNMARKED = -1

_KINDS = {"p": "P", "t": "T", "u": "U"} | dict.fromkeys(CLASSES, "QRS")
_SLOPE_SPAN_S = 0.016
_LONGEST_RR_S = 3.0
_LONGEST_PR_S = 0.5
_TWELVE_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_FIRST_LEAD_SHARE = 1 / 3
_CONTEXT_S = 17


@dataclass(frozen=True)
class Waves:
    """Waves in time order, in samples. `kind` is P, QRS, T or U; a bound may be UNMARKED."""

    kind: NDArray[np.str_]
    onset: Ints
    peak: Ints
    end: Ints

    def __len__(self) -> int:
        return len(self.kind)

    def select(self, which: Flags | slice) -> "Waves":
        return Waves(self.kind[which], self.onset[which], self.peak[which], self.end[which])

    def of(self, kind: str) -> "Waves":
        return self.select(self.kind == kind)


@dataclass(frozen=True)
class MarkedLead:
    """One lead with its marks. The first row of `signals` is its own; any others share its marks.

    Each row of `stretches` is a first and last sample between which every wave is marked. Outside
    them, the lack of a mark says nothing. `share` is the lead's part in its record's weight.
    """

    database: str
    name: str
    lead: str
    signals: Floats
    fs: float
    waves: Waves
    stretches: Ints
    share: float = 1

    @property
    def record(self) -> str:
        return f"{self.database}/{self.name}"

    @property
    def signal(self) -> Floats:
        return self.signals[0]

    @property
    def weight(self) -> float:
        """A long record counts for more, but not in proportion: it is one heart."""
        return float((np.diff(self.stretches).sum() / self.fs) ** 0.5 * self.share)

    def own_rng(self) -> np.random.Generator:
        """Seeded by the record's name, so that every model is scored in the same noise."""
        return np.random.default_rng(list(self.name.encode()))

    def beats(self) -> Floats:
        """The P wave, QRS complex and T wave, by beat, by onset, peak and end; NaN if unmarked."""
        waves = self.waves
        samples = np.column_stack([waves.onset, waves.peak, waves.end])
        marks = np.vstack([np.where(samples == UNMARKED, np.nan, samples), [np.nan] * 3])
        kinds, qrs = np.append(waves.kind, ""), np.flatnonzero(waves.kind == "QRS")
        pr_s = (marks[qrs, ONSET] - marks[qrs - 1, ONSET]) / self.fs
        p = np.where((kinds[qrs - 1] == "P") & (pr_s < _LONGEST_PR_S), qrs - 1, -1)
        t = np.where(kinds[qrs + 1] == "T", qrs + 1, -1)
        return marks[[p, qrs, t]]


Record = list[MarkedLead]
"""The marked leads of one record. The first is the one that is scored."""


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


def marked_stretches(waves: Waves, signal: Floats, fs: float) -> Ints:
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
    stem = stem_of(path)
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
        signals=recording.signal[None],
        fs=recording.fs,
        waves=waves,
        stretches=marked_stretches(waves, recording.signal, recording.fs),
    )


def read_record(
    record: str,
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    all_leads: bool = True,
) -> Record:
    """Unless a lead or marks are named, `all_leads` adds every other lead that marks describe.

    Those are the leads with files of their own, as in LUDB, or the second lead of a record with
    `q1c` marks, which the cardiologists made with both in view.
    """
    first = read_marked(record, lead, extension, fs)
    if not all_leads or lead is not None or extension is not None:
        return [first]
    stem, others = stem_of(locate(record)), []
    for name in _TWELVE_LEADS:
        if name != first.lead.lower() and Path(f"{stem}.{name}").is_file():
            with suppress(EcgwearError):  # a lead may be absent, or have no wave marked
                others.append(read_marked(record, name, None, fs))
    if others:
        share = (1 - _FIRST_LEAD_SHARE) / len(others)
        return [replace(first, share=_FIRST_LEAD_SHARE), *(replace(o, share=share) for o in others)]
    if Path(f"{stem}.q1c").is_file():
        with suppress(EcgwearError):  # there may be no second lead
            if len(second := read(record, 1, fs).signal) == len(first.signal):
                return [replace(first, signals=np.array([first.signal, second]))]
    return [first]


def read_records(
    records: Iterable[str],
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    jobs: int | None = None,
    all_leads: bool = True,
) -> list[Record]:
    """Read files, folders and databases."""
    job = partial(read_record, lead=lead, extension=extension, fs=fs, all_leads=all_leads)
    return batch.map(job, [item.record for item in batch.expand(records)], jobs)


def excerpt(lead: MarkedLead) -> MarkedLead:
    """The marked part of a lead, with all the context that can bear on its delineation."""
    if not len(lead.stretches):
        return lead
    ratio = rate_ratio(lead.fs)
    # Cutting on the models' own grid leaves the marks as they are in the whole record.
    grid = (BLOCK / ratio).numerator
    margin = round(_CONTEXT_S * lead.fs)
    start = max(int(lead.stretches[0, 0]) - margin, 0) // grid * grid
    waves = lead.waves
    marks = (np.where(m < 0, m, m - start) for m in (waves.onset, waves.peak, waves.end))
    return replace(
        lead,
        signals=lead.signals[:, start : lead.stretches[-1, 1] + margin].copy(),
        waves=Waves(waves.kind, *marks),
        stretches=lead.stretches - start,
    )
