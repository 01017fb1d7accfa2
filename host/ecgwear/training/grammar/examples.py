"""Signals whose true peaks are known, and the labels that those give to candidates.

P and T are as the experts marked them. Q, R and S are derived by rule.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, bridge, nearest
from ecgwear.models.grammar.rules import NOISE, P, Q, R, S, T
from ecgwear.records.limits import check_rate_for_waves
from ecgwear.training.wave_marks import UNMARKED, MarkedLead, Waves

REACH_MS = {R: 24, S: 24, Q: 24, P: 40, T: 60}
"""How far from a true peak its candidate may be. Waves claim candidates in this order."""

_CONTEXT_S = 10.0
_SMOOTHING_S = 0.004
_HALF_WIDTH_S = {"P": 0.05, "QRS": 0.05, "T": 0.09}
_SMALLEST_R = 0.1
_SMALLEST_Q_OR_S = 0.03


@dataclass(frozen=True)
class Example:
    """A piece of one lead, with its true peaks in time order.

    Every wave is known between the first and last sample of each row of `stretches`, and none
    outside them. `qrs_height` is the usual range of a QRS complex, in the signal's units, and
    `qrs_marks` are where the expert put each complex, which need not be its R peak.
    """

    signal: Floats
    fs: float
    samples: Ints
    labels: NDArray[np.int8]
    upward: Flags
    stretches: Ints
    qrs_height: float
    qrs_marks: Ints

    def stretch_at(self, samples: NDArray[Any]) -> Ints:
        """The stretch that holds each of `samples`, or -1."""
        index = np.searchsorted(self.stretches[:, 0], samples, "right") - 1
        return np.where(samples <= self.stretches[index, 1], index, -1)

    def label(self, times: Ints, upward: Flags) -> NDArray[np.int8]:
        """Each true peak gives its label to the nearest free candidate that points its way."""
        labels = np.full(len(times), NOISE, np.int8)
        visible = np.isfinite(self.signal[self.samples])
        for label, reach_ms in REACH_MS.items():
            for way in (True, False):
                free = np.flatnonzero((upward == way) & (labels == NOISE))
                wanted = visible & (self.labels == label) & (self.upward == way)
                if len(free) and wanted.any():
                    true = self.samples[wanted] * RATE_HZ / self.fs
                    found = free[nearest(times[free], true)]
                    labels[found[np.abs(times[found] - true) <= reach_ms * RATE_HZ / 1000]] = label
        return labels


def derive_qrs(complex_: Floats) -> list[tuple[int, int, bool]]:
    """The index, label and direction of each peak of a complex, given from its onset to its end."""
    rise = complex_ - complex_[0]
    size = np.ptp(rise)
    inner = np.arange(1, len(rise) - 1)
    tops = inner[(rise[inner] > rise[inner - 1]) & (rise[inner] >= rise[inner + 1])]
    dips = inner[(rise[inner] < rise[inner - 1]) & (rise[inner] <= rise[inner + 1])]
    # A top must stand above the end as well, or a raised ST segment would pass for an R wave.
    later_low = np.minimum.accumulate(rise[::-1])[::-1]
    tops = tops[np.minimum(rise[tops], rise[tops] - later_low[tops]) >= _SMALLEST_R * size]
    if not len(tops):
        if len(dips):
            return [(int(dips[np.argmin(rise[dips])]), R, False)]
        return [(int(np.argmax(np.abs(rise))), R, bool(rise[-1] > 0))]
    r = int(tops[np.argmax(rise[tops])])
    found = [(r, R, True)]
    for label, side in ((Q, dips[dips < r]), (S, dips[dips > r])):
        if len(side) and rise[side].min() <= -_SMALLEST_Q_OR_S * size:
            found.append((int(side[np.argmin(rise[side])]), label, False))
    return sorted(found)


def _example(signal: Floats, fs: float, waves: Waves, stretches: Ints, origin: int) -> Example:
    smooth = gaussian_filter1d(bridge(signal), _SMOOTHING_S * fs)
    last = len(signal) - 1
    peaks, heights = [], []
    for kind, onset, peak, end in zip(waves.kind, waves.onset, waves.peak, waves.end, strict=True):
        half = round(_HALF_WIDTH_S[kind] * fs)
        onset = max((peak - half if onset == UNMARKED else onset) - origin, 0)
        end = min((peak + half if end == UNMARKED else end) - origin, last)
        peak -= origin
        if kind == "QRS":
            complex_ = smooth[onset : end + 1]
            peaks += [(onset + at, label, way) for at, label, way in derive_qrs(complex_)]
            heights.append(np.ptp(complex_))
        else:
            # The way a wave points is the way the signal bends around its mark.
            around = smooth[max(peak - half, 0) : peak + half + 1]
            middle = smooth[max(peak - half // 3, 0) : peak + half // 3 + 1]
            peaks.append((peak, P if kind == "P" else T, middle.mean() > around.mean()))
    samples, labels, upward = np.array(sorted(peaks), np.int64).T
    return Example(
        signal=signal,
        fs=fs,
        samples=samples,
        labels=labels.astype(np.int8),
        upward=upward > 0,
        stretches=stretches - origin,
        qrs_height=float(np.median(heights)),
        qrs_marks=waves.of("QRS").peak - origin,
    )


def examples_of(lead: MarkedLead) -> list[Example]:
    """The marked stretches, with ten seconds either side; those that then overlap stay together."""
    check_rate_for_waves(lead.fs)
    context = round(_CONTEXT_S * lead.fs)
    apart = np.flatnonzero(lead.stretches[1:, 0] - lead.stretches[:-1, 1] > 2 * context) + 1
    examples = []
    for group in np.split(lead.stretches, apart) if len(lead.stretches) else []:
        first, last = group[0, 0], group[-1, 1]
        inside = (lead.waves.peak >= first) & (lead.waves.peak <= last) & (lead.waves.kind != "U")
        origin = max(first - context, 0)
        piece = lead.signal[origin : last + context].copy()
        examples.append(_example(piece, lead.fs, lead.waves.select(inside), group, origin))
    return examples
