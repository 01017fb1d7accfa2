"""The few filters that an analysis needs.

They give what their namesakes in `scipy.signal` do. Importing that takes longer than the whole
analysis of a strip.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ecgcore.jit import kernel
from ecgwear.models.arrays import Flags, Floats, Ints

_FFT_SAMPLES = 4096


def firwin(edges: ArrayLike, window: Floats) -> Floats:
    """Taps that pass from 0 to the first edge, from the second to the third, and so on. The edges
    are in cycles a sample, and odd in number."""
    times = np.arange(len(window)) - (len(window) - 1) / 2
    lows = [2 * edge * np.sinc(2 * edge * times) for edge in np.atleast_1d(edges)]
    taps = window * (sum(lows[::2]) - sum(lows[1::2]))
    return np.asarray(taps / taps.sum())


def convolve(values: Floats, taps: Floats) -> Floats:
    """Where the taps lie wholly inside the values."""
    size = max(_FFT_SAMPLES, 4 * len(taps))
    step, count = size - len(taps) + 1, len(values) - len(taps) + 1
    blocks = sliding_window_view(np.pad(values, (0, -count % step)), size)[::step]
    spectra = np.fft.rfft(blocks) * np.fft.rfft(taps, size)
    return np.fft.irfft(spectra, size)[:, len(taps) - 1 :].ravel()[:count]


def resample_poly(values: Floats, up: int, down: int, taps: Floats) -> Floats:
    """Beyond the ends, the values hold their level. The taps are symmetric, and odd in number."""
    half, result = len(taps) // 2, np.empty(-(-len(values) * up // down))
    padded = np.pad(values, margin := half // up + 1, "edge")
    for phase in range(min(up, len(result))):
        first, skipped = divmod(phase * down - half + up - 1, up)
        own = up * taps[up - 1 - skipped :: up]
        windows = sliding_window_view(padded[margin + first :], len(own))[::down]
        result[phase::up] = np.einsum("nk,k->n", windows[: len(result[phase::up])], own)
    return result


@kernel
def _two_sections(values: Floats, a1: float, a2: float, b1: float, b2: float, gain: float) -> None:
    """Two pairs of poles, each with zeros at 0 Hz and at half the rate. The first value is taken to
    have been held for ever."""
    x1 = x2 = values[0]
    y1 = y2 = z1 = z2 = 0.0
    for i in range(len(values)):
        x = values[i]
        y = x - x2 - a2 * y2 - a1 * y1
        z = y - y2 - b2 * z2 - b1 * z1
        x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
        values[i] = gain * z


def band_pass(values: Floats, edges: Floats, margin: int) -> Floats:
    """A second-order Butterworth filter, forwards and backwards, with `margin` values mirrored
    beyond each end. The edges are in cycles a sample."""
    low, high = np.tan(np.pi * edges)
    middle = np.exp(0.75j * np.pi) * (high - low) / 2
    analogue = middle + np.array([1, -1]) * np.sqrt(middle**2 - low * high)
    poles = (1 + analogue) / (1 - analogue)
    gain = float((high - low) ** 2 / np.prod(np.abs(1 - analogue) ** 2))
    a1, a2, b1, b2 = np.column_stack([-2 * poles.real, np.abs(poles) ** 2]).ravel().tolist()
    passed = np.pad(values, margin, "reflect")
    for _ in range(2):
        _two_sections(passed, a1, a2, b1, b2, gain)
        passed = passed[::-1].copy()
    return passed[margin : margin + len(values)]


@kernel
def _thin(peaks: Ints, tallest_first: Ints, distance: int, kept: Flags) -> None:
    for peak in tallest_first:
        if kept[peak]:
            for step in (-1, 1):
                other = peak + step
                while 0 <= other < len(peaks) and abs(peaks[other] - peaks[peak]) < distance:
                    kept[other] = False
                    other += step


def find_peaks(values: NDArray[np.floating], height: float, distance: int) -> Ints:
    """Of two maxima closer than `distance`, the lower goes. A flat top's is in its middle."""
    steps = np.diff(values)
    moves = np.flatnonzero(steps != 0)
    rises = steps[moves] > 0
    tops = np.flatnonzero(rises[:-1] & ~rises[1:])
    peaks = (moves[tops] + 1 + moves[tops + 1]) // 2
    peaks = peaks[values[peaks] >= height]
    kept = np.ones(len(peaks), bool)
    _thin(peaks, np.argsort(-values[peaks], kind="stable"), distance, kept)
    return peaks[kept]
