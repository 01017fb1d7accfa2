"""Fitting the trees with scikit-learn, and laying them out as arrays."""

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import GradientBoostingClassifier

from ecgwear.models.second_look.network import VERDICTS
from ecgwear.models.second_look.trees import DEPTH, STATISTICS, SUMMARIES, Trees, statistics
from ecgwear.training.second_look.lessons import Lesson
from ecgwear.training.second_look.recipe import Recipe

_RATE = 0.05


def as_arrays(fitted: GradientBoostingClassifier) -> Trees:
    """A leaf above the last level is handed down to all beneath it."""
    shape, forks = (len(fitted.estimators_), len(VERDICTS)), 2**DEPTH - 1
    features = np.zeros((*shape, forks), np.int16)
    thresholds, leaves = (np.zeros((*shape, size), np.float32) for size in (forks, forks + 1))
    leaves -= 1  # for a verdict that no strip had
    for (number, column), estimator in np.ndenumerate(fitted.estimators_):
        place, tree, nodes = (number, fitted.classes_[column]), estimator.tree_, [0]
        for fork in range(forks):
            if tree.children_left[node := nodes[fork]] < 0:
                nodes += [node, node]
            else:
                nodes += [tree.children_left[node], tree.children_right[node]]
        features[place] = np.maximum(tree.feature[nodes[:forks]], 0)
        thresholds[place] = tree.threshold[nodes[:forks]]
        leaves[place] = fitted.learning_rate * tree.value[nodes[forks:], 0, 0]
    return Trees(features, thresholds, leaves)


def fit(lessons: Sequence[Lesson], recipe: Recipe) -> Trees:
    """On the strips that experts gave a verdict."""
    strips = [each for each in lessons if each.record.startswith("cinc2017")]
    shown = np.ones(STATISTICS, np.float32)
    shown[: SUMMARIES * len(recipe.shown)] = np.tile(recipe.shown, SUMMARIES)
    boosted = GradientBoostingClassifier(
        n_estimators=recipe.rounds,
        learning_rate=_RATE,
        max_depth=DEPTH,
        max_features=20,
        subsample=0.6,
        min_samples_leaf=20,
        init="zero",
        random_state=recipe.seed,
    )
    inputs = shown * np.array([statistics(each.numbers) for each in strips])
    return as_arrays(boosted.fit(inputs, [each.verdicts.argmax() for each in strips]))
