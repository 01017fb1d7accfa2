"""Marked beats averaged as the board would average them, and endless variations to train on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgcore.intervals.state import CENTRE, FRAME_HZ, FRAMES
from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles
from ecgwear.models.intervals.frames import normalise
from ecgwear.models.markov.beats import END, ONSET, PEAK
from ecgwear.training.noise import blend
from ecgwear.training.wave_marks import MarkedLead, Record

_TIMES_S = np.arange(-300, 400) / RATE_HZ
_BEATS_A_TEMPLATE = 15
_FEWEST_BEATS = 3
_BOARD_BLUR_S = 0.0035
_CYCLES = np.arange(-2, 4)

# The columns of a template's marks, in seconds from its QRS onset.
_P_ONSET, _P_PEAK, _P_END, _QRS_ONSET, _QRS_END, _T_PEAK, _T_END = range(7)
_BOUNDARIES = [_P_ONSET, _P_END, _QRS_ONSET, _QRS_END, _T_END]
_ABSENT_P_S = np.array([-0.16, -0.11, -0.06])
# For the span after each mark: the power of a change of rate by which it stretches, and how far,
# in log duration, it strays. Few marked hearts have the long PR, QRS or QT that matter most.
_RATE_POWERS = np.array([0.15, 0.15, 0.4, 0, 0.6, 0.4, 1.8])
_SPREADS = np.array([0.12, 0.12, 0.45, 0.12, 0.2, 0.18, 0.35])
# Smoothing in frames, and greatest RMS, of what averaging leaves of drift, motion and muscle.
_NOISES = ((40, 0.08), (10, 0.025), (3, 0.012), (0.5, 0.012))


@dataclass(frozen=True)
class Template:
    """Two leads that share their marks, or one twice, at _TIMES_S from the QRS onset."""

    leads: Singles
    marks: Floats
    has_p: bool
    rr_s: float
    weight: float


@dataclass(frozen=True)
class Drawn:
    """Beats as the board holds them. Boundaries and P and T peaks are frames, or NaN."""

    beats: Floats
    rr_ms: Floats
    boundaries: Floats
    peaks: Floats


def _marked_beats(lead: MarkedLead) -> Floats:
    """A row of marks, in samples, for each beat with a whole QRS complex and a T end."""
    p, qrs, t = lead.beats()
    p[(qrs[:, ONSET] - p[:, ONSET]) / lead.fs >= CENTRE / FRAME_HZ] = np.nan  # before the window
    table = np.hstack([p, qrs[:, [ONSET, END]], t[:, [PEAK, END]]])
    return table[np.isfinite(table[:, _QRS_ONSET:]).all(axis=1)]


def _rr_s(lead: MarkedLead, first: float, last: float) -> float:
    """The usual interval between the marked beats in a range of samples, or NaN."""
    peaks = lead.waves.of("QRS").peak
    gaps_s = np.diff(peaks)[(peaks[1:] > first) & (peaks[:-1] < last)] / lead.fs
    if not (gaps_s < 2.5).any():
        return np.nan
    # A gap much longer than the shortest may span beats that were not marked.
    return float(np.median(gaps_s[gaps_s < 1.5 * gaps_s.min() + 0.3]))


def _aligned(leads: Floats, onsets: Ints, fs: float) -> Ints:
    """Each onset moved to where its complex is most like the others, or -1 if it is unlike."""
    lags = np.arange(-round(0.024 * fs), round(0.024 * fs) + 1)
    span = np.arange(-round(0.02 * fs), round(0.14 * fs), max(1, round(fs / RATE_HZ)))
    places = np.clip(onsets[:, None, None] + lags[:, None] + span, 0, leads.shape[1] - 1)
    shapes = np.nan_to_num(leads[:, places] - leads[:, places].mean(axis=3, keepdims=True))
    shapes = np.concatenate(list(shapes), axis=2)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-12
    usual = np.median(shapes[:, len(lags) // 2], axis=0)
    likeness = shapes @ usual / (np.linalg.norm(usual) + 1e-12)
    return np.where(likeness.max(axis=1) > 0.8, onsets + lags[likeness.argmax(axis=1)], -1)


def _templates(lead: MarkedLead) -> Iterator[Template]:
    fs, leads, marks = lead.fs, lead.signals[[0, -1]], _marked_beats(lead)
    if len(marks) < _FEWEST_BEATS:
        return
    onsets = _aligned(leads, marks[:, _QRS_ONSET].astype(np.int64), fs)
    alike = np.flatnonzero(onsets >= 0)
    if len(alike) < _FEWEST_BEATS:
        return
    span = np.arange(round(_TIMES_S[0] * fs), round(_TIMES_S[-1] * fs))
    for group in np.array_split(alike, max(1, len(alike) // _BEATS_A_TEMPLATE)):
        own = (marks[group] - onsets[group, None]) / fs
        led = np.isfinite(own).all(axis=1)
        mean = own.mean(axis=0)
        origin = mean[_QRS_ONSET]
        has_p = bool(led.mean() >= 0.5)
        rr_s = _rr_s(lead, *marks[group[[0, -1]], _QRS_END])
        # A fast heart leaves an absent P wave less room after the T wave before it.
        room = np.clip((rr_s - mean[_T_END] + origin) / -_ABSENT_P_S[0], 0.1, 1)
        mean[:3] = own[led, :3].mean(axis=0) if has_p else origin + room * _ABSENT_P_S
        windows = leads[:, np.clip(onsets[group, None] + span, 0, leads.shape[1] - 1)]
        whole = np.isfinite(windows).all(axis=(0, 2))
        if np.isfinite(rr_s) and whole.any() and np.ptp(windows[0, whole]) > 0:
            average = gaussian_filter1d(windows[:, whole].mean(axis=1), _BOARD_BLUR_S * fs)
            values = np.array([np.interp(_TIMES_S + origin, span / fs, row) for row in average])
            values -= values.mean(axis=1, keepdims=True)
            values /= np.ptp(values[:, np.abs(_TIMES_S - 0.05) < 0.1], axis=1)[:, None] + 1e-12
            weight = lead.weight * len(group) / len(alike)
            yield Template(values.astype(np.float32), mean - origin, has_p, rr_s, weight)


def templates_of(records: Sequence[Record]) -> list[Template]:
    return [template for leads in records for lead in leads for template in _templates(lead)]


def _interpolate(at: Floats, known: Floats, values: Floats) -> Floats:
    """`np.interp` row by row, in one call."""
    apart = (np.ptp(known) + 1) * np.arange(len(at))[:, None]
    inside = np.clip(at, known[:, :1], known[:, -1:]) + apart
    return np.interp(inside.ravel(), (known + apart).ravel(), values.ravel()).reshape(at.shape)


class Variations:
    """Templates at other rates, with other intervals, in other leads, and in synthetic noise."""

    def __init__(self, templates: Sequence[Template], rng: np.random.Generator) -> None:
        if not templates:
            raise EcgwearError(
                f"Too few marks to train on. Mark at least {_FEWEST_BEATS} like beats in a row, "
                "with the onset and end of each QRS complex and the end of each T wave."
            )
        self._rng = rng
        self._leads = np.array([template.leads for template in templates])
        marks = np.array([[*t.marks, t.marks[0] + t.rr_s] for t in templates])
        self._spans = np.maximum(np.diff(marks), 0.004)
        self._has_p = np.array([template.has_p for template in templates])
        weights = np.array([template.weight for template in templates])
        self._shares = np.cumsum(weights / weights.sum())
        noises = [gaussian_filter1d(rng.standard_normal(1 << 16), width) for width, _ in _NOISES]
        self._noises = [n * rms / n.std() for n, (_, rms) in zip(noises, _NOISES, strict=True)]

    def _sometimes(self, share: float, values: Floats, otherwise: float = 0) -> Floats:
        chosen = self._rng.random((len(values),) + (1,) * (values.ndim - 1)) < share
        return np.where(chosen, values, otherwise)

    def _stretched(self, spans: Floats) -> Floats:
        rng, count = self._rng, len(spans)
        change = rng.normal(0, 0.06, (count, 1))
        change = change + self._sometimes(0.3, rng.uniform(-0.7, 0.4, (count, 1))) * _RATE_POWERS
        change += self._sometimes(0.5, rng.normal(0, _SPREADS, spans.shape))
        longer_qt = self._sometimes(0.2, rng.uniform(-0.1, 0.5, (count, 1)))
        return spans * np.exp(change + longer_qt * [0, 0, 0, 0, 1, 0.7, -1])

    def _signals(self, which: Ints, mixed: bool) -> Floats:
        angle = self._sometimes(0.55 * mixed, self._rng.uniform(-0.5, 0.5, len(which)) * np.pi)
        leads = self._leads[which]
        signals = np.cos(angle)[:, None] * leads[:, 0] + np.sin(angle)[:, None] * leads[:, 1]
        # Where the two leads cancel, only their noise is left.
        return np.where(np.ptp(signals, axis=1, keepdims=True) < 0.4, leads[:, 0], signals)

    def draw(self, count: int, mixed: bool = True) -> Drawn:
        """Without `mixed`, only first leads are drawn: the marked peaks are theirs."""
        rng = self._rng
        which = np.searchsorted(self._shares[:-1], rng.random(count))
        spans = self._stretched(self._spans[which])
        source, target = _knots(self._spans[which]), _knots(spans)
        centre = spans[:, _QRS_ONSET, None] * rng.uniform(0.2, 0.7, (count, 1))
        target = (target - centre) * FRAME_HZ + CENTRE
        frames = np.broadcast_to(np.arange(FRAMES, dtype=np.float64), (count, FRAMES))
        signals = self._signals(which, mixed)
        times = np.broadcast_to(_TIMES_S, signals.shape)
        beats = _interpolate(_interpolate(frames, target, source), times, signals)

        # P and T waves shrink towards, or grow from, the chords beneath them.
        bounds = np.isin(np.arange(target.shape[1]) % 7, _BOUNDARIES)
        levels = _interpolate(source[:, bounds], times, signals)
        chords = _interpolate(frames, target[:, bounds], levels)
        span = ((frames[..., None] >= target[:, None, bounds]).sum(axis=2) - 1) % 5
        gains = np.ones((count, 5))
        gains[:, 0] = self._sometimes(0.3, np.exp(rng.uniform(-0.9, 0.5, count)), 1)
        gains[:, 0] *= self._sometimes(0.06, np.zeros(count), 1)
        gains[:, 3] = self._sometimes(0.4, np.exp(rng.uniform(-1.1, 0.6, count)), 1)
        beats = normalise(chords + (beats - chords) * np.take_along_axis(gains, span, axis=1))

        marks = target[:, 14:21]
        marks[~self._has_p[which] | (gains[:, 0] == 0), :_QRS_ONSET] = np.nan
        beats += self._sometimes(0.6, blend(self._noises, count, FRAMES, rng))
        beats *= self._sometimes(0.25, -np.ones((count, 1)), 1)
        rr_ms = 1000 * spans.sum(axis=1) * np.exp(rng.normal(0, 0.03, count))
        return Drawn(normalise(beats), rr_ms, marks[:, _BOUNDARIES], marks[:, [_P_PEAK, _T_PEAK]])


def _knots(spans: Floats) -> Floats:
    """The times of the marks of several cycles, from the QRS onset of the third."""
    marks = np.cumsum(spans, axis=1) - spans
    marks -= marks[:, _QRS_ONSET, None]
    cycles = marks[:, None] + _CYCLES[:, None] * spans.sum(axis=1)[:, None, None]
    return cycles.reshape(len(spans), -1)
