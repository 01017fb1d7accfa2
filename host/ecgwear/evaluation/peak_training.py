"""Annotated records as examples for peak models, in the lab and in the field."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgwear.analysis.peak_labels import check_rate
from ecgwear.errors import EcgwearError
from ecgwear.evaluation.expert_waves import MarkedLead, read_marked
from ecgwear.evaluation.peak_reference import examples_of
from ecgwear.evaluation.peak_scores import Tally, score, total
from ecgwear.jobs import batch
from ecgwear.models.grammar import noise
from ecgwear.models.grammar.examples import Example
from ecgwear.models.grammar.model import PeakModel
from ecgwear.records.reader import locate, read

FIELD_SNR_DB = (6, 12)

_NOISE_RECORDS = ("nstdb/em", "nstdb/ma", "nstdb/bw")
_TWELVE_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")


@dataclass(frozen=True)
class PeakRecord:
    """`leads[0]` is the lead that is scored, and `source` its marks, without the signal."""

    source: MarkedLead
    leads: list[list[Example]]


def read_record(
    record: str,
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    all_leads: bool = True,
) -> PeakRecord:
    """Unless a lead or marks are named, `all_leads` adds the other leads that marks describe."""
    marked = [first := read_marked(record, lead, extension, fs)]
    check_rate(first.fs)
    if all_leads and lead is None and extension is None:
        path = locate(record)
        own = [name for name in _TWELVE_LEADS if Path(f"{path}.{name}").is_file()]
        others = [name for name in own if name != first.lead.lower()]
        for other in ["1"] if Path(f"{path}.q1c").is_file() else others:
            with suppress(EcgwearError):  # a lead may be absent, or have no wave marked
                marked.append(read_marked(record, other, None, fs))
    return PeakRecord(replace(first, signal=np.empty(0)), [examples_of(one) for one in marked])


def read_records(
    records: Iterable[str],
    lead: str | None = None,
    extension: str | None = None,
    fs: float | None = None,
    jobs: int | None = None,
) -> list[PeakRecord]:
    """Read files, folders and databases."""
    names = [item.record for item in batch.expand(records)]
    return batch.map(partial(read_record, lead=lead, extension=extension, fs=fs), names, jobs)


def noise_bank() -> noise.NoiseBank:
    """The three noise records of the MIT-BIH Noise Stress Test Database."""
    kinds = [[read(record, lead) for lead in (0, 1)] for record in _NOISE_RECORDS]
    return noise.NoiseBank([[lead.signal for lead in kind] for kind in kinds], kinds[0][0].fs)


def in_field(record: PeakRecord, bank: noise.NoiseBank) -> list[Example]:
    """The scored lead with equal powers of each kind of noise, and dropouts, seeded by its name."""
    rng = np.random.default_rng(list(record.source.name.encode()))
    disturbed = []
    for example in record.leads[0]:
        added = bank.draw(len(example.signal), example.fs, rng)
        noisy = noise.with_noise(example, added, rng.uniform(*FIELD_SNR_DB))
        disturbed.append(noise.with_dropouts(noisy, rng))
    return disturbed


def score_model(model: PeakModel, examples: Iterable[Example]) -> Tally:
    return total(score(example, model.label(example.signal, example.fs)) for example in examples)
