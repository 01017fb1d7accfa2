"""Carrying an answer over to like beats, and finding the question that is most worth asking.

The machine errs in its own way on each recording. That error, in the log odds of each class, is
taken for a Gaussian process over the cells, and each answer updates it by moment matching (Minka,
"A family of algorithms for approximate Bayesian inference").
"""

import numpy as np
from scipy.special import softmax

from ecgwear.models.arrays import Floats, Ints
from ecgwear.review.candidates import COSTS, TRAITS, Candidates, Q

# By class: the error's size as it is shared by all cells, by like ones, and by none.
_SIZES = np.array([[0, 0, 0.2], [1, 3.5, 0.6], [1, 3.5, 0.6], [1, 2, 0.6]])
# By class: how far apart in each kind of trait cells may be, and still be alike.
_REACHES = np.array(
    [[2, 2, 4, 2, 2, 4], [2, 4, 2, 1.5, 2, 4], [3, 1.2, 6, 4, 2, 4], [2, 2, 4, 3, 2, 4]]
)
_SLIP = 0.01  # the chance that an answer says nothing of other beats
_PICKED = 0.3
_TRUST = 0.8  # in the machine's odds
_SPREAD = 0.5  # the share of like cells' errors that an answer is expected to mend
_DRAWS = np.random.default_rng(0).standard_normal((256, Q))
_DRAWS = np.vstack([_DRAWS, -_DRAWS]) / _DRAWS.std(axis=0)
_FEW_DRAWS = _DRAWS[::8]


def _prior(beats: Candidates) -> Floats:
    centres = beats.centres
    apart = (centres[:, None] - centres) ** 2
    apart = np.stack([apart[..., columns].sum(axis=-1) for columns in TRAITS.values()], axis=-1)
    alike = np.exp(-np.sqrt(apart @ _REACHES.T**-2.0)).transpose(2, 0, 1)
    shared, like, own = _SIZES.T[..., None, None] ** 2
    return np.asarray(shared + like * alike + own * np.eye(len(centres)))


class Learner:
    """`errors` has a row for each cell, to add to the odds of its beats."""

    def __init__(self, beats: Candidates) -> None:
        self._beats, self._prior = beats, _prior(beats)
        self.forget()

    def forget(self) -> None:
        self._covariance = self._prior.copy()
        self.errors = np.zeros((self._prior.shape[1], Q))

    def learn(self, rows: Ints, label: int, picked: bool) -> None:
        """Most of these beats have that label. Beats that a person `picked` out are often picked
        for being unlike the rest of their cell."""
        weights = np.bincount(self._beats.cells[rows], minlength=len(self.errors)) / len(rows)
        reach = self._covariance @ weights
        variance = reach @ weights
        drawn = _DRAWS * np.sqrt(variance)
        odds = (
            _TRUST * self._beats.odds[rows[:: 1 + len(rows) // 2000]].mean(axis=0)
            + weights @ self.errors
        )
        likely = softmax(odds + drawn, axis=-1)[:, label] + (_PICKED if picked else _SLIP) / len(
            rows
        )
        mean = likely @ drawn / likely.sum()
        left = np.minimum(likely @ (drawn - mean) ** 2 / likely.sum(), 0.8 * variance)
        self.errors += (reach * (mean / variance)[:, None]).T
        gained = (variance - left) / variance**2
        self._covariance -= gained[:, None, None] * reach[:, :, None] * reach[:, None, :]

    def odds(self) -> np.ndarray:
        """By beat, up to a constant."""
        odds = (self.errors / _TRUST).astype(np.float32).take(self._beats.cells, axis=0)
        odds += self._beats.odds
        return odds

    def worth(self, cells: Ints, labels: Ints, sizes: Ints, odds: Floats) -> Floats:
        """For sets of beats, each of one cell and label, with their mean odds: the errors that an
        answer would be expected to mend, there and in the like sets."""
        covariance = self._covariance[:, cells[:, None], cells]
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        drawn = (_TRUST * odds + self.errors[cells])[:, None] + _FEW_DRAWS * spread.T[:, None]
        shares = softmax(drawn, axis=-1)
        risks = shares @ COSTS
        least = risks.min(axis=2).mean(axis=1)
        mendable = sizes * (risks.mean(axis=1)[np.arange(len(cells)), labels] - least)
        likeness = (covariance / spread[:, :, None] / spread[:, None, :])[1:3].mean(axis=0) ** 2
        np.fill_diagonal(likeness, 0)
        unsure = np.minimum(1, 2 * (1 - shares.mean(axis=1).max(axis=1)))
        return np.asarray(mendable + least + _SPREAD * unsure * (likeness @ mendable.clip(0)))
