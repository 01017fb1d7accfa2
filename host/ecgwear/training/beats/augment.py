"""Making many wearers out of few: other leads, rates, T waves, gains, noise and mishaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

from ecgwear.training.beats.example import Example

Signal = NDArray[np.float64]
Beats = NDArray[np.int64]

FS = 250
"""The rate of a variant, and of the noise recordings that are mixed into it."""
SECONDS = 300

_QRS_BAND = signal.butter(2, (4, 25), "bandpass", fs=FS, output="sos")
_BEAT_BAND = signal.butter(2, (2, 25), "bandpass", fs=FS, output="sos")


def _between(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _height(x: Signal, beats: Beats) -> float:
    """The usual peak-to-peak size of a QRS complex."""
    around = np.clip(beats[:, None] + np.arange(-FS // 16, FS // 16), 0, len(x) - 1)
    return max(float(np.median(np.ptp(x[around], axis=1))), 1) if len(beats) else 200


def _smooth_leads(example: Example) -> Signal:
    """The leads without gaps or offset, sampled finely enough to interpolate along lines."""
    present = example.leads != -32768
    held = np.maximum.accumulate(present * np.arange(present.shape[1]), axis=1)
    x = np.take_along_axis(example.leads, held, 1).astype(float)
    x = np.where(x == -32768, 0, x - np.median(x[:, ::50], axis=1, keepdims=True))
    return signal.resample_poly(x, 3, 1, axis=1) if example.fs < FS else x


def _read(x: Signal, at: Signal) -> Signal:
    whole = np.minimum(at.astype(np.intp), x.shape[-1] - 2)
    before = x.take(whole, -1)
    return np.asarray(before + (x.take(whole + 1, -1) - before) * (at - whole))


def _excerpt(leads: Signal, example: Example, random: Generator) -> tuple[Signal, Example]:
    """Some minutes of every lead, played a little fast or slow."""
    step = example.fs / FS * _between(random, 0.75, 1.18)
    length = example.leads.shape[1]
    size = min(SECONDS * FS, int((length - 1) / step))
    start = int(random.integers(max(1, length - int(size * step))))
    if len(example.ventricular_fibrillation) and random.random() < 0.8:
        onset = random.choice(example.ventricular_fibrillation[:, 0])
        start = int(np.clip(onset - size * step / 2, 0, max(0, length - size * step - 1)))
    leads = _read(leads, (start + np.arange(size) * step) * (leads.shape[1] // length))

    def moved(samples: Beats) -> Beats:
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


def _place_electrodes(leads: Signal, beats: Beats, random: Generator) -> Signal:
    """A lead between the recorded ones, in which the QRS complexes do not cancel."""
    if len(leads) == 1 or random.random() < 0.3:
        return np.array(leads[0])
    first, second = (lead / _height(lead, beats) for lead in leads[:2])
    angle = random.normal(0, 0.7)
    mixed = np.cos(angle) * first + np.sin(angle) * second
    return np.asarray(_height(leads[0], beats) * (mixed if _height(mixed, beats) > 0.6 else first))


def _retime(x: Signal, example: Example, random: Generator) -> tuple[Signal, Example]:
    """Change the heart rate, leaving the complexes as they are, and add a few pauses."""
    beats = example.beats
    rr = np.diff(beats)
    usual = float(np.median(rr))
    factor = _between(random, 0.26 * FS, 2.3 * FS) / usual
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

    def warped(samples: Beats) -> Beats:
        return np.rint(np.interp(samples, beats, moved) - first).astype(np.int64)

    kept = (warped(beats) >= 0) & (warped(beats) < len(at))
    return _read(x, np.interp(at, new_knots, old_knots)), replace(
        example,
        beats=warped(beats)[kept],
        classes=example.classes[kept],
        atrial_fibrillation=warped(example.atrial_fibrillation),
    )


def _block(x: Signal, example: Example, random: Generator) -> Example:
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


def _waves(size: int, beats: Beats, delay_s: float, width_s: float) -> Signal:
    """A bump of height 1 at a fixed time from each beat, within a second either way."""
    wave = np.exp(-0.5 * ((np.arange(-FS, FS + 1) / FS - delay_s) / width_s) ** 2)
    return np.asarray(signal.oaconvolve(np.bincount(beats, minlength=size), wave, "same"))


def _run(x: Signal, example: Example, label: str, random: Generator) -> tuple[Signal, Example]:
    """Repeat an ectopic beat, with the pause after it cut short, to make a run."""
    beats, lead_in = example.beats, int(0.1 * FS)
    choices = 1 + np.flatnonzero(example.classes[1:-1] == label)
    if not len(choices):
        return x, example
    at = random.choice(choices)
    start = max(beats[at] - lead_in, 0)
    rr = min(_between(random, 0.26, 1.1) * FS, 0.8 * (beats[at + 1] - beats[at]))
    if label == "S":
        rr = min(rr, beats[at] - beats[at - 1])
    lengths = np.maximum(rr * random.normal(1, 0.04, int(_between(random, 1, 12))), 0.25 * FS)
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


def _fibrillation(size: int, random: Generator) -> Signal:
    """A wave of 3-7 Hz with harmonics, whose rate and size wander: from flutter to coarse VF."""

    def wander(seconds: float) -> Signal:
        knots = random.normal(size=int(size / FS / seconds) + 2)
        return _read(knots, np.arange(size) / FS / seconds)

    disorder = _between(random, 0.1, 1)
    hz = _between(random, 3.2, 7) * np.exp(0.25 * disorder * wander(0.2))
    phase = 2 * np.pi * np.cumsum(hz) / FS
    x = np.sin(phase)
    for harmonic in (2, 3, 4):
        shift = random.uniform(0, 2 * np.pi) + 2 * disorder * wander(0.4)
        x += random.uniform(0, 1.6) / harmonic**2 * np.sin(harmonic * phase + shift)
    return np.asarray(x * np.exp(0.45 * disorder * wander(0.7)) / 2)


def _without_beats(example: Example, start: int, stop: int) -> Example:
    kept = (example.beats < start) | (example.beats >= stop)
    return replace(example, beats=example.beats[kept], classes=example.classes[kept])


def _noise(size: int, recordings: Sequence[Signal], random: Generator) -> Signal:
    """Recorded or synthetic noise, of unit deviation in the band of the QRS complex."""
    if recordings and random.random() < 0.75:
        source = recordings[int(random.integers(len(recordings)))]
        at = random.uniform(0, len(source)) + np.arange(size) * _between(random, 0.7, 1.4)
        x = _read(source, at % (len(source) - 1))
        x = x[:: random.choice([-1, 1])] * random.choice([-1, 1])
    else:
        x = random.normal(size=size)
        if random.random() < 0.3:  # electrode pops
            x *= 0.03 + (random.random(size) < _between(random, 0.3, 4) / FS)
        corners = _between(random, 0.1, 3), _between(random, 4, 110)
        order = random.integers(1, 3)
        x = signal.sosfilt(signal.butter(order, corners, "bandpass", fs=FS, output="sos"), x)
    x = x - np.linspace(x[0], x[-1], size)
    return np.asarray(x / (signal.sosfilt(_QRS_BAND, x).std() + 1e-9))


def _disturb(
    leads: Signal, example: Example, recordings: Sequence[Signal], random: Generator
) -> Example:
    x = _place_electrodes(leads, example.beats, random)
    if len(x) < 20 * FS:
        return replace(example, leads=np.clip(x, -32767, 32767).astype(np.int16)[None])

    def chance(probability: float) -> bool:
        return bool(random.random() < probability)

    if chance(0.07):
        at = random.integers(len(x))
        x[at:] = random.choice([-1, 1]) * _place_electrodes(leads[::-1], example.beats, random)[at:]
    plain = len(example.beats) > 20 and not len(example.ventricular_fibrillation)
    if plain and chance(0.2):
        x, example = _retime(x, example, random)
    height = _height(x, example.beats)
    if plain and len(example.beats) > 3:
        if chance(0.12):
            example = _block(x, example, random)
        if chance(0.12):
            rr_s = min(np.median(np.diff(example.beats)) / FS, 1.4)
            delay_s, width_s = random.uniform((0.22, 0.028), (0.33, 0.06)) * (np.sqrt(rr_s), 1)
            x += (
                height * random.uniform(-0.8, 1.5) * _waves(len(x), example.beats, delay_s, width_s)
            )
        if chance(0.1) and not len(example.atrial_fibrillation):  # tall P waves
            delay_s, width_s = random.uniform((-0.26, 0.014), (-0.13, 0.028))
            sinus = example.beats[example.classes == "N"]
            x += height * random.uniform(-0.6, 0.6) * _waves(len(x), sinus, delay_s, width_s)
        for label in "VVVVS" * chance(0.3):
            x, example = _run(x, example, label, random)
        if chance(0.1):
            size = int(random.uniform(8, 20) * FS)
            start = 0 if chance(0.2) else int(random.integers(max(len(x) - size, 1)))
            wave = height * _between(random, 0.3, 2) * _fibrillation(size, random)
            x[start : start + size] = x[start] + wave[: len(x) - start]
            example = replace(
                _without_beats(example, start, start + size),
                ventricular_fibrillation=np.array([[start, start + size]]),
            )

    added = _noise(len(x), recordings, random) * _between(random, 0.002, 0.02)
    for _ in range(random.integers(1, 6) if chance(0.45) else 0):
        size = min(int(_between(random, 2, 120) * FS), len(x))
        at = random.integers(len(x) - size + 1)
        added[at : at + size] += _noise(size, recordings, random) * _between(random, 0.03, 0.35)
    power = signal.sosfilt(_BEAT_BAND, added) ** 2
    noise = np.sqrt(np.abs(ndimage.uniform_filter1d(power, 2 * FS, origin=FS - 1)))
    if not len(example.ventricular_fibrillation) and chance(
        0.12
    ):  # no heart at all, at first or for a while
        start = 0 if chance(0.5) else int(random.integers(len(x)))
        stop = start + int(_between(random, 5, 90) * FS)
        x[start:stop] = np.linspace(x[start], x[min(stop, len(x) - 1)], len(x[start:stop]))
        example = _without_beats(example, start, stop)
        if chance(0.6):
            x += height * _between(random, 0.003, 0.04) * random.normal(size=len(x))
    x += height * added
    if chance(0.1):
        hum = np.sin(
            2 * np.pi * random.normal(random.choice([50, 60]), 0.1) / FS * np.arange(len(x))
        )
        x += height * _between(random, 0.02, 1) * hum
    for _ in range(2 * chance(0.15)):
        at = random.integers(len(x))
        x[at:] = x[at] + (x[at:] - x[at]) * _between(random, 0.08, 12)
    x *= min(random.choice([-4, 4]), 30000 / (np.abs(x).max() + 1), key=abs)
    return replace(example, leads=np.rint(x).astype(np.int16)[None], noise=noise.astype(np.float16))


def variants(
    example: Example, recordings: Sequence[Signal], count: int, random: Generator
) -> Iterator[Example]:
    """Random excerpts of `example`, disturbed in ways that leave its labels true."""
    leads = _smooth_leads(example)
    for _ in range(count):
        yield _disturb(*_excerpt(leads, example, random), recordings, random)
