"""What the second look learns from: each record as it is, and disturbed."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.records.recording import INVALID, Recording
from ecgwear.training import judgements, splits
from ecgwear.training.beat_marks import episodes_of, reference_of
from ecgwear.training.beats import augment, corpus
from ecgwear.training.beats.example import Example, Known
from ecgwear.training.beats.hearts import read_at
from ecgwear.training.beats.mishaps import bursts
from ecgwear.training.noise import log_uniform
from ecgwear.training.second_look import rhythms

_EXCERPTS = 30  # of each Holter record, five minutes long
_SHORT_S = 10


def databases() -> list[list[str]]:
    """The records of each."""
    return [
        splits.DS1 + splits.PACED,
        splits.SVDB,
        splits.cinc2017(),
        splits.chapman(),
        splits.LUDB,
    ]


def _lead(example: Example, lead: int) -> Example:
    return replace(example, leads=example.leads[lead : lead + 1])


def _holter(record: str) -> Example:
    example, marks = corpus.example(record), reference_of(record)
    flutter = episodes_of(marks, "atrial_flutter", example.leads.shape[1])
    example = replace(example, rhythms={"atrial_flutter": flutter})
    example = example.with_rhythm("blocked_p_wave", marks.samples[marks.symbols == "x"], 1)
    paced = marks.samples[np.isin(marks.symbols, ["/", "f"])]
    return example.with_rhythm("pacing", paced, round(example.fs / 6))


def _jostled(example: Example, noise: Sequence[Recording], random: Generator) -> Example:
    """A strip a little faster or slower, with other filters and some noise, which leaves its
    class as it was."""
    x = np.where(example.leads[0] == INVALID, 0, example.leads[0]).astype(float)
    step, start = (
        example.fs / FS * log_uniform(random, 0.96, 1.04),
        random.uniform(0, example.fs / 2),
    )
    x = read_at(resample_poly(x, 3, 1), 3 * np.arange(start, len(x) - 1, step))
    height = np.median(np.ptp(np.resize(x, (len(x) // (2 * FS) + 1, 2 * FS)), axis=1))
    x += random.uniform(-0.4, 0.6) * (np.convolve(x, np.hanning(9) / 4, "same") - x)
    x += height * bursts(4 * len(x), noise, random)[: len(x)] * random.uniform(0, 0.4)
    moved = example.retimed(lambda at: np.rint((at - start) / step).astype(np.int64), len(x))
    counts = np.clip(x, -32767, 32767).astype(np.int16)[None]
    return replace(moved, leads=counts, fs=FS, noise=None)


def _cut_short(example: Example, random: Generator) -> Example:
    size = min(round(random.uniform(0.8, 1.8) * _SHORT_S * example.fs), example.leads.shape[1])
    start = random.integers(example.leads.shape[1] - size + 1)
    moved = example.retimed(lambda at: at - start, size)
    return replace(moved, leads=example.leads[:, start : start + size], noise=None)


def _diagnosed(record: str, lead: str) -> Example:
    example, found = corpus.unmarked(record, lead=lead), judgements.diagnoses(record)
    whole, spans = example.spans[Known.UNMARKED], dict(example.spans)
    if not found & {"pvc", "atrial_fibrillation", "av_block"}:
        spans[Known.NOT_VENTRICULAR] = whole
    if "pac" not in found:
        spans[Known.NOT_SUPRAVENTRICULAR] = whole
    rhythms = dict.fromkeys(found & {"atrial_flutter", "pacing"}, whole)
    fibrillation = whole[: "atrial_fibrillation" in found]
    return replace(example, spans=spans, rhythms=rhythms, atrial_fibrillation=fibrillation)


def examples(record: str, noise: Sequence[Recording]) -> Iterator[Example]:
    """Single leads. The first is the record as it is scored."""
    database, random = record.partition("/")[0], np.random.default_rng(zlib.crc32(record.encode()))
    if database == "cinc2017":
        strip, judged = corpus.example(record), judgements.strip_class(record)
        yield strip
        for _ in range(1 if judged == "normal" else 2):
            yield _jostled(strip, noise, random)
        if judged == "atrial_fibrillation" or (judged == "normal" and random.random() < 0.3):
            yield _cut_short(strip, random)
    elif database in ("chapman", "ludb"):
        for lead in ("II", "I") if database == "chapman" else ("ii", "i", "v1", "v5"):
            yield (strip := _diagnosed(record, lead))
            yield _jostled(strip, noise, random)
    else:
        holter = _holter(record)
        yield from (_lead(holter, 0), _lead(holter, 1))
        yield from augment.variants(holter, noise, _EXCERPTS, random)
        yield from rhythms.variants(holter, noise, random)
