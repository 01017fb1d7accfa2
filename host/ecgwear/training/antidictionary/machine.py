"""The finite-state model of a set of forbidden words (the thesis, sections 3.2 and 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Floats, Ints

_PRIOR_COUNT = 0.01


@dataclass(frozen=True)
class Machine:
    """A state for each prefix of the words, the empty one first. A whole word's is external.

    `targets[state, symbol]` is the state of the longest prefix that the input then ends with.
    """

    words: tuple[bytes, ...]
    prefixes: tuple[bytes, ...]
    targets: NDArray[np.uint16]


def build(words: Sequence[bytes], symbols: int) -> Machine:
    stems = {word[:size] for word in words for size in range(1, len(word) + 1)} | {b""}
    prefixes = tuple(sorted(stems, key=lambda stem: (len(stem), stem)))
    number = {prefix: state for state, prefix in enumerate(prefixes)}
    rows: list[list[int]] = []
    fallback = [0] * len(prefixes)
    for state, prefix in enumerate(prefixes):  # Aho and Corasick's construction, shortest first
        row = rows[fallback[state]].copy() if state else [0] * symbols
        for symbol in range(symbols):
            if child := number.get(prefix + bytes([symbol])):
                fallback[child], row[symbol] = row[symbol], child
        rows.append(row)
    return Machine(tuple(words), prefixes, np.array(rows, np.uint16))


def costs_of(counts: Ints) -> Floats:
    """-ln of equation 3.1, smoothed, since the thesis leaves open what an unseen edge costs."""
    smoothed = counts + _PRIOR_COUNT
    return np.log(smoothed.sum(axis=-1, keepdims=True) / smoothed)
