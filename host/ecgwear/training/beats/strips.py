"""Rule-derived beats for a strip that experts called normal, and the artefact that is left over.

Such a strip has one shape of beat at a steady rate. So, looking both ways as the monitor cannot,
its beats are where that shape fits, or hidden where the rate says that one is due.
"""

import numpy as np
from scipy import ndimage, signal

from ecgwear.models.arrays import Floats, Ints
from ecgwear.training.noise import qrs_height

_QRS_BAND_HZ = (6, 30)
_QRS_REACH_S = 0.07
_BEAT_S = (-0.25, 0.45)
_CLOSEST_S = 0.3
_SURE_FIT = 0.5
_FEWEST_BEATS = 7
_MOST_HIDDEN = 2
_LEEWAY = 0.22  # of an interval


def _mean_about(x: Floats, beats: Ints, offsets: Ints) -> Floats:
    return np.asarray(np.median(x.take(beats[:, None] + offsets, mode="clip"), axis=0))


def _fits(x: Floats, fs: float) -> Ints:
    """Where the commonest steep shape explains most of the signal."""
    bands = signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=fs, output="sos")
    x, reach = signal.sosfiltfilt(bands, x), round(_QRS_REACH_S * fs)
    apart, offsets = round(_CLOSEST_S * fs), np.arange(-reach, reach + 1)
    usual = np.median(ndimage.maximum_filter1d(np.abs(x), round(1.5 * fs)))
    best = np.zeros(0, np.int64)
    for sign in (1, -1):
        beats = signal.find_peaks(sign * x, (0.6 * usual, 1.5 * usual), distance=apart)[0]
        for _ in range(2):
            if len(beats) >= _FEWEST_BEATS:
                shape = _mean_about(x, beats, offsets)
                power = np.convolve(x * x, np.ones(len(shape)), "same")
                fit = (2 * np.correlate(x, shape, "same") - power) / (shape @ shape)
                beats = signal.find_peaks(fit, _SURE_FIT, distance=apart)[0]
        best = max(best, beats, key=len)
    return best


def normal_beats(x: Floats, fs: float) -> tuple[Ints, Ints]:
    """The beats, and the spans in which they could not be told."""
    sure = _fits(x, fs)
    if len(sure) < _FEWEST_BEATS:
        return sure[:0], np.array([[0, len(x)]])
    rr = np.diff(sure)
    usual = np.median(rr)
    local = ndimage.median_filter(np.where(np.abs(rr / usual - 1) < 0.3, rr, usual), 5)
    cycles = np.rint(rr / local).astype(int)
    known = (np.abs(rr / local - cycles) < _LEEWAY) & (cycles > 0) & (cycles <= 1 + _MOST_HIDDEN)
    if rr[known & (cycles == 1)].sum() < len(x) / 2:
        return sure[:0], np.array([[0, len(x)]])
    cycles[~known] = 1
    beats = np.interp(np.arange(cycles.sum() + 1), np.append(0, np.cumsum(cycles)), sure)
    margin = round(0.7 * usual)
    ends = [(0, sure[0] - margin), (sure[-1] + margin, len(x))]
    unknown = np.vstack([np.column_stack([sure[:-1], sure[1:]])[~known], ends])
    return np.rint(beats).astype(np.int64), unknown[unknown[:, 1] > unknown[:, 0]]


def artefact(x: Floats, fs: float, beats: Ints) -> Floats:
    """The signal less its usual beat at each of `beats`, in QRS heights."""
    offsets = np.arange(*(round(at_s * fs) for at_s in _BEAT_S))
    shape = _mean_about(x, beats, offsets)
    shape = (shape - np.median(shape)) * signal.windows.tukey(len(shape), 0.3)
    places = np.clip(beats[:, None] + offsets, 0, len(x) - 1).ravel()
    return (x - np.bincount(places, np.tile(shape, len(beats)), len(x))) / qrs_height(x, fs, beats)
