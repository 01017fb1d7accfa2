"""A trained peak labeller of any of the three families, and its file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.arrays import Flags, Floats, Ints, Singles
from ecgwear.models.grammar import linear
from ecgwear.models.grammar.candidates import as_sentences, scan
from ecgwear.models.grammar.context import ContextNetwork
from ecgwear.models.grammar.links import TRACE_COLUMNS, Sentences, weight_shape
from ecgwear.models.grammar.presence import in_noise_alone
from ecgwear.models.grammar.rules import LABELS, NOISE, Grammar
from ecgwear.models.grammar.sparse import SparseCoder
from ecgwear.models.markov.inference import Chain

FAMILIES = ("crf-cfg", "crf", "mlr")
SHIPPED = store.SHIPPED / "peaks.npz"

Encoder = ContextNetwork | SparseCoder
ENCODERS: dict[str, type[Encoder]] = {kind.NAME: kind for kind in (ContextNetwork, SparseCoder)}

_FRONT_END = 1
"""Stored with a model. Raise it when candidates or inputs change, which makes old weights wrong."""


@dataclass(frozen=True)
class Labelled:
    """Every candidate of a lead, noise included. `times` are in samples at RATE_HZ."""

    times: Ints
    upward: Flags
    labels: NDArray[np.int8]


@dataclass(frozen=True)
class Measured:
    """Every candidate of a lead, with a row of `columns` for each.

    The `heartless` ones lie in noise alone, and are no waves whatever they score.
    """

    sentences: Sentences
    upward: Flags
    heartless: Flags
    columns: Singles


def measure(signal: Floats, fs: float, encoder: Encoder, weights: Singles) -> Measured:
    """Features are multiplied by `weights` block by block, since a day of them would not fit."""
    flags = np.empty(0, np.bool_)
    trace, columns = (np.empty((0, k), np.float32) for k in (TRACE_COLUMNS, weights.shape[1]))
    blocks = [(np.empty(0, np.int64), flags, flags, flags, trace, columns)]
    for block in scan(signal, fs):
        columns = encoder.features(encoder.inputs(block)) @ weights
        upward, after_gap = block.upward[block.own], block.after_gap[block.own]
        heartless = in_noise_alone(block.echo, block.peaks[block.own])
        blocks.append((block.times, upward, heartless, after_gap, block.trace(), columns))
    parts = map(np.concatenate, zip(*blocks, strict=True))
    times, upward, heartless, after_gap, trace, columns = parts
    return Measured(as_sentences(times, trace, after_gap), upward, heartless, columns)


def decode_chain(scores: NDArray[Any], transitions: NDArray[Any], bounds: Ints) -> NDArray[np.int8]:
    """The likeliest labels of every run: a linear chain is an HMM whose frames are candidates."""
    chain = Chain(np.zeros(len(LABELS)), transitions.astype(np.float64), np.zeros((len(LABELS), 1)))
    runs = [chain.decode(run)[0].frames() for run in np.split(scores, bounds[1:-1])]
    return np.concatenate(runs).astype(np.int8)


@dataclass(frozen=True)
class PeakModel:
    """`weights` score a candidate's features by label. `structure` holds the weights of the
    grammar's links, or the chain's transitions, which are all zero for MLR."""

    family: str
    encoder: Encoder
    weights: Singles
    structure: Singles
    grammar: Grammar | None = None

    def decode(self, found: Measured, scores: Singles) -> Labelled:
        """Label candidates that score `scores`, from each gap to the next in one piece."""
        if self.grammar:
            labels = linear.parse(self.grammar, self.structure, scores, found.sentences).labels
        else:
            labels = decode_chain(scores, self.structure, found.sentences.bounds)
        labels[found.heartless] = NOISE
        return Labelled(found.sentences.times, found.upward, labels)

    def label(self, signal: Floats, fs: float) -> Labelled:
        found = measure(signal, fs, self.encoder, self.weights)
        return self.decode(found, found.columns)

    def pack(self) -> store.Stored:
        meta = {
            "front_end": _FRONT_END,
            "features": self.encoder.NAME,
            "grammar": self.grammar and asdict(self.grammar),
        }
        arrays = {"weights": self.weights, "structure": self.structure, **self.encoder.arrays()}
        return store.Stored(self.family, meta, arrays)


def load(path: Path | None = None) -> PeakModel:
    """Read a model file; by default, the shipped one."""
    path = path or SHIPPED
    stored = store.load(path, *FAMILIES)
    if "front_end" not in stored.meta:
        raise EcgwearError(f"{path} is not for the host. Train it again, without --for-device.")
    with store.checking(stored, front_end=_FRONT_END):
        return _checked(stored)


def _checked(stored: store.Stored) -> PeakModel:
    """The compiled parsers check no index, so every shape is checked here."""
    arrays = {name: store.finite(array) for name, array in stored.arrays.items()}
    grammar, shape = None, (len(LABELS), len(LABELS))
    if stored.family == "crf-cfg":
        fields = stored.meta["grammar"]
        grammar = Grammar(**fields | {"knots_ms": tuple(fields["knots_ms"])})
        linear.automaton(grammar)
        shape = weight_shape(grammar)
    encoder = ENCODERS[stored.meta["features"]].from_arrays(arrays)
    width = encoder.features(np.zeros((1, encoder.INPUTS), np.float32)).shape[1]
    if arrays["weights"].shape != (width, len(LABELS)) or arrays["structure"].shape != shape:
        raise ValueError("its weights have the wrong shape")
    return PeakModel(stored.family, encoder, arrays["weights"], arrays["structure"], grammar)
