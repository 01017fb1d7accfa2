"""Evidence from when the beats came: against their neighbours, and against the longer run."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter, uniform_filter1d

from ecgwear.models.arrays import Flags, Floats

_RR_RANGE_S = (0.15, 4)
_STEP_BEATS = 5
_LEAST_STEP = 0.2  # in the log of the interval: the rate has changed at once


def log_intervals(times_s: Floats, follows: Flags) -> Floats:
    """Of the interval before each beat. One that is not known is like those about it."""
    rr = np.log(np.clip(np.diff(times_s, prepend=times_s[0]), *_RR_RANGE_S))
    known = np.flatnonzero(follows)
    if not len(known):
        return np.zeros(len(rr))
    usual = median_filter(rr[known], 7, mode="reflect")
    return np.where(follows, rr, np.interp(np.arange(len(rr)), known, usual))


def _steps(rr: Floats, local: Floats) -> list[Floats]:
    """A paroxysm begins and ends at once, however long it lasts. So for the nearest sudden change
    of rate on each side: its size, this beat against the rate beyond it, and its distance."""
    padded = np.pad(rr, _STEP_BEATS, "reflect" if len(rr) > 1 else "edge")
    levels = np.median(sliding_window_view(padded, _STEP_BEATS), axis=1)
    before, after = levels[: len(rr)], levels[_STEP_BEATS : _STEP_BEATS + len(rr)]
    size = np.abs(after - before) + 1e-3 * np.abs(rr - np.roll(rr, 1))
    steps = np.flatnonzero((size > _LEAST_STEP) & (size == maximum_filter1d(size, 7)))
    beats, columns = np.arange(len(rr)), []
    later = np.searchsorted(steps, beats, "right")
    for which, beyond, within in ((later - 1, before, after), (later, after, before)):
        exists = (which >= 0) & (which < len(steps))
        at = np.append(steps, 0)[np.where(exists, which, -1)]
        columns += [exists * 2 * (within[at] - beyond[at]), exists * 2 * (local - beyond[at])]
        columns.append(exists / np.log2(2 + np.abs(at - beats)))
    return columns


def timing(rr: Floats, follows: Flags) -> list[Floats]:
    """Columns of about unit size, from `log_intervals`."""
    after = np.append(rr[1:], rr[-1])
    near, wider = (median_filter(rr, beats, mode="reflect") for beats in (9, 41))
    # In bigeminy the median is either interval, and in a run of early beats it is theirs.
    longer = percentile_filter(rr, 80, 21, mode="reflect")
    resting = np.log(uniform_filter1d(np.exp(2 * rr), 1501) / uniform_filter1d(np.exp(rr), 1501))
    paired = np.logaddexp(rr, after) - np.log(2)
    change = np.diff(rr, prepend=rr[0])
    unrest = [median_filter(np.abs(change), beats, mode="reflect") + 0.004 for beats in (15, 81)]
    contrasts = [
        change,
        after - rr,
        rr - near,
        rr - wider,
        rr - longer,
        after - near,
        paired - near,
    ]
    contrasts += [rr - np.roll(rr, 2), near - wider, near - resting]
    return [
        2 * rr + 0.5,
        2 * near + 0.5,
        follows.astype(float),
        np.append(follows[1:], False) * 1.0,
        *(np.arcsinh(10 * each) / 1.5 for each in contrasts),
        *(np.log(each) + 3.5 for each in unrest),
        *(np.arcsinh(each / unrest[1]) / 2 for each in (change, rr - near, after - rr)),
        *_steps(rr, near),
    ]
