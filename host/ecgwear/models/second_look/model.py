"""The second look's network and trees, their file, and what they say of a recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models import store
from ecgwear.models.arrays import Singles
from ecgwear.models.layers import log_softmax
from ecgwear.models.second_look.evidence import Survey
from ecgwear.models.second_look.network import (
    CLASSES,
    FLAGS,
    LAYERS,
    SPREADS,
    VERDICTS,
    Network,
    Weights,
)
from ecgwear.models.second_look.trees import DEPTH, Trees, statistics

FAMILY = "second-look"
SHIPPED = store.SHIPPED / "second-look.npz"

_VERSION = 1
_PIECE_BEATS = 1500
_REACH_BEATS = sum(SPREADS)
_BLOCKED = len(CLASSES) + FLAGS.index("blocked_p_wave")
_FITTING_P = 1


@dataclass(frozen=True)
class Opinion:
    """By beat, the log probabilities of CLASSES and the log odds of FLAGS. `verdicts` are the log
    probabilities of VERDICTS, which mean something only for a strip. `read` is the network's last
    layer, in which beats that it takes for alike lie close."""

    classes: Singles
    flags: Singles
    verdicts: Singles
    read: NDArray[np.float16]

    def flag(self, name: str) -> Singles:
        return self.flags[:, FLAGS.index(name)]


@dataclass(frozen=True)
class LookModel:
    weights: Weights
    trees: Trees

    def opinion(self, survey: Survey) -> Opinion:
        network, parts, reads = Network(self.weights), [], []
        for start in range(0, len(survey.clues.at), _PIECE_BEATS):
            first = max(start - _REACH_BEATS, 0)
            shown = survey.evidence(first, start + _PIECE_BEATS + _REACH_BEATS)
            one = np.ones(len(shown.numbers), np.float32)
            read = network.read(shown.shapes, shown.atria, shown.numbers, one)
            scores = network.beats(read)
            # The network would suspect any long pause, with a P wave in sight or not.
            scores[shown.lone_p < _FITTING_P, _BLOCKED] = -np.inf
            parts.append(scores[start - first :][:_PIECE_BEATS])
            reads.append(read[start - first :][:_PIECE_BEATS].astype(np.float16))
        classes, flags = np.split(np.concatenate(parts), [len(CLASSES)], axis=1)
        both = network.verdicts(read, one[None]) + self.trees.scores(statistics(shown.numbers))
        return Opinion(log_softmax(classes), flags, log_softmax(both / 2)[0], np.concatenate(reads))

    def pack(self) -> store.Stored:
        arrays = {name: self.weights[name].astype(np.float16) for name in LAYERS}
        return store.Stored(FAMILY, {"version": _VERSION}, arrays | vars(self.trees))

    @classmethod
    def unpack(cls, stored: store.Stored) -> "LookModel":
        with store.checking(stored, version=_VERSION):
            weights = {
                name: store.finite(stored.arrays[name]).reshape(inputs + 1, units)
                for name, (inputs, units) in LAYERS.items()
            }
            features, thresholds, leaves = (
                stored.arrays[name].reshape(-1, len(VERDICTS), 2**DEPTH - (name != "leaves"))
                for name in ("features", "thresholds", "leaves")
            )
            return cls(weights, Trees(features, store.finite(thresholds), store.finite(leaves)))
