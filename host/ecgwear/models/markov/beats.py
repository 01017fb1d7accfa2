"""From a signal to its beats' marks, piece by piece, with how far each QT is in doubt."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles
from ecgwear.models.layers import softmax
from ecgwear.models.markov import conditioning
from ecgwear.models.markov.atrial import credible
from ecgwear.models.markov.conditioning import BLOCK, Trace
from ecgwear.models.markov.inference import Segments
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.states import BASELINE_1, QRS, ST, P, T, U

WAVES = (P, QRS, T, U)
ONSET, PEAK, END = range(3)
BEAT = np.dtype([("marks", np.float64, (len(WAVES), 3)), ("doubt_ms", "f8"), ("follows", "?")])
"""`marks[wave, ONSET | PEAK | END]` is NaN for a missing wave. `follows` is false after a gap."""

PIECE = 160 * BLOCK
# Wider than the reach of the amplitude estimate, the filters and the network together.
_MARGIN = 8 * BLOCK
_LONGEST_RR = 15 * RATE_HZ
_GAP_GUARD = round(0.012 * RATE_HZ)
_GAP_HIDING_A_BEAT = round(0.04 * RATE_HZ)
_PEAK_SMOOTHING = {P: 5, QRS: 1, T: 9, U: 9}
_DOUBT_BEFORE_S, _DOUBT_AFTER_S = 0.08, 0.2
_FAST_RR, _HASTE_POWER = 0.5 * RATE_HZ, 1.5
_LEAST_DIASTOLE = 0.016 * RATE_HZ
_COMPANY = 3 * RATE_HZ
_LONE_DOUBT = 3


def find_beats(model: WaveModel, signal: Floats, fs: float, piece: int = PIECE) -> NDArray[np.void]:
    """An array of BEAT, with marks in fractional samples of `signal`."""
    parts = [np.empty(0, BEAT)]
    latest = -np.inf
    for start, beats, stop in _pieces(model, signal, fs, piece):
        # Both pieces see a beat at their seam. It goes to the first that has it begin in time.
        qrs = beats["marks"][:, WAVES.index(QRS)]
        beats = beats[(qrs[:, ONSET] > max(latest, start - RATE_HZ)) & (qrs[:, ONSET] < stop)]
        if len(beats):
            latest = np.nanmax(beats["marks"][-1, WAVES.index(QRS) :]) - 1
            parts.append(beats)
    beats = np.concatenate(parts)
    beats["marks"] /= float(conditioning.rate_ratio(fs))
    return beats


def _pieces(
    model: WaveModel, signal: Floats, fs: float, piece: int
) -> Iterator[tuple[int, NDArray[np.void], int]]:
    length = conditioning.trace_length(len(signal), fs)
    for start in range(0, length, piece):
        first, last = max(start - _MARGIN, -BLOCK), min(start + piece + _MARGIN, length + BLOCK)
        trace = conditioning.condition(signal, fs, first, last)
        if trace.values.any():
            beats = measure(model, trace)
            beats["marks"] += first
            yield start, beats, start + piece


def measure(model: WaveModel, trace: Trace) -> NDArray[np.void]:
    """The beats of one trace, with marks in its own samples."""
    step = model.emissions.STEP
    scores = model.scores(trace)
    segments = model.decode(scores)
    posterior = softmax(scores)
    bounds = _refine(segments, posterior) * step
    lost = np.concatenate([[0], np.cumsum(~trace.valid)])

    def lost_between(start: Floats, stop: Floats) -> Ints:
        first, last = (np.clip(x, 0, len(lost) - 1).astype(np.int64) for x in (start, stop))
        return lost[last] - lost[first]

    def intact(first: Ints, last: Ints) -> Flags:
        inside = (first > 0) & (last < len(segments.states) - 1)
        return inside & (
            lost_between(bounds[first] - _GAP_GUARD, bounds[last + 1] + _GAP_GUARD) == 0
        )

    names = np.append(np.array(model.states)[segments.states], ["", "", ""])
    qrs = np.flatnonzero(names == QRS)
    qrs = qrs[intact(qrs, qrs)]
    p = qrs - 1 - (names[qrs - 1] == BASELINE_1)
    t = qrs + 1 + (names[qrs + 1] == ST)
    beats = np.zeros(len(qrs), BEAT)
    beats["marks"] = np.nan
    for column, (wave, index) in enumerate(zip(WAVES, (p, qrs, t, t + 1), strict=True)):
        found = np.flatnonzero((names[index] == wave) & ((names[t] == T) | (wave != U)))
        # A gap between a wave and its QRS complex could hide another beat.
        found = found[intact(np.minimum(index, qrs)[found], np.maximum(index, qrs)[found])]
        if len(found):
            onset, end = bounds[index[found]], bounds[index[found] + 1]
            peak = _peaks(trace.values, onset, end, wave)
            beats["marks"][found, column] = np.column_stack([onset, peak, end])
    frames = _doubt(
        model, segments, posterior, trace.valid[::step], qrs, np.where(names[t] == T, t, qrs)
    )
    peaks = beats["marks"][:, WAVES.index(QRS), PEAK]
    beats["doubt_ms"] = frames * step * 1000 / RATE_HZ * _haste(peaks)
    _doubt_lone_beats(beats, model.doubt_limit_ms)
    _drop_doubtful_p(beats, trace, _certainty(segments, posterior)[np.maximum(p, 0)])
    _doubt_hidden_ends(beats, model.doubt_limit_ms)
    unbroken = lost_between(peaks[:-1], peaks[1:]) < _GAP_HIDING_A_BEAT
    beats["follows"][1:] = unbroken & (np.diff(peaks) < _LONGEST_RR)
    return beats


def _haste(peaks: Floats) -> Floats:
    """How many times an error counts at each beat: in a short cycle it reaches the next wave."""
    if len(peaks) < 2:
        return np.ones(len(peaks))
    rr = np.median(sliding_window_view(np.pad(np.diff(peaks), 2, "symmetric"), 4), axis=1)
    return (_FAST_RR / np.clip(rr, 1, _FAST_RR)) ** _HASTE_POWER


def _doubt_lone_beats(beats: NDArray[np.void], limit_ms: float) -> None:
    """Noise can mimic one complex, but seldom its T wave too, and hardly ever two in a row."""
    doubt_ms, marks = beats["doubt_ms"], beats["marks"]
    sure = np.flatnonzero(doubt_ms <= limit_ms)
    apart = np.diff(marks[sure, WAVES.index(QRS), PEAK], prepend=-np.inf, append=np.inf) > _COMPANY
    lone = sure[apart[:-1] & apart[1:]]
    doubt_ms[lone] += limit_ms * np.isnan(marks[lone, WAVES.index(T), END])
    doubt_ms[lone] *= _LONE_DOUBT


def _doubt_hidden_ends(beats: NDArray[np.void], limit_ms: float) -> None:
    """A T wave that runs into the next P wave never shows its end."""
    p, t = (beats["marks"][:, WAVES.index(wave)] for wave in (P, T))
    beats["doubt_ms"][:-1] += limit_ms * (p[1:, ONSET] - t[:-1, END] < _LEAST_DIASTOLE)


def _certainty(segments: Segments, posterior: Singles) -> Floats:
    """Each segment's mean posterior for its own state."""
    own = posterior[np.arange(len(posterior)), segments.frames()]
    return np.add.reduceat(own, segments.edges[:-1]) / np.diff(segments.edges)


def _drop_doubtful_p(beats: NDArray[np.void], trace: Trace, certainty: Floats) -> None:
    p, qrs = (beats["marks"][:, WAVES.index(wave)] for wave in (P, QRS))
    p[~credible(trace.values, p[:, ONSET], p[:, END], qrs[:, PEAK], certainty)] = np.nan


def _refine(segments: Segments, posterior: Singles) -> Floats:
    """The edges, between frames: where the odds of the two states come level."""
    edges = segments.edges[1:-1]
    frames = np.array([edges - 1, edges])
    odds = posterior[frames, segments.states[:-1]] / posterior[frames, segments.states[1:]]
    lead, lag = np.maximum(np.log(odds) * [[1], [-1]], 1e-6)
    crossings = edges - 1 + lead / (lead + lag)
    return np.maximum.accumulate(np.concatenate([[0], crossings, segments.edges[-1:]]))


def _peaks(values: Singles, onset: Floats, end: Floats, wave: str) -> Floats:
    """Where each wave lies furthest from the line between its ends."""
    smooth = uniform_filter1d(values, _PEAK_SMOOTHING[wave]) if wave != QRS else values
    first, last = (np.clip(np.rint(x), 1, len(values) - 2).astype(np.int64) for x in (onset, end))
    width = np.maximum(last - first, 1)[:, None]
    along = np.minimum(np.arange(min(width.max(), RATE_HZ) + 1), width)
    # The paper's T begins at the J point, which need not be on the baseline; nor need a QRS end.
    slope = (smooth[last] - smooth[first])[:, None] / width * (wave != QRS)
    height = smooth[first[:, None] + along] - smooth[first, None] - slope * along
    if wave == QRS:
        # Preferring R keeps the peak from hopping between an R and an S of like size.
        height[height > 0] *= 2
    top = np.minimum(first + np.abs(height).argmax(axis=1), len(values) - 2)
    left, middle, right = smooth[top - 1], smooth[top], smooth[top + 1]
    bend = left - 2 * middle + right
    vertex = np.divide(left - right, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    return np.clip(top + np.clip(vertex, -0.5, 0.5), onset, end)


def _doubt(
    model: WaveModel,
    segments: Segments,
    posterior: Singles,
    valid: Flags,
    first: Ints,
    last: Ints,
) -> Floats:
    """The expected count of frames put on the wrong side of each QT's ends.

    The QT runs from segment `first` to segment `last`. If the posteriors are calibrated, this is
    the expected error of its onset plus that of its end.
    """
    ventricular = np.isin(model.states, (QRS, ST, T))
    wrong = np.abs(posterior @ ventricular.astype(np.float32) - ventricular[segments.frames()])
    total = np.concatenate([[0], np.cumsum(wrong * valid, dtype=np.float64)])
    frame_hz = RATE_HZ / model.emissions.STEP
    start = np.maximum(segments.edges[first] - round(_DOUBT_BEFORE_S * frame_hz), 0)
    stop = np.minimum(segments.edges[last + 1] + round(_DOUBT_AFTER_S * frame_hz), len(wrong))
    return total[stop] - total[start]
