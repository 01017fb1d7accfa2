"""What befalls a signal between the heart and the converter. Noise is in QRS heights."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.models.arrays import Floats
from ecgwear.records.recording import Recording
from ecgwear.training.beats.example import Example
from ecgwear.training.noise import at_snr, band_passed, log_uniform, recorded

_QRS_BAND_HZ = (4, 25)
# From the faintest noise to the loudest.
_STEADY_SNR_DB = (45, 25)
_BURST_SNR_DB = (21.4, 0)
_KNOCK_SNR_DB = (14, -4)


def _noise(
    size: int,
    recordings: Sequence[Recording],
    snr_db: tuple[float, float],
    random: Generator,
    recorded_share: float = 0.7,
) -> Floats:
    """Recorded or synthetic noise, for complexes of height 1, sized in the complexes' band."""
    if recordings and random.random() < recorded_share:
        source = recordings[int(random.integers(len(recordings)))]
        x = recorded(source, size, FS / log_uniform(random, 0.7, 1.4), random)
        x = x[:: random.choice([-1, 1])] * random.choice([-1, 1])
    else:
        x = random.normal(size=size)
        if random.random() < 0.75:  # electrode pops: spikes, or steps
            x = np.sign(x) * np.abs(x) ** random.random()
            x *= log_uniform(random, 0.0001, 0.03) + (
                random.random(size) < log_uniform(random, 0.3, 4) / FS
            )
            x = np.cumsum(x) if random.random() < 0.6 else x
        band_hz = log_uniform(random, 0.1, 2), log_uniform(random, 6, 110)
        x = band_passed(x, FS, band_hz, int(random.integers(1, 3)))
    x = x - np.linspace(x[0], x[-1], size)
    return at_snr(x, FS, 1, snr_db[0] - random.uniform(0, np.ptp(snr_db)), _QRS_BAND_HZ)


def recovery(size: int, height: float, random: Generator) -> Floats:
    """An amplifier that was driven to its rail swings back."""
    t = np.arange(size) / FS / log_uniform(random, 0.2, 2)
    swing = random.choice([-1, 1]) * height * log_uniform(random, 1, 8)
    return np.asarray(swing * np.exp(-t) * np.cos(t * random.uniform(0, 1.5)))


def _pops(size: int, random: Generator) -> Floats:
    """An electrode slips, in fits: each time the level leaps, and the amplifier draws it back."""
    fits = random.integers(size, size=1 + size // (10 * FS))
    at = np.repeat(fits, random.integers(1, 5, len(fits)))
    at = np.minimum(at + random.integers(round(1.5 * FS), size=len(at)), size - 1)
    leaps = np.bincount(
        at, random.choice([-1, 1], len(at)) * random.lognormal(0, 0.4, len(at)), size
    )
    times_s = np.arange(4 * FS) / FS
    rise_s, fall_s = log_uniform(random, 0.002, 0.02), log_uniform(random, 0.06, 0.8)
    pop = np.exp(-times_s / fall_s) - np.exp(-times_s / rise_s)
    return np.asarray(log_uniform(random, 0.4, 3) * signal.oaconvolve(leaps, pop)[:size])


def bursts(size: int, recordings: Sequence[Recording], random: Generator) -> Floats:
    """Faint noise throughout, and now and then some loud spells."""
    added = _noise(size, recordings, _STEADY_SNR_DB, random)
    for _ in range(random.integers(1, 6) if random.random() < 0.45 else 0):
        spell = min(int(log_uniform(random, 2, 120) * FS), size)
        at = random.integers(size - spell + 1)
        added[at : at + spell] += _noise(spell, recordings, _BURST_SNR_DB, random)
    if random.random() < 0.35:  # brief knocks, as of a hand on an electrode
        knocks = _noise(size, recordings, _KNOCK_SNR_DB, random)
        for at in random.integers(size - 2 * FS, size=size // (12 * FS)):
            spell = int(log_uniform(random, 0.3, 2) * FS)
            added[at : at + spell] += knocks[at : at + spell] * signal.windows.tukey(spell)
    return added + _pops(size, random) if random.random() < 0.25 else added


def no_heart(
    x: Floats,
    added: Floats,
    example: Example,
    recordings: Sequence[Recording],
    random: Generator,
) -> tuple[Example, slice]:
    """No beat at all, at first or for a while: the heart has stopped, or the electrodes are off.

    Also returns the part in which they are.
    """
    start = 0 if random.random() < 0.4 else int(random.integers(len(x) - 3 * FS))
    stop = min(start + int(log_uniform(random, 5, 300) * FS), len(x))
    off = random.random() < 0.6
    stop = stop if off else min(stop, start + 60 * FS)
    whole = x.copy()
    x[start:stop] = np.linspace(x[start], x[stop - 1], stop - start)
    if off and start and random.random() < 0.3:
        stop = min(stop, start + int(random.uniform(3, 8) * FS))
        x[start:] = np.concatenate([np.full(stop - start, x[start]), whole[stop:]])
        added[start:] += recovery(len(x) - start, 1, random)
    elif off:
        added[start:stop] += _noise(stop - start, recordings, (12, -20), random, 0.45)
    elif random.random() < 0.6:
        added += log_uniform(random, 0.003, 0.04) * random.normal(size=len(x))
    return example.without_beats(start, stop), slice(start, stop if off else start)


def amplified(x: Floats, height: float, random: Generator) -> NDArray[np.int16]:
    """What a wearer's amplifier would give: mains hum, rails, changes of gain, and integers."""
    if random.random() < 0.1:
        hz = random.normal(random.choice([50, 60]), 0.1)
        x += height * log_uniform(random, 0.02, 1) * np.sin(2 * np.pi * hz / FS * np.arange(len(x)))
    if random.random() < 0.3:
        rail = np.percentile(np.abs(x), 60) + height * log_uniform(random, 1.2, 6)
        x = np.clip(x, -rail, rail)
    for _ in range(2 * (random.random() < 0.15)):
        at = random.integers(len(x))
        x[at:] = x[at] + (x[at:] - x[at]) * log_uniform(random, 0.08, 12)
    x *= min(random.choice([-4, 4]), 30000 / (np.abs(x).max() + 1), key=abs)
    return np.rint(x).astype(np.int16)
