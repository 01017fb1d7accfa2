"""One lead of ECG in memory."""

from dataclasses import dataclass, field
from datetime import datetime
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgcore import events
from ecgwear.errors import EcgwearError, warn
from ecgwear.records.dating import Dating
from ecgwear.records.limits import MAX_SAMPLES, as_rate

_WILD = 50  # times the range of nearly all the signal

_QRS_MV = (0.02, 30)  # a fetus's through the abdomen is larger, and a paced beat's smaller

INVALID = -events.MISSING
"""The 16-bit sample that marks a gap, in WFDB files and on the board alike."""

UNCALIBRATED = "adu"
"""The units of a signal whose file does not say what its numbers measure."""


@dataclass(frozen=True)
class Recording:
    """One lead. `signal` is in `units`, with NaN for a gap.

    Where the source held integers, `signal * gain + baseline` gives them back. `dating` says
    when the samples were taken, where the file does. `symptoms` are the marks in the file itself:
    the text of each, by its sample.
    """

    name: str
    signal: NDArray[np.float64]
    fs: float
    lead: str = "ECG"
    units: str = "mV"
    gain: float | None = None
    baseline: int = 0
    dating: Dating | None = None
    symptoms: dict[int, str] = field(default_factory=dict)

    @property
    def start(self) -> datetime | None:
        """The first sample's time, as the clock on the wall showed it."""
        return self.dating.start.replace(tzinfo=None) if self.dating else None

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.fs


@dataclass(frozen=True)
class Digital:
    """A signal as the board holds it: `samples = signal * gain + baseline`, INVALID in gaps."""

    samples: NDArray[np.int16]
    gain: float
    baseline: int


def check_length(source: str, total: int, present: int | None = None) -> None:
    """Refuse `total` samples, of which `present` are not gaps, before memory is spent on them."""
    if total > MAX_SAMPLES:
        raise EcgwearError(
            f"{source} spans {total:,} samples, and the limit is {MAX_SAMPLES:,} "
            "(24 days at 1,000 Hz). Split it, or check its header and time stamps."
        )
    if present is not None and total > max(100 * present, 50_000_000):
        raise EcgwearError(
            f"{source} spans {total:,} samples but holds only {present:,}. "
            "Split it at its long gaps, or check its header and time stamps."
        )


def check_amplitude(source: str, recording: Recording) -> None:
    """Warn if most of a signal in mV is far too large or too small to be an ECG's."""
    if recording.units != "mV" or len(recording.signal) < 2:
        return
    width = round(np.clip(2 * recording.fs, 2, len(recording.signal)))  # nearly all 2 s have a beat
    firsts = np.linspace(0, len(recording.signal) - width, 50).astype(int)
    stretches = (recording.signal[first : first + width] for first in firsts)
    spans = [
        span for each in stretches if (span := np.fmax.reduce(each) - np.fmin.reduce(each)) > 0
    ]
    if not spans:
        return
    small, large = np.percentile(spans, (25, 75), method="nearest")
    if large < _QRS_MV[0] or small > _QRS_MV[1]:
        rounded = float(f"{large:.1g}")
        warn(
            f"{source} swings by about {rounded:,.12g} mV, which is no ECG's amplitude. Check its "
            "units and gain. Beats are found all the same, but their heights will be wrong."
        )


def require_dating(recording: Recording) -> Dating:
    if not recording.dating:
        raise EcgwearError(f"{recording.name} has no time of day. Give it one with --start.")
    return recording.dating


def runs(flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The start and stop of each run of true flags, one a row."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def gaps(signal: NDArray[np.float64]) -> NDArray[np.int64]:
    return runs(np.isnan(signal))


def in_units(samples: NDArray[np.int16], gain: float, baseline: int) -> NDArray[np.float64]:
    """The board's integers as a signal, with NaN in its gaps."""
    return np.where(samples == INVALID, np.nan, (samples - float(baseline)) / gain)


def as_signal(signal: ArrayLike, fs: float) -> NDArray[np.float64]:
    """Check what a caller gave as a signal and its rate. Whatever it marks as missing is NaN."""
    is_number = isinstance(fs, Real | np.ndarray) and np.asarray(fs).dtype.kind in "iuf"
    if not (is_number and np.ndim(fs) == 0 and fs > 0):
        shown = " ".join(repr(fs).split())[:40]
        raise EcgwearError(f"The rate is {shown}. Give the samples per second, a number above 0.")
    as_rate(fs, analysed=False)  # each analysis names its own lowest
    try:
        values = _as_floats(signal)
    except (OverflowError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:100]
        raise EcgwearError(f"The signal must be an array of real numbers: {cause}.") from error
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise EcgwearError(
            f"The signal has shape {values.shape}. Give one lead: a 1-D array, a column or a row."
        )
    return values


def _as_floats(signal: Any) -> NDArray[np.float64]:
    if signal is None or isinstance(signal, str | bytes | PathLike):
        raise TypeError(f"it is a {type(signal).__name__}, and ecgwear.read opens files")
    if isinstance(signal, list | tuple) and len(signal) == 1 and hasattr(signal[0], "mask"):
        signal = signal[0]  # a row, whose mask numpy would drop
    values = np.asarray(signal)
    if values.dtype.kind in "cmM":  # numpy would cast these, to nonsense
        raise TypeError(f"it holds {values.dtype}")
    if values.dtype == object and hasattr(signal, "isna"):  # pandas, whose NA is no float
        values = np.where(signal.isna(), np.nan, values)
    values = values.astype(np.float64, copy=False)
    mask = getattr(signal, "mask", None)
    return np.where(mask, np.nan, values) if isinstance(mask, np.ndarray) else values


def _without_outliers(signal: NDArray[np.float64], span: float) -> NDArray[np.float64] | None:
    """The signal with gaps for wild values, such as two numbers run together in a serial log,
    which would leave the ECG no bits. None if it has none."""
    spread = signal[:: max(len(signal) // 8192, 1)]
    spread = spread[np.isfinite(spread)]
    low, high = np.percentile(spread, (0.2, 99.8)) if len(spread) else (0, 0)
    reach = _WILD * (high - low)
    if not 0 < 3 * reach < span:
        return None
    wild = (signal < low - reach) | (signal > high + reach)
    warn(f"{wild.sum():,} values lie far outside the rest of the signal, and are taken as gaps.")
    return np.where(wild, np.nan, signal)


def digitize(signal: NDArray[np.float64], gain: float | None = None, baseline: int = 0) -> Digital:
    """The source's own integers if they fit 16 bits, else the signal scaled to span 14."""
    low, high = float(np.min(signal, initial=np.inf)), float(np.max(signal, initial=-np.inf))
    gaps = None
    if not np.isfinite(high - low):
        gaps = ~np.isfinite(signal)
        low = float(np.min(signal, where=~gaps, initial=np.inf))
        high = float(np.max(signal, where=~gaps, initial=-np.inf))
    if low > high:
        low = high = 0.0
    if gain is None or max(abs(low * gain + baseline), abs(high * gain + baseline)) > 32767.49:
        if (tamed := _without_outliers(signal, high - low)) is not None:
            return digitize(tamed, gain, baseline)
        gain = 2.0 ** np.floor(np.log2(16384 / max(high - low, 1e-290))) if high > low else 1.0
        baseline = -round((low + high) / 2 * gain)
    samples = np.empty(len(signal), np.int16)
    for start in range(0, len(signal), step := 1 << 14):  # pieces that stay in the cache
        part = slice(start, start + step)
        scaled = signal[part] * gain
        scaled += baseline
        if gaps is not None:
            scaled[gaps[part]] = INVALID
        samples[part] = np.rint(scaled, out=scaled)
    return Digital(samples, float(gain), baseline)
