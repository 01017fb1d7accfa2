"""Noise to train and to score in: recorded or generated, and sized against the QRS complex."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Floats, Ints
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording

_QRS_HALF_WIDTH_S = 0.05
_BEAT_BAND_HZ = (2, 25)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def band_passed(signal: Floats, fs: float, band_hz: tuple[float, float], order: int = 2) -> Floats:
    return np.asarray(sosfilt(butter(order, band_hz, "bandpass", fs=fs, output="sos"), signal))


def qrs_height(signal: Floats, fs: float, beats: Ints) -> float:
    """The usual peak-to-peak size of the QRS complexes at `beats`."""
    reach = round(_QRS_HALF_WIDTH_S * fs)
    around = np.clip(beats[:, None] + np.arange(-reach, reach), 0, len(signal) - 1)
    return float(np.nanmedian(np.ptp(signal[around], axis=1)))


def noise_level(noise: Floats, fs: float) -> NDArray[np.float16]:
    """At each sample, the mean size over the last 2 s of the noise in the band of a beat."""
    width = round(2 * fs)
    sizes = np.abs(band_passed(noise, fs, _BEAT_BAND_HZ))
    return uniform_filter1d(sizes, width, origin=width // 2 - 1).astype(np.float16)


def noise_rms(noise: Floats, fs: float) -> float:
    """Noise as WFDB's `nst` sizes it: the RMS about each second's mean, less the outer 5%."""
    second = min(round(fs), len(noise))
    sizes = np.sort(noise[: len(noise) // second * second].reshape(-1, second).std(axis=1))
    trim = len(sizes) // 20
    return float(sizes[trim : len(sizes) - trim].mean())


def at_snr(
    noise: Floats,
    fs: float,
    qrs_height: float,
    snr_db: float,
    band_hz: tuple[float, float] | None = None,
) -> Floats:
    """`noise` at the size to add to an ECG whose complexes span `qrs_height`.

    As in `nst`, the ECG's power is an eighth of the square of that. With `band_hz`, only the
    noise's power in that band counts.
    """
    rms = band_passed(noise, fs, band_hz).std() if band_hz else noise_rms(noise, fs)
    wanted_rms = qrs_height / math.sqrt(8) * 10 ** (-snr_db / 20)
    return noise * (wanted_rms / rms if rms else 0)


def read_noise(record: str, lead: int = 0) -> Recording:
    """A record of noise, such as nstdb/em, without its gaps or its offset."""
    found = read(record, lead)
    signal = found.signal[np.isfinite(found.signal)]
    if len(signal) < 2 * found.fs or not np.ptp(signal):
        raise EcgwearError(f"{record} is flat, or shorter than 2 s. Give noise such as nstdb/em.")
    return replace(found, signal=signal - signal.mean())


def recorded(noise: Recording, count: int, fs: float, rng: np.random.Generator) -> Floats:
    """`count` samples at `fs` from anywhere in a recording, which is played in a loop."""
    places = np.arange(count) * noise.fs / fs
    index = np.arange(int(places[-1]) + 2)
    piece = noise.signal.take(index + rng.integers(len(noise.signal)), mode="wrap")
    return np.interp(places, index, piece)


def generated(count: int, fs: float, rng: np.random.Generator) -> Floats:
    """Gaussian noise in three random bands, slow, middling and fast, that each swell and fade."""
    size = fft.next_fast_len(count, real=True)
    hz = fft.rfftfreq(size, 1 / fs)
    mix = np.zeros(count)
    for corners_hz, share in zip(
        ((0.2, 1.5), (1.5, 12), (12, 80)), rng.dirichlet((1, 1, 0.5)), strict=True
    ):
        corner_hz = log_uniform(rng, *corners_hz)
        gains = (1 + (hz / corner_hz) ** 2) ** -rng.uniform(0.7, 2)
        band = fft.irfft(gains * rng.normal(size=2 * len(hz)).view(complex), size)[:count]
        knots = rng.normal(0, rng.uniform(0, 0.8), int(count / fs * rng.uniform(0.5, 3)) + 2)
        band *= np.exp(np.interp(np.linspace(0, len(knots) - 1, count), range(len(knots)), knots))
        mix += np.sqrt(share) * band / noise_rms(band, fs)
    return mix


def blend(noises: Sequence[Floats], rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Rows that each sum a piece of every one of `noises`: most faint, and a few near full size."""
    total = np.zeros((rows, count))
    for noise in noises:
        starts = rng.integers(len(noise) - count, size=(rows, 1))
        total += noise[starts + np.arange(count)] * rng.random((rows, 1)) ** 3
    return total
