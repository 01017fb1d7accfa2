"""What the three families of model find in a recording, joined into the second look's clues."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from ecgwear.analysis.delineation import Delineation, delineate
from ecgwear.analysis.detection import detect_recording
from ecgwear.analysis.peak_labels import Peaks, peaks
from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles, nearest
from ecgwear.models.filters import firwin
from ecgwear.models.markov import conditioning
from ecgwear.models.second_look.evidence import Clues
from ecgwear.models.second_look.groups import windows
from ecgwear.protocol.findings import Detection
from ecgwear.records.recording import Recording, gaps

_SAME_BEAT_S = 0.12
_OTHER_BEAT_S = 0.2
_GAP_HIDING_A_BEAT_S = 0.04
_PIECE = 1024 * conditioning.BLOCK
_TOP_HZ = 42
_SPIKE_SAMPLES = (50, 4)  # before and after a beat
# Where each of the grammar's peaks may lie, in seconds from the beat.
_PEAK_SPANS_S = {
    "P": (-0.4, -0.06),
    "Q": (-0.1, 0.02),
    "R": (-0.08, 0.08),
    "S": (-0.02, 0.12),
    "T": (0.1, 0.55),
}


@dataclass(frozen=True)
class FirstLook:
    board: Detection
    waves: Delineation
    peaks: Peaks


def first_look(recording: Recording, model: dict[bytes, bytes] | None = None) -> FirstLook:
    """`model` is the monitor's. The board's own intervals are left out."""
    signal, fs = recording.signal, recording.fs
    board = detect_recording(recording, model, intervals=False)
    return FirstLook(board, delineate(signal, fs), peaks(signal, fs))


def _apart_s(marks: Floats | Ints, times: Floats | Ints, fs: float) -> Floats:
    """From each of `times` to the nearest of `marks`."""
    if not len(marks):
        return np.full(len(times), np.inf)
    return np.asarray(np.abs(marks[nearest(marks, times)] - times) / fs)


def candidates(first: FirstLook) -> tuple[Ints, Flags]:
    """The monitor's beats and the wave model's others, in order; and which are the monitor's."""
    beats, others = first.board.beats, first.waves.qrs_peak.astype(np.int64)
    others = others[_apart_s(beats, others, first.board.fs) > _OTHER_BEAT_S]
    samples, firsts = np.unique(np.append(beats, others), return_index=True)
    return samples, firsts < len(beats)


def votes(first: FirstLook, samples: Ints) -> Flags:
    """By candidate, whether the monitor called it N, S or V."""
    labels = np.full(len(samples), "")
    labels[np.searchsorted(samples, first.board.beats)] = first.board.labels
    return np.asarray(labels[:, None] == np.array(["N", "S", "V"]))


def _scale(signal: Floats) -> float:
    """Brings any unit within the reach of 32-bit floats, and leaves the usual ones alone."""
    some = signal[:: 1 + len(signal) // 20_000]
    span = float(np.ptp(some[np.isfinite(some)])) if np.isfinite(some).any() else 0
    return 1 if not span or 0.1 < span < 1e7 else 1 / span


def _trace(signal: Floats, fs: float, at: Ints) -> tuple[Singles, Floats]:
    """The smoothed trace, and the sharpest turn before each beat that smoothing took out."""
    length, margin = conditioning.trace_length(len(signal), fs), conditioning.BLOCK
    trace, spikes = np.empty(length, np.float32), np.zeros(len(at))
    taps, scale = firwin(_TOP_HZ / RATE_HZ, np.hamming(15)), _scale(signal)
    for start in range(0, length, _PIECE):
        stop = min(start + _PIECE, length)
        values = conditioning.filtered(signal, fs, start - margin, stop + margin)[0]
        values *= scale
        smooth = convolve1d(values, taps)
        trace[start:stop] = smooth[margin:-margin]
        own = slice(*np.searchsorted(at, [start, stop]))
        sharp = np.abs(values - smooth).astype(np.float32)
        spikes[own] = windows(sharp, at[own] - start + margin, *_SPIKE_SAMPLES).max(axis=1)
    return trace, spikes


def _peaks_ms(found: Peaks, samples: Ints, fs: float) -> Floats:
    columns = []
    for label, (first_s, last_s) in _PEAK_SPANS_S.items():
        times = np.append(-np.inf, found.samples[found.labels == label])
        latest_s = (times[np.searchsorted(times, samples + last_s * fs) - 1] - samples) / fs
        columns.append(np.where(latest_s > first_s, 1000 * latest_s, np.nan))
    return np.column_stack(columns)


def clues(signal: Floats, first: FirstLook) -> Clues:
    """On the `candidates`, of which there must be one."""
    (samples, by_monitor), waves, fs = candidates(first), first.waves, first.board.fs
    at = np.rint(samples * float(conditioning.rate_ratio(fs))).astype(np.int64)
    missing = gaps(signal)
    long = missing[np.diff(missing)[:, 0] > _GAP_HIDING_A_BEAT_S * fs, 0]
    follows = np.append(False, np.diff(np.searchsorted(long, samples)) == 0)
    same = _apart_s(waves.qrs_peak, samples, fs) < _SAME_BEAT_S
    rows = np.where(same, nearest(waves.qrs_peak, samples), -1)
    p_ms = (waves.p_end - waves.p_onset) * 1000 / fs
    measures = (waves.qrs_ms, p_ms, waves.pr_ms, waves.qt_ms, waves.confidence)
    qrs_ms, p_ms, pr_ms, qt_ms, confidence = (np.append(m, np.nan)[rows] for m in measures)
    trace, spikes = _trace(signal, fs, at)
    peaks_ms = _peaks_ms(first.peaks, samples, fs)
    return Clues(
        trace, at, follows, spikes, by_monitor, qrs_ms, p_ms, pr_ms, qt_ms, confidence, peaks_ms
    )
