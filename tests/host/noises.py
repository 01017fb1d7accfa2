"""Signals without a heart."""

import numpy as np

from ecgwear.training.noise import band_passed, generated

KINDS = ("white", "brown", "slow", "tremor", "last bit", "hum", "swelling")


def heartless(kind, seconds, fs, seed=0):
    """Noise of unit size."""
    rng = np.random.default_rng(seed)
    white = rng.normal(size=round(seconds * fs))
    noise = {
        "white": white,
        "brown": np.cumsum(white),
        "slow": band_passed(white, fs, (1, 10)),
        "tremor": band_passed(white, fs, (5, 15)),
        "last bit": np.rint(0.3 * white),
        "hum": np.sin(2 * np.pi * 50 / fs * np.arange(len(white))) + 0.3 * white,
        "swelling": generated(len(white), fs, rng),
    }[kind]
    return (noise - noise.mean()) / noise.std()
