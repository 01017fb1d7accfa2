"""Learning the two kinds of features that describe a candidate."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Flags, Ints, Singles
from ecgwear.models.grammar.context import ContextNetwork
from ecgwear.models.grammar.rules import LABELS
from ecgwear.models.grammar.sparse import WINDOW, SparseCoder, encode
from ecgwear.models.layers import Network
from ecgwear.training.gradients import fit_labels, random_layers
from ecgwear.training.optimiser import Descent

_HIDDEN = (128, 48)
_BATCH = 512
_EPOCHS = 5
_FEWEST_STEPS = 400

_ATOMS = 100
_ROUNDS = 25
_SAMPLES_A_ROUND = 4000


def fit_context(
    inputs: NDArray[Any], labels: NDArray[np.int8], rows: Ints, rng: np.random.Generator
) -> ContextNetwork:
    """Train on `rows` to label each candidate alone, then drop the output layer."""

    def batches() -> Iterator[tuple[Singles, Flags]]:
        while True:
            batch = rng.choice(rows, _BATCH)
            yield inputs[batch].astype(np.float32), labels[batch, None] == np.arange(len(LABELS))

    network = Network(*random_layers(pairwise((ContextNetwork.INPUTS, *_HIDDEN, len(LABELS))), rng))
    steps = max(_EPOCHS * len(rows) // _BATCH, _FEWEST_STEPS)
    fit_labels(network, batches(), Descent(steps, rate=0.004, decay=0.1))
    return ContextNetwork(network.weights[:-1], network.biases[:-1])


def fit_atoms(inputs: NDArray[Any], rows: Ints, rng: np.random.Generator) -> SparseCoder:
    """Learn the dictionary from `rows` without labels, by turns of coding and least squares."""

    def draw(count: int) -> Singles:
        return inputs[rng.choice(rows, count), :WINDOW].astype(np.float32)

    def unit(shapes: NDArray[Any]) -> Singles:
        return (shapes / (np.linalg.norm(shapes, axis=1)[:, None] + 1e-9)).astype(np.float32)

    atoms = unit(draw(_ATOMS))
    for _ in range(_ROUNDS):
        windows = draw(_SAMPLES_A_ROUND)
        codes = encode(windows, atoms)
        # The small ridge keeps an atom that no window used where it is.
        gram = codes.T @ codes + 0.1 * np.eye(_ATOMS)
        atoms = unit(atoms + np.linalg.solve(gram, codes.T @ (windows - codes @ atoms)))
    return SparseCoder(atoms)
