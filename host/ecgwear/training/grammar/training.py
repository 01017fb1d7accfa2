"""From examples to trained models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import RATE_HZ, Ints, Singles
from ecgwear.models.grammar.candidates import as_sentences, scan
from ecgwear.models.grammar.context import ContextNetwork
from ecgwear.models.grammar.links import Sentences
from ecgwear.models.grammar.model import Encoder, PeakModel
from ecgwear.models.grammar.rules import BEATS, LABELS, NOISE, Grammar
from ecgwear.training import one_thread
from ecgwear.training.grammar import chain, margin
from ecgwear.training.grammar.examples import Example, examples_of
from ecgwear.training.grammar.features import fit_atoms, fit_context
from ecgwear.training.grammar.rhythms import disturbed
from ecgwear.training.wave_marks import Record

_LONGEST_RUN = 120
_MOST_CANDIDATES = 80_000
"""For the last, linear layer, whose few hundred weights gain nothing from more."""
_LIKELIHOOD_PENALTY = 1e-5
_MARGIN_PENALTY = 3e-4
_COPIES = 10


@dataclass(frozen=True)
class Table:
    """Labelled candidates in short runs, and the record that each run came from."""

    inputs: NDArray[np.float16]
    labels: NDArray[np.int8]
    sentences: Sentences
    records: Ints


@dataclass(frozen=True)
class Encoded:
    """Runs with their features, decorrelated by `whitening` so that every learner converges."""

    encoder: Encoder
    whitening: Singles
    features: Singles
    labels: NDArray[np.int8]
    sentences: Sentences


def _variants(record: Record, augment: bool, rng: np.random.Generator) -> Iterator[Example]:
    leads = [replace(lead, signals=signal[None]) for lead in record for signal in lead.signals]
    # Twelve leads of one heart teach less than twelve hearts, so each gets fewer copies.
    copies = round(_COPIES / len(leads) ** 0.7) if augment else 0
    for lead in leads:
        for example in examples_of(lead):
            yield example
            for _ in range(copies):
                yield disturbed(example, rng)


def tabulate(records: Sequence[Record], kind: type[Encoder], rng: np.random.Generator) -> Table:
    """The candidates of the marked stretches; for a network, of disturbed copies of them too."""
    parts = []
    for number, record in enumerate(records):
        for example in _variants(record, kind is ContextNetwork, rng):
            for block in scan(example.signal, example.fs):
                stretch = example.stretch_at(block.times * example.fs / RATE_HZ)
                kept = stretch >= 0
                opens = block.after_gap[block.own] | (np.diff(stretch, prepend=-1) != 0)
                opens = opens[kept] | (np.arange(kept.sum()) % _LONGEST_RUN == 0)
                parts.append(
                    (
                        kind.inputs(block)[kept].astype(np.float16),
                        example.label(block.times, block.upward[block.own])[kept],
                        block.times[kept],
                        block.trace()[kept],
                        opens,
                        np.full(opens.sum(), number),
                    )
                )
    if not any((part[1] != NOISE).any() for part in parts):
        raise EcgwearError("No marked wave lies on a peak of the signal. Check --lead and --marks.")
    inputs, labels, times, trace, opens, owners = map(np.concatenate, zip(*parts, strict=True))
    return Table(inputs, labels, as_sentences(times, trace, opens), owners)


def encode(table: Table, kind: type[Encoder], runs: Ints, rng: np.random.Generator) -> Encoded:
    """Learn features from `runs` of the table, and from nothing else in it."""
    rows = table.sentences.take(runs)[1]
    encoder: Encoder
    if kind is ContextNetwork:
        encoder = fit_context(table.inputs, table.labels, rows, rng)
    else:
        encoder = fit_atoms(table.inputs, rows, rng)
    runs = rng.permutation(runs)
    before = np.cumsum(np.diff(table.sentences.bounds)[runs])
    sentences, rows = table.sentences.take(runs[before <= _MOST_CANDIDATES])
    features = encoder.features(table.inputs[rows].astype(np.float32))
    variances, axes = np.linalg.eigh((features.T @ features).astype(float) / len(features))
    whitening = (axes / np.sqrt(np.abs(variances) + 1e-4 * variances.mean())).astype(np.float32)
    return Encoded(encoder, whitening, features @ whitening, table.labels[rows], sentences)


def fit(data: Encoded, family: str, grammar: Grammar | None, rng: np.random.Generator) -> PeakModel:
    """`grammar` is for the family "crf-cfg" alone."""
    structure: NDArray[Any]
    if family == "mlr":
        weights = chain.fit_mlr(data.features, data.labels, _LIKELIHOOD_PENALTY)
        structure, grammar = np.zeros((len(LABELS), len(LABELS))), None
    elif family == "crf":
        bounds, grammar = data.sentences.bounds, None
        weights, structure = chain.fit_chain(
            data.features, data.labels, bounds, _LIKELIHOOD_PENALTY
        )
    else:
        assert grammar
        weights, structure = margin.fit(
            grammar, data.features, data.labels, data.sentences, _MARGIN_PENALTY, rng
        )
    weights = (data.whitening @ weights).astype(np.float32)
    return PeakModel(family, data.encoder, weights, structure.astype(np.float32), grammar)


@one_thread()
def train(
    records: Sequence[Record],
    family: str = "crf-cfg",
    kind: type[Encoder] = ContextNetwork,
    grammar: Grammar | None = BEATS,
    seed: int = 0,
) -> PeakModel:
    """By default, the shipped model."""
    rng = np.random.default_rng(seed)
    table = tabulate(records, kind, rng)
    return fit(encode(table, kind, np.arange(len(table.records)), rng), family, grammar, rng)
