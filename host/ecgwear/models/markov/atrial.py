"""Telling P waves from fibrillation and noise, by what the neighbouring beats show.

The network sees a second or two, in which a fibrillation wave can pass for a P wave. A true one
also recurs, at the same distance from each QRS complex.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Singles

_LEAST_HEIGHT = 0.01
_LEAST_CORRELATION = 0.3
_CERTAIN = 0.87
_NEIGHBOURS = 4
_REACH = 5 * RATE_HZ
_SMOOTHING = 5
_POINTS = 16
_FRINGE = 5


def credible(
    values: Singles, onset: Floats, end: Floats, qrs_peak: Floats, certainty: Floats
) -> Flags:
    """Whether each beat's P wave is visible, and either recurs or is beyond doubt by itself.

    `onset` and `end` are NaN for a beat without one, which is still a neighbour to the others.
    """
    smooth = uniform_filter1d(values, _SMOOTHING)
    own = np.flatnonzero(np.isfinite(onset))
    offsets = np.linspace(onset[own] - _FRINGE, end[own] + 1, _POINTS).T - qrs_peak[own, None]
    beats = own[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    exists = (beats >= 0) & (beats < len(onset))
    anchors = qrs_peak[np.clip(beats, 0, len(onset) - 1)]
    exists &= np.abs(anchors - qrs_peak[own, None]) < _REACH
    times = anchors[:, :, None] + offsets[:, None]
    shapes = smooth[np.clip(np.rint(times).astype(np.int64), 0, len(values) - 1)]
    # Drift and the tail of a T wave recur too, so a straight line does not count.
    line = np.linalg.qr(np.vander(np.arange(_POINTS), 2))[0]
    shapes = shapes - shapes @ line @ line.T
    visible = np.ptp(shapes[:, _NEIGHBOURS], axis=1) > _LEAST_HEIGHT
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-9
    exists[:, _NEIGHBOURS] = False
    likeness = np.einsum("bnp,bp->bn", shapes, shapes[:, _NEIGHBOURS]) * exists
    recurs = likeness.sum(axis=1) > _LEAST_CORRELATION * exists.sum(axis=1)
    result = np.zeros(len(onset), np.bool_)
    result[own] = visible & (recurs | (certainty[own] >= _CERTAIN))
    return result
