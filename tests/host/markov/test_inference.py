"""The decoder and the forward pass, against exhaustive search and hmmlearn."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import gamma, norm

from ecgwear.models.markov.inference import Chain, Segments


def random_chain(rng, states, longest, concave):
    transition = rng.random((states, states)) * (rng.random((states, states)) < 0.7)
    transition[np.arange(states), (np.arange(states) + 1) % states] += 0.1
    lengths = np.arange(1, longest + 1)
    if concave:
        duration = np.array([gamma.pdf(lengths, rng.uniform(1, 9), scale=0.8) for _ in transition])
        for row in duration:
            shortest = rng.integers(longest)
            row[:shortest] = row[rng.integers(shortest, longest) + 1 :] = 0
    else:
        duration = rng.random((states, longest)) * (rng.random((states, longest)) < 0.7)
        duration[np.arange(states), rng.integers(longest, size=states)] += 0.1
    tables = rng.dirichlet(np.ones(states)), transition, duration
    with np.errstate(divide="ignore"):
        return Chain(*(np.log(table / table.sum(axis=-1, keepdims=True)) for table in tables))


def every_path(chain, scores):
    """Each segmentation's state at each frame, and its log probability."""
    frames, states = scores.shape
    for cuts in itertools.product((False, True), repeat=frames - 1):
        lengths = np.diff([0, *np.flatnonzero(cuts) + 1, frames])
        if lengths.max() > chain.log_duration.shape[1]:
            continue
        for order in itertools.product(range(states), repeat=len(lengths)):
            path = np.repeat(order, lengths)
            total = chain.log_initial[order[0]] + scores[np.arange(frames), path].sum()
            total += sum(chain.log_transition[pair] for pair in itertools.pairwise(order))
            for place, (state, length) in enumerate(zip(order, lengths, strict=True)):
                this_long_or_more = chain.log_duration[state, length - 1 :]
                is_cut_off = place in (0, len(order) - 1)
                total += np.logaddexp.reduce(this_long_or_more[: None if is_cut_off else 1])
            yield tuple(path), total


@given(
    st.integers(0, 2**32), st.integers(2, 3), st.integers(1, 4), st.integers(1, 6), st.booleans()
)
def test_matches_exhaustive_search(seed, states, longest, frames, concave):
    rng = np.random.default_rng(seed)
    chain = random_chain(rng, states, longest, concave)
    scores = rng.normal(0, 2, (frames, states))
    paths, totals = zip(*every_path(chain, scores), strict=True)
    segments, best = chain.decode(scores)
    assert best == pytest.approx(max(totals))
    assert tuple(segments.frames()) == paths[np.argmax(totals)]
    assert chain.log_likelihood(scores) == pytest.approx(logsumexp(totals))


@given(st.integers(0, 2**32))
def test_pruning_for_concave_durations_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    pruned = random_chain(rng, 4, 20, concave=True)
    assert pruned._concave.all()
    plain = Chain(pruned.log_initial, pruned.log_transition, pruned.log_duration)
    vars(plain)["_concave"] = np.zeros(4, bool)
    scores = rng.normal(0, 1, (400, 4))
    assert pruned.decode(scores)[1] == pytest.approx(plain.decode(scores)[1], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_hmm_matches_hmmlearn(seed):
    from hmmlearn.hmm import GaussianHMM

    rng = np.random.default_rng(seed)
    peer = GaussianHMM(4)
    peer.startprob_, peer.transmat_ = rng.dirichlet(np.ones(4)), rng.dirichlet(np.ones(4), 4)
    peer.means_, peer.covars_ = (means := rng.normal(size=(4, 1))), np.full((4, 1), 0.25)
    observed = rng.normal(size=(3000, 1))
    chain = Chain(np.log(peer.startprob_), np.log(peer.transmat_), np.zeros((4, 1)))
    scores = norm.logpdf(observed, means.T, 0.5)
    segments, best = chain.decode(scores)
    expected_best, expected_path = peer.decode(observed)
    assert best == pytest.approx(expected_best)
    assert np.array_equal(segments.frames(), expected_path)
    assert chain.log_likelihood(scores) == pytest.approx(peer.score(observed))


def test_no_frames():
    chain = random_chain(np.random.default_rng(0), 3, 2, concave=False)
    assert len(chain.decode(np.empty((0, 3)))[0].frames()) == 0
    assert chain.log_likelihood(np.empty((0, 3))) == 0


def test_segments_join_frames():
    segments = Segments.from_frames(np.array([0, 0, 2, 1, 1, 1]))
    assert (segments.states.tolist(), segments.edges.tolist()) == ([0, 2, 1], [0, 2, 3, 6])
