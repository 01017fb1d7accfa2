"""Telling the stretches of a lead that hold a heartbeat from those that are noise alone.

A lead is measured in its own QRS heights, so noise without a heart is as tall as any ECG, and the
grammar would find cycles in it. But a heart's bursts stand out from what lies between them, or
resemble each other closely. Those of noise do neither, except now and then by chance.
"""

import numpy as np

from ecgwear.models.arrays import RATE_HZ, Flags, Ints
from ecgwear.models.grammar.echo import Echo
from ecgwear.models.markov.inference import Chain

_NOISE, _HEART = range(2)
# Evidence is counted in doublings of a burst's contrast.
_EVEN = 1.65
_LIKENESS_WORTH = 0.7
_TWIN_LIKENESS, _TWIN_WORTH = 0.8, 8.0
_LEAST_CONTRAST = 1.15
"""Below this a burst is one cycle of a steady hum, however well it recurs."""
# A noisy ECG has bursts of noise between its beats, and a lone pop is no heart.
_MOST_AGAINST, _MOST_FOR = -0.4, 2.0
_SWITCH = 3.0
_CHAIN = Chain(np.zeros(2), -_SWITCH * (1 - np.eye(2)), np.zeros((2, 1)))
# How far a beat's P and T peaks lie from its burst.
_BEFORE, _AFTER = round(0.3 * RATE_HZ), round(0.5 * RATE_HZ)
_RINGING = round(0.1 * RATE_HZ)


def in_noise_alone(echo: Echo, places: Ints) -> Flags:
    """Which of `places` lie in a run of bursts that are no heart's, by a two-state HMM."""
    if not len(echo.bursts):
        return np.zeros(len(places), np.bool_)
    twin = np.maximum(echo.likeness - _TWIN_LIKENESS, 0) * (echo.contrast > _LEAST_CONTRAST)
    evidence = np.log2(echo.contrast) + _LIKENESS_WORTH * echo.likeness + _TWIN_WORTH * twin
    scores = np.zeros((len(evidence), 2))
    scores[:, _HEART] = np.clip(evidence - _EVEN, _MOST_AGAINST, _MOST_FOR)
    # The filters ring where a loud hum begins and ends.
    at_end = (echo.bursts < _RINGING) | (echo.bursts >= len(echo.average) - _RINGING)
    scores[at_end] = 0
    runs, _ = _CHAIN.decode(scores)
    noise = runs.states == _NOISE
    bursts = np.concatenate([[-np.inf], echo.bursts, [np.inf]])
    starts, stops = bursts[runs.edges[:-1][noise]] + _AFTER, bursts[runs.edges[1:][noise] + 1]
    return np.searchsorted(starts, places) > np.searchsorted(stops - _BEFORE, places)
