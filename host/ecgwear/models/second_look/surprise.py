"""The antidictionary, learnt afresh from each recording's normal beats.

As on the board, slopes become five symbols and are read as words of three in each zone of a beat.
Here the counts come from beats both before and after.
"""

import numpy as np

from ecgwear.models.arrays import Floats, Ints, Singles

ZONES = 6
_SYMBOLS = 5
_WORDS = _SYMBOLS**3
_STRIDE = 4
_EDGES = np.array([-1.5, -0.4, 0.4, 1.5])  # in a zone's usual slope
_PRIOR = 0.5


def _slopes(beats: Singles) -> Singles:
    """By beat, zone and place."""
    return np.gradient(beats[:, ::_STRIDE], axis=1).reshape(len(beats), ZONES, -1)


def _words(slopes: Singles) -> Ints:
    symbols = np.digitize(slopes, _EDGES)
    words = (symbols[..., :-2] * _SYMBOLS + symbols[..., 1:-1]) * _SYMBOLS + symbols[..., 2:]
    return words + _WORDS * np.arange(ZONES)[:, None]


def surprise(beats: Singles, normal: Singles) -> list[Floats]:
    """For each row of `beats`: each zone's surprise beyond the usual, and its forbidden words."""
    known = _slopes(normal)
    scale = np.abs(known).mean(axis=(0, 2))[:, None] + 1e-6
    seen, words = _words(known / scale), _words(_slopes(beats) / scale)
    counts = np.bincount(seen.ravel(), minlength=ZONES * _WORDS)
    nats = -np.log((counts + _PRIOR) / (len(normal) + 1))
    excess = nats[words].mean(axis=2) - nats[seen].mean(axis=(0, 2))
    forbidden = counts[words] <= len(normal) // 200
    return [*(excess.T / 1.5), 4 * forbidden.mean(axis=(1, 2))]
