"""From any lead, rate and gain to the trace that the models see.

Every step is local and tied to a grid that starts at the recording's first sample, so a piece of
the trace is the same however the recording is cut.
"""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Singles, bridge
from ecgwear.models.filters import convolve, firwin, resample_poly

BLOCK = 512
"""Trace samples to each estimate of amplitude: long enough to hold a beat at 30 bpm."""

_NEIGHBOUR_BLOCKS = 4
_FILTER_TAPS = 513


@dataclass(frozen=True)
class Trace:
    """Samples near RATE_HZ, without drift or mains, and with a typical beat spanning 1."""

    values: Singles
    valid: Flags


def rate_ratio(fs: float) -> Fraction:
    """Trace samples to each input sample."""
    return Fraction(RATE_HZ / fs).limit_denominator(max(128, round(fs / 8)))


def trace_length(samples: int, fs: float) -> int:
    """The trace samples, in whole blocks, that cover a recording."""
    return -(-samples * rate_ratio(fs) // BLOCK) * BLOCK


def condition(signal: Floats, fs: float, start: int, stop: int) -> Trace:
    """Trace samples `start` to `stop`, both multiples of BLOCK. Beyond the signal lies a gap."""
    values, valid, floor = filtered(signal, fs, start, stop)
    values /= np.maximum(_amplitude(values, valid), floor)
    return Trace(values.astype(np.float32), valid)


def filtered(signal: Floats, fs: float, start: int, stop: int) -> tuple[Floats, Flags, float]:
    """As `condition`, but in the signal's units; with the size of what rounding leaves of a
    constant, which must not be scaled up into a signal."""
    values, valid = _resample(signal, rate_ratio(fs), start, stop)
    floor = 1e-7 * np.abs(values).max() + np.finfo(np.float64).tiny
    values = convolve(np.pad(values, _FILTER_TAPS // 2, "edge"), _band_filter())
    return values * valid, valid, floor


def _resample(signal: Floats, ratio: Fraction, start: int, stop: int) -> tuple[Floats, Flags]:
    up, down = ratio.numerator, ratio.denominator
    reach = 16 * -(-up // down)
    first, last = (start - reach) // up * down, -(-(stop + reach) // up) * down
    values = np.full(last - first, np.nan)
    inside = signal[max(first, 0) : max(last, 0)]
    values[max(-first, 0) :][: len(inside)] = inside
    offset = start - first // down * up
    valid = np.ones(stop - start, np.bool_)
    if not (known := np.isfinite(values)).all():
        # The bridge only keeps the filters from ringing; its samples stay marked as a gap.
        values = bridge(values)
        bounds = ((2 * np.arange(offset, offset + len(valid) + 1) - 1) * down + up) // (2 * up)
        after = np.maximum(bounds[1:], bounds[:-1] + 1)
        lost_before = np.concatenate([[0], np.cumsum(~known)])
        valid = lost_before[bounds[:-1]] == lost_before[after]
    if ratio != 1:
        values = resample_poly(values, up, down, _resampling_filter(up, down))
    return values[offset : offset + stop - start], valid


@functools.cache
def _resampling_filter(up: int, down: int) -> Floats:
    taps = firwin(0.5 / max(up, down), np.kaiser(12 * max(up, down) + 1, 5))
    # With equal gain in every phase, an ADC's large offset leaves no ripple.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum() * up
    return taps


@functools.cache
def _band_filter() -> Floats:
    """Linear phase, so that no boundary moves: 0.5 to 90 Hz, less 50 and 60 Hz."""
    taps = firwin(np.array([48.5, 51.5, 58.5, 61.5, 90]) / RATE_HZ, np.hamming(_FILTER_TAPS))
    drift = np.hanning(_FILTER_TAPS)
    return taps - drift / drift.sum() * taps.sum()


def _amplitude(values: Floats, valid: Flags) -> Floats:
    """The running median of the blocks' spans, at each sample."""
    spans = np.ptp(values.reshape(-1, BLOCK), axis=1)
    usable = np.where(valid.reshape(-1, BLOCK).mean(axis=1) > 0.5, spans, np.nan)
    padded = np.pad(usable, _NEIGHBOUR_BLOCKS, constant_values=np.nan)
    ranked = np.sort(sliding_window_view(padded, 2 * _NEIGHBOUR_BLOCKS + 1), axis=1)
    median = ranked[np.arange(len(spans)), np.isfinite(ranked).sum(axis=1) // 2]
    nearby = sliding_window_view(np.pad(spans, 1), 3).max(axis=1)
    # A few beats in a long silence set their own scale.
    typical = np.where(np.isnan(median), nearby, np.maximum(median, nearby / 8))
    return np.interp(np.arange(len(values)), (np.arange(len(spans)) + 0.5) * BLOCK, typical)
