"""From the network's opinion of each beat to one sequence of labels and rhythms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import expit, softmax

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints
from ecgwear.models.markov.inference import Chain
from ecgwear.models.second_look.groups import Groups
from ecgwear.models.second_look.model import Opinion

RHYTHMS = ("", "atrial_fibrillation", "atrial_flutter")

_N, _S, _V, _ARTEFACT = range(4)
_SUREST = 4.0  # the most log odds that one beat counts for
_FAST_S = 0.56
_STEADY = 0.12
_REGULAR = 0.04
_SUDDEN = 1.3
_END_BEATS = 8
_FEWEST_BEATS = 16
_PULL = 0.6
# In log odds.
_PAROXYSM_ODDS = 2
_FAVOUR = (0, 0, 0.5)  # of N, S and V
_MONITORS_VOTE = 0.7
_CHANGE_OF_RHYTHM, _CHANGE_OF_PACING = 20, 12


@dataclass(frozen=True)
class Decoded:
    """`kept` are the candidates that are beats. The rest have an entry for each of those: its
    probabilities of N, S and V, its index in RHYTHMS, and whether it is among paced beats."""

    kept: Flags
    classes: Floats
    rhythms: Ints
    paced: Flags

    @property
    def in_rhythm(self) -> Floats:
        """`classes`, but that no beat is early where there is no rhythm."""
        classes, atrial = self.classes.copy(), self.rhythms > 0
        classes[atrial, _N] += classes[atrial, _S]
        classes[atrial, _S] = 0
        return classes

    @property
    def labels(self) -> NDArray[np.str_]:
        return np.array(["N", "S", "V"])[self.in_rhythm.argmax(axis=1)]


def states(log_odds: NDArray[np.floating], switch: float) -> Ints:
    """The likeliest state at each beat: 0, or 1 more than the column of odds against that, where
    each change costs `switch`."""
    scores = np.pad(np.clip(log_odds, -_SUREST, _SUREST), ((0, 0), (1, 0)))
    count = scores.shape[1]
    chain = Chain(np.zeros(count), switch * (np.eye(count) - 1), np.zeros((count, 1)))
    return chain.decode(scores)[0].frames()


def _pulled(classes: Floats, groups: Groups) -> Floats:
    """Beats of one shape come from one place, so the odds of V lean to those of the group."""
    odds = np.clip(classes[:, _V] - np.logaddexp(classes[:, _N], classes[:, _S]), -6, 6)
    pulled = classes.copy()
    pulled[:, _V] += _PULL * (groups.mean(odds) - odds)
    return pulled


def _paroxysms(rr_s: Floats) -> Iterator[slice]:
    """Fast, regular stretches that begin and end at once, as no sinus rhythm does. An end that the
    recording lacks counts as sudden if the other is."""
    usual = median_filter(rr_s, 9, mode="reflect")
    steady = (usual < _FAST_S) & (np.abs(np.log(usual / np.roll(usual, 1))) < _STEADY)
    for start, stop in np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2):
        start = max(start - 1, 0)  # the first interval is a step from the last
        own = rr_s[start:stop]
        if len(own) < _FEWEST_BEATS or np.median(np.abs(np.diff(own)) / own[1:]) > _REGULAR:
            continue
        ends = (rr_s[:start][-_END_BEATS:], own[:_END_BEATS]), (rr_s[stop:], own[-_END_BEATS:])
        steps = [
            beyond[:_END_BEATS].mean() / np.median(within) for beyond, within in ends if len(beyond)
        ]
        if steps and min(steps) > _SUDDEN:
            yield slice(start, stop)


def _sustain(scores: Floats, rr_s: Floats, atrial: Flags) -> None:
    """In the middle of a paroxysm its ends are out of the network's sight. One that borders on
    fibrillation is more likely flutter."""
    for part in _paroxysms(rr_s):
        if not atrial[max(part.start - _END_BEATS, 0) : part.stop + _END_BEATS].any():
            rows = np.arange(len(rr_s))[part][rr_s[part] < _SUDDEN * np.median(rr_s[part])]
            scores[rows, _S] = scores[rows, :_V].max(axis=1)
            scores[rows, _N] = scores[rows, _S] - _PAROXYSM_ODDS


def _rhythms(opinion: Opinion, kept: Flags) -> Ints:
    atrial = np.column_stack([opinion.flag(name)[kept] for name in RHYTHMS[1:]])
    # Each flag's odds are against all else; a state's are against sinus rhythm.
    shares = expit(atrial.clip(-12, 12))
    sinus = np.maximum(1 - shares.sum(axis=1), shares.min(axis=1) * 1e-2 + 1e-6)
    return states(np.log(shares / sinus[:, None]), _CHANGE_OF_RHYTHM)


def decode(opinion: Opinion, groups: Groups, votes: Flags) -> Decoded:
    """`votes` says whether the monitor called each candidate N, S or V."""
    kept = opinion.classes[:, _ARTEFACT] < np.log(0.5)
    scores = _pulled(opinion.classes.astype(np.float64), groups)[kept, :_ARTEFACT]
    scores += _MONITORS_VOTE * votes[kept] + _FAVOUR
    rhythms = _rhythms(opinion, kept)
    atrial = rhythms > 0
    if len(scores) > 1:
        _sustain(scores[1:], np.diff(groups.at[kept]) / RATE_HZ, atrial[1:])
    classes = softmax(scores, axis=1) if len(scores) else scores
    paced = states(opinion.flag("pacing")[kept, None], _CHANGE_OF_PACING) > 0
    return Decoded(kept, classes, rhythms, paced)
