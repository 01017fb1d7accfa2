"""The paper's two baselines, by maximum likelihood (equation 3): MLR and the linear-chain CRF."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Floats, Ints
from ecgwear.models.grammar.rules import LABELS

_COUNT = len(LABELS)
_ITERATIONS = 200
_TOLERANCE = 1e-5

Objective = Callable[[Floats], tuple[float, Floats]]


@numba.njit(cache=True, error_model="numpy")
def _forward_backward(
    odds: Floats,
    steps: Floats,
    bounds: Ints,
    marginals: Floats,
    pairs: Floats,
) -> float:
    """Returns log Z (equation 2); fills each label's marginal, and adds up each pair's."""
    log_z = 0.0
    norms = np.empty(len(odds))
    behind, message = np.empty(_COUNT), np.empty(_COUNT)
    for run in range(len(bounds) - 1):
        start, stop = bounds[run], bounds[run + 1]
        for i in range(start, stop):
            norms[i] = 0.0
            for b in range(_COUNT):
                mass = 1.0 if i == start else 0.0
                if i > start:
                    for a in range(_COUNT):
                        mass += marginals[i - 1, a] * steps[a, b]
                marginals[i, b] = mass * odds[i, b]
                norms[i] += marginals[i, b]
            for b in range(_COUNT):
                marginals[i, b] /= norms[i]
            log_z += np.log(norms[i])
        for b in range(_COUNT):
            behind[b] = 1.0
        for i in range(stop - 1, start, -1):
            for b in range(_COUNT):
                message[b] = behind[b] * odds[i, b] / norms[i]
            for a in range(_COUNT):
                behind[a] = 0.0
                for b in range(_COUNT):
                    behind[a] += steps[a, b] * message[b]
                    pairs[a, b] += marginals[i - 1, a] * steps[a, b] * message[b]
                marginals[i - 1, a] *= behind[a]
    return log_z


def objective(
    features: NDArray[Any], labels: NDArray[np.int8], bounds: Ints, penalty: float
) -> Objective:
    """Minus equation 3, per candidate, and its gradient.

    The weights are flat: a row for each feature, then one for the transitions from each label.
    """
    count = len(labels)
    rows = np.arange(count)
    later = np.setdiff1d(rows, bounds)
    seen = np.zeros((_COUNT, _COUNT))
    np.add.at(seen, (labels[later - 1], labels[later]), 1)

    def evaluate(flat: Floats) -> tuple[float, Floats]:
        weights, transitions = np.split(flat.reshape(-1, _COUNT), [-_COUNT])
        scores = (features @ weights.astype(features.dtype)).astype(np.float64)
        scores -= np.maximum.reduce(list(scores.T))[:, None]
        marginals, pairs = np.empty_like(scores), np.zeros_like(seen)
        loss = _forward_backward(np.exp(scores), np.exp(transitions), bounds, marginals, pairs)
        loss -= scores[rows, labels].sum() + (seen * transitions).sum()
        marginals[rows, labels] -= 1
        gradient = np.vstack([features.T @ marginals.astype(features.dtype), pairs - seen])
        return loss / count + penalty * flat @ flat, gradient.ravel() / count + 2 * penalty * flat

    return evaluate


def fit_chain(
    features: NDArray[Any], labels: NDArray[np.int8], bounds: Ints, penalty: float
) -> tuple[Floats, Floats]:
    """The weights of the features, and of the transitions."""
    from scipy.optimize import minimize

    found = minimize(
        objective(features, labels, bounds, penalty),
        np.zeros((features.shape[1] + _COUNT) * _COUNT),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _ITERATIONS, "ftol": _TOLERANCE, "maxcor": 30},
    )
    weights, transitions = np.split(found.x.reshape(-1, _COUNT), [-_COUNT])
    return weights, transitions


def fit_mlr(features: NDArray[Any], labels: NDArray[np.int8], penalty: float) -> NDArray[Any]:
    """Multinomial logistic regression is the chain in which every run has one candidate."""
    return fit_chain(features, labels, np.arange(len(labels) + 1), penalty)[0]
