"""Fitting the paper's Gaussian mixtures."""

import warnings
from collections.abc import Sequence

import numpy as np

from ecgwear.models.arrays import Floats
from ecgwear.models.markov.mixtures import Mixture, Mixtures, encode
from ecgwear.training.markov.labels import Labelled

_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_FRAMES_A_STATE = 6000
_VARIANCE_FLOOR = 1e-4


def _description_length(mixture: Mixture, points: Floats) -> float:
    """In nats: the data given the model, and half of log n for each free parameter."""
    size, dimensions = mixture.means.shape
    parameters = size * (1 + dimensions + dimensions * (dimensions + 1) // 2) - 1
    return float(parameters / 2 * np.log(len(points)) - mixture.log_density(points).sum())


def fit_mixture(points: Floats, seed: int = 0) -> Mixture:
    """Fit ever larger mixtures by EM, and keep the one of minimum description length."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    scale = points.std(axis=0) + 1e-9
    fits: list[tuple[float, Mixture]] = []
    for size in (size for size in _SIZES if size <= len(points)):
        found = GaussianMixture(
            size, tol=5e-3, reg_covar=_VARIANCE_FLOOR, init_params="k-means++", random_state=seed
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            found.fit(points / scale)
        whiteners = found.precisions_cholesky_ / scale[:, None]
        mixture = Mixture(found.weights_, found.means_ * scale, whiteners)
        fits.append((_description_length(mixture, points), mixture))
        shortest = min(range(len(fits)), key=lambda index: fits[index][0])
        if shortest < len(fits) - 2:
            break
    return fits[shortest][1]


def fit_mixtures(
    examples: Sequence[Labelled], wavelet: str | None, rng: np.random.Generator
) -> Mixtures:
    """Fit each state to a sample of its frames, drawn by the examples' weights."""
    points, states, weights = [], [], []
    for example in examples:
        state = example.state_at(np.arange(len(example.valid), dtype=np.float64))
        known = (state >= 0) & example.valid
        points.append(encode(example.leads[0], wavelet)[known])
        states.append(state[known])
        weights.append(np.full(known.sum(), example.weight / max(known.sum(), 1)))
    point, state = np.concatenate(points), np.concatenate(states)
    weight = np.concatenate(weights)
    mixtures = []
    for index in range(examples[0].possible.shape[1]):
        own = np.flatnonzero(state == index)
        size, shares = min(len(own), _FRAMES_A_STATE), weight[own] / weight[own].sum()
        mixtures.append(fit_mixture(point[rng.choice(own, size, replace=False, p=shares)]))
    return Mixtures(wavelet, mixtures)
