"""Annotated records as training examples, and cross-validation of wave models by record."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.analysis.delineation import delineate
from ecgwear.errors import EcgwearError
from ecgwear.evaluation.expert_waves import (
    FOLDS,
    MarkedLead,
    Waves,
    assign_folds,
    read_marked,
    read_waves,
)
from ecgwear.evaluation.wave_scores import Comparison, compare, pool
from ecgwear.jobs import batch
from ecgwear.models.markov.conditioning import BLOCK, rate_ratio
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.states import Example
from ecgwear.models.markov.training import Recipe, train
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import Recording

_OTHER_LEADS = ("i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_FIRST_LEAD_SHARE = 1 / 3
_QRS_HALF_WIDTH_S = 0.05
_CONTEXT_S = 17


@dataclass(frozen=True)
class MarkedRecord:
    """The lead that is scored, and the examples that the whole record gives for training."""

    lead: MarkedLead
    examples: list[Example]


def as_example(lead: MarkedLead, share: float = 1, others: Sequence[Recording] = ()) -> Example:
    """A long record counts for more than a short one, but not in proportion: it is one heart."""
    waves, seconds = lead.waves, np.diff(lead.stretches).sum() / lead.fs
    signals = [other.signal for other in others if len(other.signal) == len(lead.signal)]
    leads = np.array([lead.signal, *signals])
    marks = waves.kind, waves.onset, waves.peak, waves.end
    return Example(leads, lead.fs, *marks, lead.stretches, float(seconds**0.5 * share))


def read_record(
    record: str,
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    all_leads: bool = True,
) -> MarkedRecord:
    """Read a record. Unless a lead is named, train on every lead that its marks describe.

    Those are the leads with files of their own, as in LUDB, or both leads of a record with `q1c`
    marks, which the cardiologists made with both in view.
    """
    first = read_marked(record, lead, extension, fs)
    path = locate(record)
    if all_leads and lead is None and extension is None:
        names = [
            n for n in _OTHER_LEADS if Path(f"{path}.{n}").is_file() and n != first.lead.lower()
        ]
        if names:
            share = (1 - _FIRST_LEAD_SHARE) / len(names)
            others = [as_example(read_marked(record, name, None, fs), share) for name in names]
            return MarkedRecord(first, [as_example(first, _FIRST_LEAD_SHARE), *others])
        if Path(f"{path}.q1c").is_file():
            with suppress(EcgwearError):  # there may be no second lead
                return MarkedRecord(first, [as_example(first, 1, [read(record, 1, fs)])])
    return MarkedRecord(first, [as_example(first)])


def read_records(
    records: Iterable[str],
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    all_leads: bool = True,
    jobs: int | None = None,
) -> list[MarkedRecord]:
    """Read files, folders and databases."""
    job = partial(read_record, lead=lead, extension=extension, fs=fs, all_leads=all_leads)
    return batch.map(job, [item.record for item in batch.expand(records)], jobs)


def examples_of(records: Iterable[MarkedRecord]) -> list[Example]:
    return [example for record in records for example in record.examples]


def split(records: Sequence[MarkedRecord]) -> list[tuple[list[Example], list[MarkedLead]]]:
    """For each fold, the examples to train on and the leads to score."""
    folds = assign_folds([record.lead for record in records])
    if len(set(folds)) < FOLDS:
        raise EcgwearError(f"Cross-validation needs {FOLDS} records of one folder. Give more.")
    dealt = list(zip(records, folds, strict=True))
    return [
        (
            examples_of(r for r, own in dealt if own != fold),
            [r.lead for r, own in dealt if own == fold],
        )
        for fold in range(FOLDS)
    ]


def cross_validate(
    records: Sequence[MarkedRecord], recipe: Recipe, jobs: int | None = None
) -> list[tuple[MarkedLead, WaveModel]]:
    """Each record's lead, with a model that was trained without that record."""
    folds = split(records)
    models = batch.map(partial(train, recipe=recipe), [examples for examples, _ in folds], jobs)
    return [(lead, model) for (_, held), model in zip(folds, models, strict=True) for lead in held]


def with_noise(lead: MarkedLead, noise: Recording, snr_db: float) -> MarkedLead:
    """The lead with part of a noise record added, the part depending on the lead's name.

    As in WFDB's `nst`, the signal's power is an eighth of the square of its QRS complexes' span.
    """
    reach = round(_QRS_HALF_WIDTH_S * lead.fs)
    peaks = lead.waves.of("QRS").peak
    span = np.nanmedian([np.ptp(lead.signal[max(p - reach, 0) : p + reach]) for p in peaks])
    second = round(noise.fs)
    usable = np.nan_to_num(noise.signal[: len(noise.signal) // second * second])
    # Each second about its own mean, so that drift does not count as power.
    rms = np.sqrt(usable.reshape(-1, second).var(axis=1).mean())
    if not rms > 0:
        raise EcgwearError(f"{noise.name} is flat or too short. Give a record such as nstdb/em.")
    offset = np.random.default_rng(list(lead.name.encode())).integers(len(usable))
    times = (offset + np.arange(len(lead.signal)) * noise.fs / lead.fs) % len(usable)
    added = np.interp(times, np.arange(len(usable)), usable)
    return replace(lead, signal=lead.signal + added * span / rms / np.sqrt(8 * 10 ** (snr_db / 10)))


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
        signal=lead.signal[start : lead.stretches[-1, 1] + margin].copy(),
        waves=Waves(waves.kind, *marks),
        stretches=lead.stretches - start,
    )


def score_model(lead: MarkedLead, model: WaveModel) -> Comparison:
    lead = excerpt(lead)
    return compare(lead, delineate(lead.signal, lead.fs, model))


def score_file(lead: MarkedLead, folder: Path, extension: str) -> Comparison:
    return compare(lead, read_waves(folder / lead.name, extension))


def by_database(scored: Iterable[tuple[str, Comparison]]) -> dict[str, dict[str, Any]]:
    """Pool the comparisons that share a database."""
    groups = defaultdict(list)
    for database, comparison in scored:
        groups[database].append(comparison)
    return {database: pool(group) for database, group in groups.items()}
