"""From a raw lead to over-generated candidate peaks (section IV-A).

The paper's sensor had one gain. Here the signal is measured in units of its own QRS height, so any
gain and any rate give the same candidates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgcore.jit import kernel
from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles, bridge
from ecgwear.models.filters import band_pass, firwin, resample_poly
from ecgwear.models.grammar.echo import Echo, find_echo
from ecgwear.models.grammar.links import AREA, HEIGHT, PERIOD, TRACE_COLUMNS, TRAVEL, Sentences

THRESHOLD = 0.012
"""PeakDet's threshold: a share of the QRS height, where the paper has 0.02 of its own units."""

_BAND_HZ = (0.5, 40.0)
_MAINS_HZ = (50, 60)
_STRONG_HUM = 0.08
"""A share of the signal's range."""
_SCALE_TILES = 15
_FLICKER_STEPS = 4.5
_MOST_TRUST = 0.9
_HALF_TRUST_NOISE = 0.02

# In samples at RATE_HZ.
_TILE = 2 * RATE_HZ
_BLOCK = 150 * _TILE
_MARGIN = 10 * _TILE
_SHORTEST = RATE_HZ // 4
_SHARP, _FADE, _SLOW_SIGMA = 35, 9, 2.5
_LONGEST_BRIDGED = 5
"""A gap this short hides no wave, so the parse runs on across it."""


@dataclass(frozen=True)
class Candidates:
    """The candidates of one block, with the signal at RATE_HZ from well before it to well after.

    `signal[0]` is at time `origin`. `peaks` index `signal`, margins included, and `own` selects
    the block's. `after_gap` marks each peak that is the first since a gap.
    """

    signal: Singles
    echo: Echo
    origin: int
    peaks: Ints
    upward: Flags
    after_gap: Flags
    own: slice

    @property
    def times(self) -> Ints:
        return self.peaks[self.own] + self.origin

    def trace(self) -> Singles:
        """The block's rows of `Sentences.trace`."""
        squeezed = np.tanh(self.signal)
        steps = np.abs(np.diff(squeezed, prepend=squeezed[0]))
        trace = np.empty((len(self.peaks), TRACE_COLUMNS), np.float32)
        trace[:, HEIGHT] = squeezed[self.peaks]
        trace[:, PERIOD] = self.echo.period_at(self.peaks)
        for column, values in ((AREA, squeezed), (TRAVEL, steps)):
            trace[:, column] = np.diff(np.cumsum(values, dtype=float)[self.peaks], prepend=0)
        return trace[self.own]


def as_sentences(times: Ints, trace: Singles, opens_run: Flags) -> Sentences:
    bounds = np.unique(np.concatenate([[0], np.flatnonzero(opens_run), [len(times)]]))
    return Sentences(times, trace, bounds)


@kernel
def _peakdet(signal: Singles, threshold: float, kinds: NDArray[np.int8]) -> None:
    high = low = heading = 0
    for i in range(1, len(signal)):
        if signal[i] > signal[high]:
            high = i
        if signal[i] < signal[low]:
            low = i
        if heading >= 0 and signal[i] < signal[high] - threshold:
            # The first extreme has no swing before it: it is only where the signal began.
            kinds[high] = heading
            heading, low = -1, i
        elif heading <= 0 and signal[i] > signal[low] + threshold:
            kinds[low] = heading
            heading, high = 1, i


def peakdet(signal: NDArray[Any], threshold: float) -> tuple[Ints, Flags]:
    """Billauer's PeakDet: the extremes that `signal` swings to and from by over `threshold`.

    Returns their indices, and which are maxima.
    """
    kinds = np.zeros(len(signal), np.int8)
    _peakdet(np.ascontiguousarray(signal, np.float32), threshold, kinds)
    peaks = np.flatnonzero(kinds)
    return peaks, kinds[peaks] > 0


def _without_hum(raw: Floats, fs: float) -> Floats:
    """Notch out the mains only where it is strong, since a notch rings after each QRS complex."""
    second = round(fs)
    seconds = raw[: len(raw) // second * second].reshape(-1, second)
    seconds = seconds[:: max(len(seconds) // 32, 1)]
    for hz in _MAINS_HZ:
        if len(seconds) and fs > 2.1 * hz:
            phase = 2 * np.pi * hz / fs * np.arange(second)
            swings = 4 / second * np.hypot(seconds @ np.cos(phase), seconds @ np.sin(phase))
            if np.mean(swings > _STRONG_HUM * np.ptp(seconds, axis=1)) > 0.25:
                from scipy.signal import filtfilt, iirnotch

                raw = filtfilt(*iirnotch(hz, 15, fs), raw, method="gust", irlen=second)
    return raw


def _filtered(raw: Floats, fs: float, places: NDArray[Any]) -> Floats:
    """The pass band of `raw`, at fractional indices."""
    raw = _without_hum(raw - raw.mean(), fs)
    if (factor := math.ceil(0.8 * RATE_HZ / fs)) > 1:
        taps = firwin(0.5 / factor, np.kaiser(20 * factor + 1, 5))
        raw, fs = resample_poly(raw, factor, 1, taps), fs * factor
        places = places * factor
    band = band_pass(raw, np.array(_BAND_HZ) / fs, min(len(raw) - 1, round(2 * fs)))
    return np.interp(places, np.arange(len(band)), band)


def _moving(raw: Floats) -> Flags:
    """Where `raw` changes, but for tiles in which only a converter's last bit flickers."""
    steps = np.abs(np.diff(raw, prepend=raw[0]))
    starts = np.arange(0, max(len(raw) - _TILE // 2, 1), _TILE)
    finest = np.minimum.reduceat(np.where(steps > 0, steps, np.inf), starts)
    ranges = np.maximum.reduceat(raw, starts) - np.minimum.reduceat(raw, starts)
    lively = np.repeat(ranges > _FLICKER_STEPS * finest, np.diff(starts, append=len(raw)))
    return lively & (steps > 0)


def _qrs_height(signal: Floats, live: Flags) -> Floats | None:
    """The running median of the fast waves' range in each tile that is `live` for the most part."""
    fast = signal - ndimage.uniform_filter1d(signal, RATE_HZ // 5)
    starts = np.arange(0, max(len(signal) - _TILE // 2, 1), _TILE)
    ranges = np.maximum.reduceat(fast, starts) - np.minimum.reduceat(fast, starts)
    alive = np.add.reduceat(live, starts, dtype=int)
    usable = (alive > alive.max() / 4) & (ranges > 0)
    if not usable.any():
        return None
    padded = np.pad(ranges[usable], _SCALE_TILES // 2, "symmetric")
    heights = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SCALE_TILES), axis=1)
    return np.interp(np.arange(len(signal)), starts[usable] + _TILE / 2, heights)


def _calmed(signal: Singles, echo: Echo) -> Singles:
    """`signal`, smoothed to the pace of P and T waves everywhere but around steep bursts.

    Muscle noise would otherwise split each slow wave into several equally good candidates. The
    more noise there is, the further the signal is also drawn to its neighbouring beats' average.
    """
    near = np.zeros_like(signal)
    near[echo.bursts] = 1
    sharpness = ndimage.uniform_filter1d(ndimage.maximum_filter1d(near, _SHARP), _FADE)
    covered = ndimage.uniform_filter1d((echo.average != 0).astype(np.float32), 25)
    stray = (signal - echo.average) * np.maximum(2 * covered - 1, 0)
    unrest = ndimage.uniform_filter1d(np.abs(stray), 2 * RATE_HZ)
    trust = _MOST_TRUST * unrest / (unrest + _HALF_TRUST_NOISE)
    slow = ndimage.gaussian_filter1d(signal - trust * stray, _SLOW_SIGMA, truncate=3)
    return slow + sharpness * (signal - slow)


def scan(signal: Floats, fs: float) -> Iterator[Candidates]:
    """The candidates of a lead with NaN in its gaps, five minutes at a time."""
    step = fs / RATE_HZ
    length = math.floor((len(signal) - 1) / step) + 1
    for start in range(0, length if length >= _SHORTEST else 0, _BLOCK):
        origin = max(start - _MARGIN, 0)
        places = np.arange(origin, min(start + _BLOCK + _MARGIN, length)) * step
        first = math.floor(places[0])
        raw = signal[first : math.ceil(places[-1]) + 1]
        places -= first
        nearest = np.rint(places).astype(np.int64)
        missing = ~np.isfinite(raw[nearest])
        raw = bridge(raw)
        band = _filtered(raw, fs, places)
        # Where a lead is stuck, the filter's ringing must not be scaled up to look like beats.
        moving = _moving(raw[nearest])
        height = _qrs_height(band, moving & ~missing)
        if height is None:
            continue
        scaled = np.clip(band / height, -20, 20).astype(np.float32)
        echo = find_echo(scaled)
        peaks, upward = peakdet(_calmed(scaled, echo), THRESHOLD)
        real = ~missing[peaks] & ndimage.maximum_filter1d(moving, RATE_HZ // 5)[peaks]
        peaks, upward = peaks[real], upward[real]
        own = slice(*np.searchsorted(peaks + origin, (start, start + _BLOCK)))
        if own.start < own.stop:
            after_gap = np.diff(np.cumsum(missing)[peaks], prepend=0) > _LONGEST_BRIDGED
            after_gap[0] = True
            yield Candidates(scaled, echo, origin, peaks, upward, after_gap, own)
