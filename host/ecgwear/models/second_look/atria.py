"""The atria's own signal: what is left of the trace without its QRS complexes and T waves."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles, bridge

STRIDE = 4
OFFSETS = np.arange(-480, 32, STRIDE)
"""The samples that are shown, from a beat."""
P_OFFSETS = np.arange(-72, -12, STRIDE)

_HIDDEN = np.arange(-14, 20)  # about a QRS complex
_FADE = 16
_FLUTTER_LAGS = np.arange(10, 19)  # in strides: 160 to 290 ms
_CYCLE_BEATS = 9
_AFTER_A_BEAT, _BEFORE_ITS_OWN = 80, 110  # samples in which no lone P wave is looked for
_EARLY, _LATE = 22, 12


def remainders(trace: Singles, at: Ints, tails: Singles) -> tuple[Singles, Singles]:
    """A row for each beat, at OFFSETS; and where in those the complexes hid it.

    `tails` has each beat's usual waves from its peak on, which are taken away.
    """
    reach = tails.shape[1]
    start, length = at[0] + OFFSETS[0], at[-1] - at[0] - OFFSETS[0] + reach
    at = at - start
    rest = trace.take(start + np.arange(length), mode="clip").astype(np.float64)
    room = np.diff(at, append=at[-1] + reach).clip(max=reach)[:, None]
    fading = np.clip((room - np.arange(reach)) / _FADE, 0, 1)
    places = np.clip(at[:, None] + np.arange(reach), 0, length - 1)
    rest -= np.bincount(places.ravel(), (tails * fading).ravel(), length)
    hidden = np.zeros(length, np.float32)
    hidden[np.clip(at[:, None] + _HIDDEN, 0, length - 1)] = 1
    rest = bridge(np.where(hidden, np.nan, rest))
    rest = uniform_filter1d(rest, STRIDE) - uniform_filter1d(rest, RATE_HZ // 2)
    places = at[:, None] + OFFSETS
    return rest.take(places, mode="clip").astype(np.float32), hidden.take(places, mode="clip")


def lone_p_waves(rests: Singles, p_waves: Singles, rr: Floats) -> list[Floats]:
    """How well the normal P wave fits anywhere in the interval before each beat, other than just
    before it, and half way from one P wave to the next; and how far that wave stands above the
    rest. `rr` is in samples."""
    line = np.linalg.qr(np.vander(np.arange(len(P_OFFSETS)), 2))[0].astype(np.float32)
    p_waves = p_waves - p_waves @ line @ line.T
    windows = sliding_window_view(rests, len(P_OFFSETS), axis=1)
    power = np.einsum("bwk,bwk->bw", windows, windows) - ((windows @ line) ** 2).sum(axis=2)
    own = (p_waves**2).sum(axis=1) + 1e-5
    fits = (2 * np.einsum("bwk,bk->bw", windows, p_waves) - power) / own[:, None]
    begins = OFFSETS[: fits.shape[1]]
    possible = (begins > _AFTER_A_BEAT - rr[:, None]) & (begins < -_BEFORE_ITS_OWN)
    off_time = begins - P_OFFSETS[0] + rr[:, None] / 2
    due = possible & (off_time > -_EARLY) & (off_time < _LATE)
    best = [2 * np.where(where, fits, -1).max(axis=1).clip(-0.5, 1) for where in (possible, due)]
    return [*best, np.log(own / (np.median(power, axis=1).clip(0) + 1e-5)) / 2]


def cycles(rests: Singles, hidden: Singles) -> list[Floats]:
    """How well the signal about each beat repeats at flutter's rate, which fibrillation's hardly
    does: after one cycle and after two, against after a half; and the cycle's length."""
    shown = 1 - hidden
    rests = np.clip(rests, -0.25, 0.25) * shown
    lags = np.arange(2 * _FLUTTER_LAGS[-1] + 1)

    def products(x: Singles) -> Floats:
        sums = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * x.shape[1])) ** 2)[:, lags]
        return uniform_filter1d(sums, _CYCLE_BEATS, axis=0)

    means = products(rests) / (products(shown) + 1)
    alike = means / (means[:, :1] + 1e-7)
    once, twice = (alike[:, n * _FLUTTER_LAGS] - alike[:, _FLUTTER_LAGS // 2] for n in (1, 2))
    best = np.arange(len(alike)), (once + twice).argmax(axis=1)
    return [2 * once[best], 2 * twice[best], best[1] / 4 - 1]
