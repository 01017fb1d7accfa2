"""The paper's emissions: Gaussian mixtures over raw samples or undecimated wavelet coefficients."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Floats, Singles
from ecgwear.models.markov.conditioning import Trace

LEVELS = 7


@functools.cache
def wavelet_filters(wavelet: str) -> list[Floats]:
    """The filter that gives each level's coefficients, padded so that its energy is centred."""
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete"):
        raise EcgwearError(f"No wavelet {wavelet}. Give one such as coif1, db4, sym4 or bior2.2.")
    low, high = pywt.Wavelet(wavelet).filter_bank[:2]
    smooth, filters = np.ones(1), []
    for level in range(LEVELS):
        spread = np.zeros((2, (len(low) - 1) * 2**level + 1))
        spread[:, :: 2**level] = low, high
        detail = np.convolve(smooth, spread[1])
        centre = round(np.average(np.arange(len(detail)), weights=detail**2))
        excess = len(detail) - 1 - 2 * centre
        filters.append(np.pad(detail, (max(excess, 0), max(-excess, 0))))
        smooth = np.convolve(smooth, spread[0])
    return filters


def encode(values: Singles, wavelet: str | None) -> Floats:
    """The undecimated wavelet transform (Hughes et al., equation 2), or the samples themselves."""
    from scipy.signal import oaconvolve

    if wavelet is None:
        return values[:, None].astype(np.float64)
    return np.array([oaconvolve(values, taps, "same") for taps in wavelet_filters(wavelet)]).T


@dataclass(frozen=True)
class Mixture:
    """`(x - means[k]) @ whiteners[k]` is standard normal under component k."""

    weights: Floats
    means: Floats
    whiteners: Floats

    def log_density(self, points: Floats) -> Floats:
        terms = np.empty((len(self.weights), len(points)))
        for k, (mean, whitener) in enumerate(zip(self.means, self.whiteners, strict=True)):
            white = whitener.T @ (points - mean).T
            terms[k] = -0.5 * np.einsum("ij,ij->j", white, white)
        terms += (np.log(self.weights) + np.linalg.slogdet(self.whiteners)[1])[:, None]
        top = terms.max(axis=0)
        constant = self.means.shape[1] / 2 * np.log(2 * np.pi)
        return top + np.log(np.exp(terms - top).sum(axis=0)) - constant


@dataclass(frozen=True)
class Mixtures:
    """A mixture for each state. `wavelet` is None for raw samples."""

    wavelet: str | None
    mixtures: list[Mixture]

    KIND: ClassVar[str] = "mixture"
    STEP: ClassVar[int] = 1

    def scores(self, trace: Trace) -> Floats:
        points = encode(trace.values, self.wavelet)
        return np.array([mixture.log_density(points) for mixture in self.mixtures]).T

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        parts = [(i, *part) for i, m in enumerate(self.mixtures) for part in vars(m).items()]
        return {"wavelet": self.wavelet}, {f"{name}{i}": array for i, name, array in parts}

    @classmethod
    def unpack(
        cls, meta: dict[str, Any], arrays: dict[str, NDArray[Any]], states: int
    ) -> "Mixtures":
        width = 1 if meta["wavelet"] is None else len(wavelet_filters(meta["wavelet"]))
        mixtures = []
        for i in range(states):
            size = len(weights := arrays[f"weights{i}"])
            means = arrays[f"means{i}"].reshape(size, width)
            whiteners = arrays[f"whiteners{i}"].reshape(size, width, width)
            if not all(np.isfinite(part).all() for part in (weights, means, whiteners)):
                raise ValueError("a mixture is not finite")
            mixtures.append(Mixture(weights, means, whiteners))
        return cls(meta["wavelet"], mixtures)
