"""The second look's parts, each against a known answer or a slow and obvious twin."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.ensemble import GradientBoostingClassifier

from ecgwear.models.arrays import RATE_HZ
from ecgwear.models.second_look import decoding, groups, trees
from ecgwear.models.second_look.evidence import KINDS
from ecgwear.models.second_look.model import Opinion
from ecgwear.models.second_look.network import FLAGS
from ecgwear.training.second_look.boosting import as_arrays


def test_the_trees_as_arrays_score_as_scikit_learn_does():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(300, 9)).astype(np.float32)
    fitted = GradientBoostingClassifier(
        n_estimators=6, max_depth=trees.DEPTH, min_samples_leaf=25, init="zero"
    ).fit(inputs, inputs[:, :4].argmax(axis=1))
    others = random.normal(size=(50, 9)).astype(np.float32)
    ours = list(map(as_arrays(fitted).scores, others))
    np.testing.assert_allclose(ours, fitted.decision_function(others), atol=1e-5)


@pytest.mark.parametrize("beats", [1, 2, 3, 40])
def test_any_strip_has_its_statistics(beats):
    found = trees.statistics(np.ones((beats, sum(KINDS.values()))))
    assert found.shape == (trees.STATISTICS,) and np.isfinite(found).all()


@given(
    arrays(float, st.tuples(st.integers(1, 6), st.just(2)), elements=st.floats(-4, 4)),
    st.floats(0, 6),
)
def test_the_decoded_rhythms_are_the_likeliest(log_odds, switch):
    def score(path):
        own = sum(row[state - 1] for row, state in zip(log_odds, path, strict=True) if state)
        return own - switch * np.count_nonzero(np.diff(path))

    best = max(map(score, itertools.product(range(3), repeat=len(log_odds))))
    assert score(decoding.states(log_odds, switch)) == pytest.approx(best, abs=1e-9)


def labels_by_timing_alone(rr_s):
    count, at = len(rr_s), np.rint(np.cumsum(rr_s) * RATE_HZ).astype(int)
    classes = np.log(np.tile([0.9, 0.08, 0.01, 0.01], (count, 1)))
    opinion = Opinion(classes, np.full((count, len(FLAGS)), -6.0), np.zeros(4), None)
    one_group = groups.Groups(np.zeros(count, int), at, np.zeros(count))
    return "".join(decoding.decode(opinion, one_group, np.zeros((count, 3), bool)).labels)


def test_a_fast_rhythm_is_a_paroxysm_only_if_it_comes_and_goes_at_once():
    rest, fast, ramp = np.full(30, 0.8), np.full(90, 0.4), np.linspace(0.8, 0.4, 30)
    assert labels_by_timing_alone(np.r_[rest, fast, rest]) == "N" * 30 + "S" * 90 + "N" * 30
    assert "S" not in labels_by_timing_alone(np.r_[rest, ramp, fast, ramp[::-1], rest])
    assert "S" not in labels_by_timing_alone(fast)


def test_beats_are_grouped_by_shape_and_moved_to_fit():
    random, times = np.random.default_rng(0), np.arange(-100, 100)
    shapes = [np.exp(-((times / 4) ** 2)), -times / 9 * np.exp(-((times / 12) ** 2))]
    kinds = (np.arange(60) % 4 == 0).astype(int)
    trace = np.concatenate([shapes[kind] for kind in kinds]) + random.normal(0, 0.01, 12_000)
    true = 100 + 200 * np.arange(60)
    found = groups.group(trace.astype(np.float32), true + random.integers(-4, 5, 60))
    assert found.number.tolist() == kinds.tolist()
    assert all(np.ptp((found.at - true)[kinds == kind]) <= 1 for kind in (0, 1))
