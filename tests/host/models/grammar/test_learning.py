from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.decomposition import sparse_encode
from sklearn.linear_model import LogisticRegression

from ecgwear.models.grammar import linear, sparse
from ecgwear.models.grammar.links import Sentences, weight_shape
from ecgwear.models.grammar.model import decode_chain
from ecgwear.models.grammar.rules import BEATS, LABELS, PAPER
from ecgwear.training.grammar import chain, margin
from tests.host.models.grammar.test_parsers import random_problem


def numerical_gradient(loss, weights, step):
    gradient = np.zeros_like(weights)
    for index in np.ndindex(weights.shape):
        weights[index] += step
        above = loss()
        weights[index] -= 2 * step
        gradient[index] = (above - loss()) / (2 * step)
        weights[index] += step
    return gradient


def test_chain_likelihood_and_decoding_match_enumeration():
    rng = np.random.default_rng(0)
    features, weights = rng.normal(size=(4, 3)), rng.normal(size=(9, 6))
    scores, transitions = features @ weights[:3], weights[3:]
    paths = np.array(list(product(range(6), repeat=4)), np.int8)
    totals = scores[range(4), paths].sum(axis=1) + transitions[paths[:, :-1], paths[:, 1:]].sum(1)
    loss, _ = chain.objective(features, paths[777], np.r_[0, 4], 0)(weights.ravel())
    assert 4 * loss == pytest.approx(logsumexp(totals) - totals[777])
    assert (
        decode_chain(scores, transitions, np.r_[0, 4]).tolist() == paths[totals.argmax()].tolist()
    )


@pytest.mark.parametrize("bounds", [np.r_[0, 7, 8, 20], np.arange(21)], ids=["chain", "mlr"])
def test_likelihood_gradient(bounds):
    rng = np.random.default_rng(1)
    objective = chain.objective(rng.normal(size=(20, 3)), rng.integers(6, size=20), bounds, 0.01)
    weights = rng.normal(size=54)
    expected = numerical_gradient(lambda: objective(weights)[0], weights, 1e-5)
    np.testing.assert_allclose(objective(weights)[1], expected, atol=1e-8)


@pytest.mark.parametrize("grammar", [PAPER, BEATS], ids=["paper", "beats"])
def test_hinge_gradient(grammar):
    rng = np.random.default_rng(2)
    links, _, sentences = random_problem(grammar, 25, 5)
    features, weights = rng.normal(size=(25, 3)), rng.normal(size=(3, 6))
    truth = margin.nearest_parse(grammar, rng.integers(6, size=25), sentences)

    def hinge():
        return margin.hinge(grammar, weights, links, features, sentences, truth)

    loss, *gradients = hinge()
    assert loss > 0
    for array, gradient in zip((weights, links), gradients, strict=True):
        expected = numerical_gradient(lambda: hinge()[0], array, 1e-3)
        assert np.abs(expected).max() > 0.5
        np.testing.assert_allclose(gradient, expected, atol=2e-3)


def test_with_no_weights_the_hinge_is_the_hamming_loss_of_the_worst_parse():
    _, _, sentences = random_problem(PAPER, 9, 0)
    truth = margin.nearest_parse(PAPER, np.arange(9) % 6, sentences)
    zeros = np.zeros((1, 6)), np.zeros(weight_shape(PAPER))
    assert margin.hinge(PAPER, *zeros, np.ones((9, 1)), sentences, truth)[0] == 9


def test_mlr_matches_scikit_learn():
    rng = np.random.default_rng(4)
    features = rng.normal(size=(300, 4))
    labels = (features @ rng.normal(size=(4, 6)) + rng.gumbel(size=(300, 6))).argmax(axis=1)
    peer = LogisticRegression(C=1 / (2 * 0.01 * 300), fit_intercept=False, tol=1e-8)
    expected = peer.fit(features, labels).coef_.T
    np.testing.assert_allclose(chain.fit_mlr(features, labels, 0.01), expected, atol=0.01)


def test_sparse_codes_are_as_good_as_scikit_learns():
    rng = np.random.default_rng(5)
    shapes = rng.normal(size=(130, sparse.WINDOW)).cumsum(axis=1).astype(np.float32)
    shapes -= shapes.mean(axis=1)[:, None]
    atoms, windows = np.split(shapes / np.linalg.norm(shapes, axis=1)[:, None], [100])

    def cost(codes):
        return np.sum((windows - codes @ atoms) ** 2) / 2 + sparse.SPARSITY * codes.sum()

    exact = windows.astype(float), atoms.astype(float)
    best = sparse_encode(
        *exact, max_iter=50_000, algorithm="lasso_cd", alpha=sparse.SPARSITY, positive=True
    )
    assert cost(sparse.encode(windows, atoms)) == pytest.approx(cost(best), rel=0.02)


def test_the_grammar_learns_timing_that_a_chain_cannot_see():
    """A T wave looks just like noise here. Only its distance from the R peak gives it away."""
    rng = np.random.default_rng(6)
    beats = [
        sorted(
            [(0, "R"), (70, "T"), *((t, "N") for t in rng.choice(np.r_[5:40, 100:195], 4, False))]
        )
        for _ in range(60)
    ]
    times = np.array([200 * k + t for k, beat in enumerate(beats) for t, _ in beat])
    labels = np.array([LABELS.index(x) for beat in beats for _, x in beat], np.int8)
    features = np.column_stack([labels == LABELS.index("R"), np.ones(len(labels))])
    sentences = Sentences(times, np.ones((360, 4), np.float32), np.arange(0, 361, 18))

    weights, links = margin.fit(PAPER, features, labels, sentences, 1e-5, rng)
    assert (
        np.mean(linear.parse(PAPER, links, features @ weights, sentences).labels == labels) > 0.98
    )
    weights, transitions = chain.fit_chain(features, labels, sentences.bounds, 1e-5)
    assert np.mean(decode_chain(features @ weights, transitions, sentences.bounds) == labels) < 0.9
