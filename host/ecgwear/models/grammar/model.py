"""A trained peak labeller of any of the three families, and its file."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.grammar import chain, linear
from ecgwear.models.grammar.candidates import as_sentences, scan
from ecgwear.models.grammar.context import ContextNetwork
from ecgwear.models.grammar.links import TRACE_COLUMNS, Sentences, weight_shape
from ecgwear.models.grammar.rules import LABELS, Grammar
from ecgwear.models.grammar.sparse import SparseCoder

FAMILIES = ("crf-cfg", "crf", "mlr")
SHIPPED = store.SHIPPED / "peaks.npz"

Encoder = ContextNetwork | SparseCoder
ENCODERS: dict[str, type[Encoder]] = {kind.NAME: kind for kind in (ContextNetwork, SparseCoder)}

_FRONT_END = 1
"""Stored with a model. Raise it when candidates or inputs change, which makes old weights wrong."""


@dataclass(frozen=True)
class Labelled:
    """Every candidate of a lead, noise included. `times` are in samples at RATE_HZ."""

    times: NDArray[np.int64]
    upward: NDArray[np.bool_]
    labels: NDArray[np.int8]


@dataclass(frozen=True)
class Measured:
    """Every candidate of a lead, with a row of `columns` for each."""

    sentences: Sentences
    upward: NDArray[np.bool_]
    columns: NDArray[np.float32]


def measure(
    signal: NDArray[np.float64], fs: float, encoder: Encoder, weights: NDArray[np.float32]
) -> Measured:
    """Features are multiplied by `weights` block by block, since a day of them would not fit."""
    flags = np.empty(0, np.bool_)
    trace, columns = (np.empty((0, k), np.float32) for k in (TRACE_COLUMNS, weights.shape[1]))
    blocks = [(np.empty(0, np.int64), flags, flags, trace, columns)]
    for block in scan(signal, fs):
        columns = encoder.features(encoder.inputs(block)) @ weights
        upward, after_gap = block.upward[block.own], block.after_gap[block.own]
        blocks.append((block.times, upward, after_gap, block.trace(), columns))
    times, upward, after_gap, trace, columns = map(np.concatenate, zip(*blocks, strict=True))
    return Measured(as_sentences(times, trace, after_gap), upward, columns)


@dataclass(frozen=True)
class PeakModel:
    """`weights` score a candidate's features by label. `structure` holds the weights of the
    grammar's links, or the chain's transitions, which are all zero for MLR."""

    family: str
    encoder: Encoder
    weights: NDArray[np.float32]
    structure: NDArray[np.float32]
    grammar: Grammar | None = None

    def decode(self, found: Measured, scores: NDArray[np.float32]) -> Labelled:
        """Label candidates that score `scores`, from each gap to the next in one piece."""
        if self.grammar:
            labels = linear.parse(self.grammar, self.structure, scores, found.sentences).labels
        else:
            labels = chain.decode(scores, self.structure, found.sentences.bounds)
        return Labelled(found.sentences.times, found.upward, labels)

    def label(self, signal: NDArray[np.float64], fs: float) -> Labelled:
        found = measure(signal, fs, self.encoder, self.weights)
        return self.decode(found, found.columns)

    def save(self, path: Path) -> None:
        meta = {
            "front_end": _FRONT_END,
            "features": self.encoder.NAME,
            "grammar": self.grammar and asdict(self.grammar),
        }
        arrays = {"weights": self.weights, "structure": self.structure, **self.encoder.arrays()}
        store.save(path, store.Stored(self.family, meta, arrays))


def load(path: Path | None = None) -> PeakModel:
    """Read a model file; by default, the shipped one."""
    path = path or SHIPPED
    stored = store.load(path, *FAMILIES)
    if "front_end" not in stored.meta:
        raise EcgwearError(f"{path} is not for the host. Train it again, without --for-device.")
    if stored.meta["front_end"] != _FRONT_END:
        raise EcgwearError(f"{path} is for another version of ecgwear. Train it again.")
    try:
        return _checked(stored)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise EcgwearError(
            f"{path} is not a whole {stored.family} model ({error}). Train it again."
        ) from error


def _checked(stored: store.Stored) -> PeakModel:
    """The compiled parsers check no index, so every shape is checked here."""
    arrays = {name: array.astype(np.float32) for name, array in stored.arrays.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a weight is not finite")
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
