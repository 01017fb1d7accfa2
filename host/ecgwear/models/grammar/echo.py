"""What the neighbouring beats of the same shape did at the same point of their cycle.

Waves repeat and noise does not, so this average tells a P wave from a tremor of the same size.
It needs no beat detector to be right: a burst that resembles none of its neighbours is ignored.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles

# All in samples at RATE_HZ, but for the count of neighbours on each side.
_NEIGHBOURS = 10
_HALF_QRS = 24
_SLACK = 6
_BEFORE, _AFTER = 120, 190
_PAD = _AFTER + _SLACK
_REFRACTORY = 50


@dataclass(frozen=True)
class Echo:
    """`average` runs beside the signal. `bursts` are the places that are steep
    enough to be a QRS complex, and `beats` those of them that recur."""

    average: Singles
    bursts: Ints
    beats: Ints

    def period_at(self, places: Ints) -> Floats:
        """The usual time between beats, in samples."""
        if len(self.beats) < 2:
            return np.full(len(places), float(RATE_HZ))
        padded = np.pad(np.diff(self.beats), 3, "symmetric")
        usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 7), axis=1)
        return np.interp(places, self.beats[1:], np.minimum(usual, 2 * RATE_HZ))


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _match(
    slope: Singles,
    bursts: Ints,
    places: Ints,
    weights: Singles,
) -> None:
    """For each burst and neighbour, where the neighbour lines up best and how alike they are."""
    for b in range(len(bursts)):
        own = slope[bursts[b] - _HALF_QRS : bursts[b] + _HALF_QRS]
        for step in range(1, min(_NEIGHBOURS + 1, len(bursts) - b)):
            best, best_lag = 0.0, 0
            for lag in range(-_SLACK, _SLACK + 1):
                other = slope[bursts[b + step] + lag - _HALF_QRS :]
                shared, energy = np.float32(0), np.float32(1e-9)
                for k in range(2 * _HALF_QRS):
                    shared += own[k] * other[k]
                    energy += own[k] * own[k] + other[k] * other[k]
                likeness = float(2 * shared / energy)
                if likeness > best:
                    best, best_lag = likeness, lag
            weight = max((best - 0.65) / 0.35, 0.0) ** 2
            weights[b, step - 1] = weights[b + step, -step] = weight
            places[b, step - 1] = bursts[b + step] + best_lag
            places[b + step, -step] = bursts[b] - best_lag


@numba.njit(cache=True, fastmath=True)
def _average(
    signal: Singles,
    beats: Ints,
    edges: Ints,
    places: Ints,
    weights: Singles,
    out: Singles,
) -> None:
    for b in range(len(beats)):
        start, stop = max(edges[b], beats[b] - _BEFORE), min(edges[b + 1], beats[b] + _AFTER)
        cycle = out[start:stop]
        for j in range(weights.shape[1]):
            weight = weights[b, j]
            if weight > 0:
                other = signal[places[b, j] + start - beats[b] :]
                for k in range(len(cycle)):
                    cycle[k] += weight * other[k]


def find_echo(signal: Singles) -> Echo:
    """`signal` is at RATE_HZ, in units of its QRS height. A beat is no part of its own average."""
    padded = np.pad(signal, _PAD)
    slope = np.zeros_like(padded)
    slope[2:-2] = padded[4:] - padded[:-4]
    steepness = ndimage.uniform_filter1d(ndimage.uniform_filter1d(np.abs(slope), 15), 9)
    inside = slice(_PAD, -_PAD)
    peaks, _ = find_peaks(steepness[inside], height=0.06, distance=_REFRACTORY)
    # A tall T wave recurs too, but it has a much steeper neighbour.
    steepest = ndimage.maximum_filter1d(steepness[inside], 4 * _REFRACTORY)
    bursts = peaks[steepness[inside][peaks] > 0.55 * steepest[peaks]] + _PAD

    places = np.zeros((len(bursts), 2 * _NEIGHBOURS), np.int64)
    weights = np.zeros(places.shape, np.float32)
    _match(slope, bursts, places, weights)
    support = weights.sum(axis=1)
    recurs = support > 0.25
    beats = bursts[recurs]
    edges = np.concatenate([[0], (2 * beats[:-1] + 3 * beats[1:]) // 5, [len(padded)]])
    average = np.zeros_like(padded)
    _average(padded, beats, edges, places[recurs], weights[recurs] / support[recurs, None], average)
    return Echo(average[inside], bursts - _PAD, beats - _PAD)
