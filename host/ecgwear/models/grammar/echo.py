"""What the neighbouring beats of the same shape did at the same point of their cycle.

Waves repeat and noise does not, so this average tells a P wave from a tremor of the same size.
It needs no beat detector to be right: a burst that resembles none of its neighbours is ignored.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles
from ecgwear.models.filters import find_peaks

# All in samples at RATE_HZ, but for the count of neighbours on each side.
_NEIGHBOURS = 10
_HALF_QRS = 24
_SLACK = 6
_BEFORE, _AFTER = 120, 190
_PAD = _AFTER + _SLACK
_REFRACTORY = 50
_FLANK = np.arange(5, RATE_HZ // 2 + 1, 5)
_CLOSEST = 3


@dataclass(frozen=True)
class Echo:
    """`average` runs beside the signal. `bursts` are the places that are steep
    enough to be a QRS complex, and `beats` those of them that recur.

    Each burst has a `contrast`, its steepness over that of the calm beside it, and a `likeness`
    to its closest few neighbours, from 0 to 1.
    """

    average: Singles
    bursts: Ints
    beats: Ints
    contrast: Singles
    likeness: Singles

    def period_at(self, places: Ints) -> Floats:
        """The usual time between beats, in samples."""
        if len(self.beats) < 2:
            return np.full(len(places), float(RATE_HZ))
        padded = np.pad(np.diff(self.beats), 3, "symmetric")
        usual = np.median(sliding_window_view(padded, 7), axis=1)
        return np.interp(places, self.beats[1:], np.minimum(usual, 2 * RATE_HZ))


def _match(slope: Singles, bursts: Ints) -> tuple[Ints, Singles]:
    """For each burst and neighbour, where the neighbour lines up best and how alike they are."""
    places = np.zeros((len(bursts), 2 * _NEIGHBOURS), np.int64)
    weights = np.zeros(places.shape, np.float32)
    lags = np.arange(-_SLACK, _SLACK + 1)
    shifted = sliding_window_view(slope, 2 * _HALF_QRS)[bursts[:, None] + lags - _HALF_QRS]
    energy = np.einsum("blk,blk->bl", shifted, shifted)
    for step in range(1, min(_NEIGHBOURS + 1, len(bursts))):
        shared = (shifted[step:] @ shifted[:-step, _SLACK, :, None])[..., 0]
        likeness = 2 * shared / (energy[step:] + energy[:-step, _SLACK, None] + 1e-9)
        weight = np.maximum((likeness.max(axis=1) - 0.65) / 0.35, 0) ** 2
        lag = lags[likeness.argmax(axis=1)]
        weights[:-step, step - 1] = weights[step:, -step] = weight
        places[:-step, step - 1], places[step:, -step] = bursts[step:] + lag, bursts[:-step] - lag
    return places, weights


def _average(signal: Singles, beats: Ints, edges: Ints, places: Ints, weights: Singles) -> Singles:
    """Each beat's cycle lies between two of `edges`."""
    cycles = sliding_window_view(signal, _BEFORE + _AFTER)[np.maximum(places - _BEFORE, 0)]
    times = beats[:, None] + np.arange(-_BEFORE, _AFTER)
    own = (times >= edges[: len(beats), None]) & (times < edges[1 : len(beats) + 1, None])
    average = np.zeros_like(signal)
    average[times[own]] = (weights[:, None] @ cycles)[:, 0][own]
    return average


def _contrast(steepness: Singles, bursts: Ints) -> Singles:
    """The busier flank counts, or the edge of a stretch of noise would stand out."""
    padded = np.pad(steepness, _FLANK[-1], "reflect")
    flanks = padded[bursts[:, None, None] + _FLANK[-1] + np.array([-_FLANK, _FLANK])]
    calm = np.sort(flanks)[:, :, len(_FLANK) // 3].max(axis=1)
    return steepness[bursts] / np.maximum(calm, 1e-4)


def find_echo(signal: Singles) -> Echo:
    """`signal` is at RATE_HZ, in units of its QRS height. A beat is no part of its own average."""
    padded = np.pad(signal, _PAD)
    slope = np.zeros_like(padded)
    slope[2:-2] = padded[4:] - padded[:-4]
    steepness = ndimage.uniform_filter1d(ndimage.uniform_filter1d(np.abs(slope), 15), 9)
    inside = slice(_PAD, -_PAD)
    peaks = find_peaks(steepness[inside], height=0.06, distance=_REFRACTORY)
    # A tall T wave recurs too, but it has a much steeper neighbour.
    steepest = ndimage.maximum_filter1d(steepness[inside], 4 * _REFRACTORY)
    bursts = peaks[steepness[inside][peaks] > 0.55 * steepest[peaks]] + _PAD

    places, weights = _match(slope, bursts)
    support = weights.sum(axis=1)
    recurs = support > 0.25
    beats = bursts[recurs]
    edges = np.concatenate([[0], (2 * beats[:-1] + 3 * beats[1:]) // 5, [len(padded)]])
    shares = weights[recurs] / support[recurs, None]
    average = _average(padded, beats, edges, places[recurs], shares)
    # A wide complex in muscle noise stands out only once the noise is smoothed away.
    smooth = ndimage.uniform_filter1d(ndimage.uniform_filter1d(slope, 11), 11)
    sweep = ndimage.uniform_filter1d(np.abs(smooth), 23)
    contrast = np.maximum(*(_contrast(each[inside], bursts - _PAD) for each in (steepness, sweep)))
    closest = min(_CLOSEST, max(len(bursts) - 1, 1))
    likeness = np.sort(weights)[:, -closest:].mean(axis=1)
    return Echo(average[inside], bursts - _PAD, beats - _PAD, contrast, likeness)
