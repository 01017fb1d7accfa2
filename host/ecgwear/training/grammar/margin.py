"""Loss-augmented max-margin learning of a CRF-CFG (section III-E).

The objective is the paper's. It is minimised by stochastic subgradients instead of cutting planes,
which need many more parses of the whole training set.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Floats
from ecgwear.models.grammar.linear import NO_LINK, Parse, parse
from ecgwear.models.grammar.links import Sentences, link_features, weight_shape
from ecgwear.models.grammar.rules import LABELS, NOISE, Grammar
from ecgwear.training.optimiser import Descent, minimise

_ONE_HOT = np.eye(len(LABELS), dtype=np.float32)
_STEPS = 1000
_RUNS_A_STEP = 24
_RATE = 0.03
_LINK_PENALTY = 1e-5


def nearest_parse(grammar: Grammar, labels: NDArray[np.int8], sentences: Sentences) -> Parse:
    """The parse of `labels`, or of the fewest changes to them that the grammar allows."""
    # Of two equal changes, drop a wave rather than invent one.
    scores = _ONE_HOT[labels] + 0.1 * _ONE_HOT[NOISE]
    return parse(grammar, np.zeros(weight_shape(grammar)), scores, sentences)


def _link_rows(grammar: Grammar, found: Parse, sentences: Sentences) -> tuple[Floats, Floats]:
    """The features of each link of a parse, and its rule as a one-hot row."""
    waves = np.flatnonzero(found.labels != NOISE)
    linked = np.flatnonzero(found.links[waves] != NO_LINK)
    firsts, seconds = waves[linked], waves[linked + 1]
    rules = np.eye(len(grammar.links))[found.links[firsts]]
    return link_features(grammar, sentences, firsts, seconds), rules


def _link_sums(grammar: Grammar, found: Parse, sentences: Sentences) -> Floats:
    features, rules = _link_rows(grammar, found, sentences)
    return features.T @ rules


def hinge(
    grammar: Grammar,
    weights: NDArray[Any],
    link_weights: NDArray[Any],
    features: NDArray[Any],
    sentences: Sentences,
    truth: Parse,
) -> tuple[float, NDArray[Any], NDArray[Any]]:
    """How far the best parse, with its Hamming loss, outscores the truth; and the gradients."""
    scores = features @ weights.astype(features.dtype)
    wanted = _ONE_HOT[truth.labels]
    rival = parse(grammar, link_weights, scores + (1 - wanted), sentences)
    true_links = _link_sums(grammar, truth, sentences)
    loss = rival.score - np.sum(scores * wanted, dtype=float) - np.sum(true_links * link_weights)
    return (
        float(loss),
        features.T @ (_ONE_HOT[rival.labels] - wanted),
        _link_sums(grammar, rival, sentences) - true_links,
    )


def fit(
    grammar: Grammar,
    features: NDArray[Any],
    labels: NDArray[np.int8],
    sentences: Sentences,
    penalty: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The weights of the candidates' features, and of the links'."""
    truth = nearest_parse(grammar, labels, sentences)
    # Q to R takes a twentieth of the time of T to P, so each rule counts time in its own unit.
    rows, rules = _link_rows(grammar, truth, sentences)
    usual_s = np.maximum((rows[:, 1] @ rules + 1) / (rules.sum(axis=0) + 1), 0.1)
    units = np.full(weight_shape(grammar), 3.0)
    units[1:3] /= usual_s, usual_s**2

    weights = np.zeros((features.shape[1], len(LABELS)))
    scaled = np.zeros_like(units)

    def gradients() -> Iterator[list[Floats]]:
        while True:
            runs = rng.integers(len(sentences.bounds) - 1, size=_RUNS_A_STEP)
            batch, taken = sentences.take(runs)
            wanted = Parse(0.0, truth.labels[taken], truth.links[taken])
            _, by_feature, by_link = hinge(
                grammar, weights, scaled * units, features[taken], batch, wanted
            )
            yield [
                by_feature / len(taken) + 2 * penalty * weights,
                by_link * units / len(taken) + 2 * _LINK_PENALTY * scaled,
            ]

    minimise([weights, scaled], gradients(), Descent(_STEPS, _RATE))
    return weights, scaled * units
