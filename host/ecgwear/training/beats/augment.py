"""Making many wearers out of few: other leads, rates, T waves, gains, noise and mishaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.models.arrays import Floats, Ints
from ecgwear.records.recording import INVALID, Recording
from ecgwear.training.beats.example import Example
from ecgwear.training.noise import at_snr, band_passed, log_uniform, qrs_height, recorded

SECONDS = 300

_QRS_BAND_HZ = (4, 25)
_BEAT_BAND_HZ = (2, 25)
# From the faintest noise to the loudest.
_STEADY_SNR_DB = (45, 25)
_BURST_SNR_DB = (21.4, 0)


def _height(x: Floats, beats: Ints) -> float:
    """In counts, with a stand-in for an excerpt without beats."""
    return max(qrs_height(x, FS, beats), 1) if len(beats) else 200


def _smooth_leads(example: Example) -> Floats:
    """The leads without gaps or offset, sampled finely enough to interpolate along lines."""
    present = example.leads != INVALID
    held = np.maximum.accumulate(present * np.arange(present.shape[1]), axis=1)
    x = np.take_along_axis(example.leads, held, 1).astype(float)
    x = np.where(x == INVALID, 0, x - np.median(x[:, ::50], axis=1, keepdims=True))
    return signal.resample_poly(x, 3, 1, axis=1) if example.fs < FS else x


def _read(x: Floats, at: Floats) -> Floats:
    whole = np.minimum(at.astype(np.intp), x.shape[-1] - 2)
    before = x.take(whole, -1)
    return np.asarray(before + (x.take(whole + 1, -1) - before) * (at - whole))


def _excerpt(leads: Floats, example: Example, random: Generator) -> tuple[Floats, Example]:
    """Some minutes of every lead, played a little fast or slow."""
    step = example.fs / FS * log_uniform(random, 0.75, 1.18)
    length = example.leads.shape[1]
    size = min(SECONDS * FS, int((length - 1) / step))
    start = int(random.integers(max(1, length - int(size * step))))
    if len(example.ventricular_fibrillation) and random.random() < 0.8:
        onset = random.choice(example.ventricular_fibrillation[:, 0])
        start = int(np.clip(onset - size * step / 2, 0, max(0, length - size * step - 1)))
    leads = _read(leads, (start + np.arange(size) * step) * (leads.shape[1] // length))

    def moved(samples: Ints) -> Ints:
        return np.rint((samples - start) / step).astype(np.int64)

    beats = moved(example.beats)
    kept = (beats >= 0) & (beats < size)
    return leads, replace(
        example,
        fs=FS,
        beats=beats[kept],
        classes=example.classes[kept],
        atrial_fibrillation=moved(example.atrial_fibrillation),
        ventricular_fibrillation=moved(example.ventricular_fibrillation),
    )


def _place_electrodes(leads: Floats, beats: Ints, random: Generator) -> Floats:
    """A lead between the recorded ones, in which the QRS complexes do not cancel."""
    if len(leads) == 1 or random.random() < 0.3:
        return np.array(leads[0])
    first, second = (lead / _height(lead, beats) for lead in leads[:2])
    angle = random.normal(0, 0.7)
    mixed = np.cos(angle) * first + np.sin(angle) * second
    return np.asarray(_height(leads[0], beats) * (mixed if _height(mixed, beats) > 0.6 else first))


def _retime(x: Floats, example: Example, random: Generator) -> tuple[Floats, Example]:
    """Change the heart rate, leaving the complexes as they are, and add a few pauses."""
    beats = example.beats
    rr = np.diff(beats)
    usual = float(np.median(rr))
    factor = log_uniform(random, 0.26 * FS, 2.3 * FS) / usual
    new = np.maximum(rr * factor, np.minimum(rr, 0.24 * FS))
    if factor > 1:
        paused = (random.random(len(rr)) < 0.02) & (rr > 0.9 * usual)
        new += paused * random.uniform(1, 8, len(rr)) * FS
        after = np.minimum(0.62 * rr, 0.5 * FS)
        before = np.minimum(0.33 * rr, 0.28 * FS)
    else:
        after = before = np.minimum(0.3 * rr, 0.08 * FS)
    moved = beats[0] + np.append(0, np.cumsum(new))
    old_knots = np.column_stack([beats[:-1] + after, beats[1:] - before]).ravel()
    new_knots = np.column_stack([moved[:-1] + after, moved[1:] - before]).ravel()
    first = int(new_knots[0])
    at = np.arange(first, min(new_knots[-1], first + SECONDS * FS))

    def warped(samples: Ints) -> Ints:
        return np.rint(np.interp(samples, beats, moved) - first).astype(np.int64)

    kept = (warped(beats) >= 0) & (warped(beats) < len(at))
    return _read(x, np.interp(at, new_knots, old_knots)), replace(
        example,
        beats=warped(beats)[kept],
        classes=example.classes[kept],
        atrial_fibrillation=warped(example.atrial_fibrillation),
    )


def _block(x: Floats, example: Example, random: Generator) -> Example:
    """Take some QRS complexes and T waves away and leave their P waves, as heart block does."""
    beats = example.beats
    kept = np.ones(len(beats), bool)
    for first in random.integers(1, len(beats) - 1, 4):
        for at in range(first, min(first + random.integers(1, 7), len(beats) - 1)):
            start = max(beats[at] - int(0.09 * FS), 0)
            stop = max(beats[at + 1] - int(0.25 * FS), (beats[at] + beats[at + 1]) // 2)
            x[start:stop] = np.linspace(x[start], x[stop], stop - start)
            kept[at] = False
    return replace(example, beats=beats[kept], classes=example.classes[kept])


def _waves(size: int, beats: Ints, delay_s: float, width_s: float) -> Floats:
    """A bump of height 1 at a fixed time from each beat, within a second either way."""
    wave = np.exp(-0.5 * ((np.arange(-FS, FS + 1) / FS - delay_s) / width_s) ** 2)
    return np.asarray(signal.oaconvolve(np.bincount(beats, minlength=size), wave, "same"))


def _run(x: Floats, example: Example, label: str, random: Generator) -> tuple[Floats, Example]:
    """Repeat an ectopic beat, with the pause after it cut short, to make a run."""
    beats, lead_in = example.beats, int(0.1 * FS)
    choices = 1 + np.flatnonzero(example.classes[1:-1] == label)
    if not len(choices):
        return x, example
    at = random.choice(choices)
    start = max(beats[at] - lead_in, 0)
    rr = min(log_uniform(random, 0.26, 1.1) * FS, 0.8 * (beats[at + 1] - beats[at]))
    if label == "S":
        rr = min(rr, beats[at] - beats[at - 1])
    lengths = np.maximum(rr * random.normal(1, 0.04, int(log_uniform(random, 1, 12))), 0.25 * FS)
    pieces = []
    for length in lengths.astype(int):
        piece = _read(x, start + np.arange(length) * random.normal(1, 0.04))
        piece -= np.linspace(piece[0], piece[-1], length)
        pieces.append(x[start] + piece * random.normal(1, 0.08))
    moved = np.append(0, np.cumsum(lengths.astype(int)))
    return np.concatenate([x[:start], *pieces, x[start:]]), replace(
        example,
        beats=np.concatenate([beats[:at], beats[at] + moved[:-1], beats[at:] + moved[-1]]),
        classes=np.insert(example.classes, at, [label] * len(pieces)),
        atrial_fibrillation=example.atrial_fibrillation
        + moved[-1] * (example.atrial_fibrillation > start),
    )


def _fibrillation(size: int, random: Generator) -> Floats:
    """A wave of 3-7 Hz with harmonics, whose rate and size wander: from flutter to coarse VF."""

    def wander(seconds: float) -> Floats:
        knots = random.normal(size=int(size / FS / seconds) + 2)
        return _read(knots, np.arange(size) / FS / seconds)

    disorder = log_uniform(random, 0.1, 1)
    hz = log_uniform(random, 3.2, 7) * np.exp(0.25 * disorder * wander(0.2))
    phase = 2 * np.pi * np.cumsum(hz) / FS
    x = np.sin(phase)
    for harmonic in (2, 3, 4):
        shift = random.uniform(0, 2 * np.pi) + 2 * disorder * wander(0.4)
        x += random.uniform(0, 1.6) / harmonic**2 * np.sin(harmonic * phase + shift)
    return np.asarray(x * np.exp(0.45 * disorder * wander(0.7)) / 2)


def _without_beats(example: Example, start: int, stop: int) -> Example:
    kept = (example.beats < start) | (example.beats >= stop)
    return replace(example, beats=example.beats[kept], classes=example.classes[kept])


def _noise(
    size: int, recordings: Sequence[Recording], snr_db: tuple[float, float], random: Generator
) -> Floats:
    """Recorded or synthetic noise, for complexes of height 1, sized in the complexes' band."""
    if recordings and random.random() < 0.75:
        source = recordings[int(random.integers(len(recordings)))]
        x = recorded(source, size, FS / log_uniform(random, 0.7, 1.4), random)
        x = x[:: random.choice([-1, 1])] * random.choice([-1, 1])
    else:
        x = random.normal(size=size)
        if random.random() < 0.3:  # electrode pops
            x *= 0.03 + (random.random(size) < log_uniform(random, 0.3, 4) / FS)
        band_hz = log_uniform(random, 0.1, 3), log_uniform(random, 4, 110)
        x = band_passed(x, FS, band_hz, int(random.integers(1, 3)))
    x = x - np.linspace(x[0], x[-1], size)
    return at_snr(x, FS, 1, snr_db[0] - random.uniform(0, np.ptp(snr_db)), _QRS_BAND_HZ)


def _other_heart(
    x: Floats, example: Example, height: float, random: Generator
) -> tuple[Floats, Example]:
    """Now and then: heart block, other T and P waves, runs, and fibrillation."""
    if random.random() < 0.12:
        example = _block(x, example, random)
    if random.random() < 0.12:
        rr_s = min(np.median(np.diff(example.beats)) / FS, 1.4)
        delay_s, width_s = random.uniform((0.22, 0.028), (0.33, 0.06)) * (np.sqrt(rr_s), 1)
        x += height * random.uniform(-0.8, 1.5) * _waves(len(x), example.beats, delay_s, width_s)
    if random.random() < 0.1 and not len(example.atrial_fibrillation):
        delay_s, width_s = random.uniform((-0.26, 0.014), (-0.13, 0.028))
        sinus = example.beats[example.classes == "N"]
        x += height * random.uniform(-0.6, 0.6) * _waves(len(x), sinus, delay_s, width_s)
    if random.random() < 0.3:
        for label in "VVVVS":
            x, example = _run(x, example, label, random)
    if random.random() < 0.1:
        size = int(random.uniform(8, 20) * FS)
        start = 0 if random.random() < 0.2 else int(random.integers(max(len(x) - size, 1)))
        wave = height * log_uniform(random, 0.3, 2) * _fibrillation(size, random)
        x[start : start + size] = x[start] + wave[: len(x) - start]
        example = _without_beats(example, start, start + size)
        example = replace(example, ventricular_fibrillation=np.array([[start, start + size]]))
    return x, example


def _no_heart(x: Floats, example: Example, height: float, random: Generator) -> Example:
    """No beat at all, at first or for a while."""
    start = 0 if random.random() < 0.5 else int(random.integers(len(x)))
    stop = start + int(log_uniform(random, 5, 90) * FS)
    x[start:stop] = np.linspace(x[start], x[min(stop, len(x) - 1)], len(x[start:stop]))
    if random.random() < 0.6:
        x += height * log_uniform(random, 0.003, 0.04) * random.normal(size=len(x))
    return _without_beats(example, start, stop)


def _bursts(size: int, recordings: Sequence[Recording], random: Generator) -> Floats:
    """Faint noise throughout, and now and then some loud spells."""
    added = _noise(size, recordings, _STEADY_SNR_DB, random)
    for _ in range(random.integers(1, 6) if random.random() < 0.45 else 0):
        spell = min(int(log_uniform(random, 2, 120) * FS), size)
        at = random.integers(size - spell + 1)
        added[at : at + spell] += _noise(spell, recordings, _BURST_SNR_DB, random)
    return added


def _amplified(x: Floats, height: float, random: Generator) -> NDArray[np.int16]:
    """What a wearer's amplifier would give: mains hum, changes of gain, and integers."""
    if random.random() < 0.1:
        hz = random.normal(random.choice([50, 60]), 0.1)
        x += height * log_uniform(random, 0.02, 1) * np.sin(2 * np.pi * hz / FS * np.arange(len(x)))
    for _ in range(2 * (random.random() < 0.15)):
        at = random.integers(len(x))
        x[at:] = x[at] + (x[at:] - x[at]) * log_uniform(random, 0.08, 12)
    x *= min(random.choice([-4, 4]), 30000 / (np.abs(x).max() + 1), key=abs)
    return np.rint(x).astype(np.int16)


def _disturb(
    leads: Floats, example: Example, recordings: Sequence[Recording], random: Generator
) -> Example:
    x = _place_electrodes(leads, example.beats, random)
    if len(x) < 20 * FS:
        counts = np.clip(x, -32767, 32767).astype(np.int16)[None]
        return replace(example, leads=counts, noise=np.zeros(len(x), np.float16))
    if random.random() < 0.07:
        at = random.integers(len(x))
        x[at:] = random.choice([-1, 1]) * _place_electrodes(leads[::-1], example.beats, random)[at:]
    plain = len(example.beats) > 20 and not len(example.ventricular_fibrillation)
    if plain and random.random() < 0.2:
        x, example = _retime(x, example, random)
    height = _height(x, example.beats)
    if plain and len(example.beats) > 3:
        x, example = _other_heart(x, example, height, random)
    added = _bursts(len(x), recordings, random)
    if not len(example.ventricular_fibrillation) and random.random() < 0.12:
        example = _no_heart(x, example, height, random)
    power = band_passed(added, FS, _BEAT_BAND_HZ) ** 2
    noise = np.sqrt(np.abs(ndimage.uniform_filter1d(power, 2 * FS, origin=FS - 1)))
    counts = _amplified(x + height * added, height, random)
    return replace(example, leads=counts[None], noise=noise.astype(np.float16))


def variants(
    example: Example, recordings: Sequence[Recording], count: int, random: Generator
) -> Iterator[Example]:
    """Random excerpts of `example`, disturbed in ways that leave its labels true."""
    leads = _smooth_leads(example)
    for _ in range(count):
        yield _disturb(*_excerpt(leads, example, random), recordings, random)
