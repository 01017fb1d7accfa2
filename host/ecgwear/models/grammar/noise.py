"""Noise and dropouts for examples: recorded noise, or noise that is generated from nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ecgwear.models.grammar.examples import Example

_DROPOUT_EVERY_S = 10.0
_DROPOUT_S = (0.1, 0.5)


@dataclass(frozen=True)
class NoiseBank:
    """Recordings of noise at `fs`. Each item of `kinds` holds the channels of one kind."""

    kinds: Sequence[Sequence[NDArray[np.float64]]]
    fs: float

    def draw(self, count: int, fs: float, rng: np.random.Generator) -> NDArray[np.float64]:
        """A random piece of each kind, in equal powers."""
        places = np.arange(count) * self.fs / fs
        mix = np.zeros(count)
        for channels in self.kinds:
            channel = channels[int(rng.integers(len(channels)))]
            index = np.arange(int(places[-1]) + 2)
            piece = channel.take(index + rng.integers(len(channel)), mode="wrap")
            mix += np.interp(places, index, piece) / noise_rms(piece, self.fs)
        return mix


def noise_rms(noise: NDArray[np.float64], fs: float) -> float:
    """Noise as WFDB's `nst` sizes it: the RMS about each second's mean, less the outer 5%."""
    second = min(round(fs), len(noise))
    sizes = np.sort(noise[: len(noise) // second * second].reshape(-1, second).std(axis=1))
    trim = len(sizes) // 20
    return float(sizes[trim : len(sizes) - trim].mean())


def generated(count: int, fs: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Gaussian noise in three random bands, slow, middling and fast, that each swell and fade."""
    size = fft.next_fast_len(count, real=True)
    hz = fft.rfftfreq(size, 1 / fs)
    mix = np.zeros(count)
    for corners_hz, share in zip(
        ((0.2, 1.5), (1.5, 12), (12, 80)), rng.dirichlet((1, 1, 0.5)), strict=True
    ):
        corner_hz = np.exp(rng.uniform(*np.log(corners_hz)))
        gains = (1 + (hz / corner_hz) ** 2) ** -rng.uniform(0.7, 2)
        band = fft.irfft(gains * rng.normal(size=2 * len(hz)).view(complex), size)[:count]
        knots = rng.normal(0, rng.uniform(0, 0.8), int(count / fs * rng.uniform(0.5, 3)) + 2)
        band *= np.exp(np.interp(np.linspace(0, len(knots) - 1, count), range(len(knots)), knots))
        mix += np.sqrt(share) * band / noise_rms(band, fs)
    return mix


def with_noise(example: Example, noise: NDArray[np.float64], snr_db: float) -> Example:
    """As in `nst`, the signal's power is an eighth of the square of its QRS height."""
    wanted_rms = example.qrs_height / np.sqrt(8) * 10 ** (-snr_db / 20)
    gain = wanted_rms / noise_rms(noise, example.fs)
    return replace(example, signal=example.signal + gain * noise)


def with_dropouts(example: Example, rng: np.random.Generator) -> Example:
    signal = example.signal.copy()
    for _ in range(rng.poisson(len(signal) / example.fs / _DROPOUT_EVERY_S)):
        start = rng.integers(len(signal))
        signal[start : start + round(rng.uniform(*_DROPOUT_S) * example.fs)] = np.nan
    return replace(example, signal=signal)
