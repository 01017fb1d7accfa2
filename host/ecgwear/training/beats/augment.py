"""Making many wearers out of few: excerpts with other leads, other hearts and mishaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.models.arrays import Floats, Ints
from ecgwear.records.recording import INVALID, Recording
from ecgwear.training.beats.example import Example
from ecgwear.training.beats.hearts import SECONDS, other_heart, read_at, retime
from ecgwear.training.beats.mishaps import amplified, bursts, no_heart
from ecgwear.training.noise import log_uniform, noise_level, qrs_height

_STRIP_SECONDS = 30


def _height(x: Floats, beats: Ints) -> float:
    """In counts. Where no beats are marked, it is the usual range of a second."""
    if len(beats):
        return max(qrs_height(x, FS, beats), 1)
    return max(float(np.median(np.ptp(np.resize(x, (len(x) // FS + 1, FS)), axis=1))), 20)


def _smooth_leads(example: Example) -> Floats:
    """The leads without gaps or offset, sampled finely enough to interpolate along lines."""
    present = example.leads != INVALID
    held = np.maximum.accumulate(present * np.arange(present.shape[1]), axis=1)
    x = np.take_along_axis(example.leads, held, 1).astype(float)
    x = np.where(x == INVALID, 0, x - np.median(x[:, ::50], axis=1, keepdims=True))
    return signal.resample_poly(x, 3, 1, axis=1) if example.fs < FS else x


def _excerpt(leads: Floats, example: Example, random: Generator) -> tuple[Floats, Example]:
    """Some minutes of every lead, played a little fast or slow."""
    step = example.fs / FS * log_uniform(random, 0.75, 1.18)
    length = example.leads.shape[1]
    size = min(SECONDS * FS, int((length - 1) / step))
    start = int(random.integers(max(1, length - int(size * step))))
    if len(example.ventricular_fibrillation) and random.random() < 0.8:
        onset = random.choice(example.ventricular_fibrillation[:, 0])
        start = int(np.clip(onset - size * step / 2, 0, max(0, length - size * step - 1)))
    leads = read_at(leads, (start + np.arange(size) * step) * (leads.shape[1] // length))

    def moved(samples: Ints) -> Ints:
        return np.rint((samples - start) / step).astype(np.int64)

    return leads, replace(example.retimed(moved, size), fs=FS)


def _place_electrodes(leads: Floats, beats: Ints, random: Generator) -> Floats:
    """A lead between the recorded ones, in which the QRS complexes do not cancel."""
    if len(leads) == 1 or random.random() < 0.3:
        return np.array(leads[0])
    first, second = (lead / _height(lead, beats) for lead in leads[:2])
    angle = random.normal(0, 0.7)
    mixed = np.cos(angle) * first + np.sin(angle) * second
    return np.asarray(_height(leads[0], beats) * (mixed if _height(mixed, beats) > 0.6 else first))


def excerpt(example: Example, random: Generator) -> tuple[Floats, Example]:
    """Some minutes of a lead between the recorded ones, as yet undisturbed."""
    leads, example = _excerpt(_smooth_leads(example), example, random)
    return _place_electrodes(leads, example.beats, random), example


def _disturb(
    leads: Floats, example: Example, recordings: Sequence[Recording], random: Generator
) -> Example:
    x = _place_electrodes(leads, example.beats, random)
    if len(x) < 15 * FS:
        counts = np.clip(x, -32767, 32767).astype(np.int16)[None]
        return replace(example, leads=counts, noise=np.zeros(len(x), np.float16))
    if random.random() < 0.07:
        at = random.integers(len(x))
        x[at:] = random.choice([-1, 1]) * _place_electrodes(leads[::-1], example.beats, random)[at:]
    plain = len(example.beats) > 20 and not len(example.ventricular_fibrillation)
    if plain and random.random() < 0.2:
        x, example = retime(x, example, random)
    height = _height(x, example.beats)
    if plain and len(example.beats) > 3:
        x, example = other_heart(x, example, height, random)
    added = bursts(len(x), recordings, random)
    off = slice(0)
    if not (example.spans or len(example.ventricular_fibrillation)) and random.random() < 0.2:
        example, off = no_heart(x, added, example, recordings, random)
    noise = noise_level(added, FS)
    noise[off] = 1
    counts = amplified(x + height * added, height, random)
    return replace(example, leads=counts[None], noise=noise)


def _strips(example: Example) -> Iterator[Example]:
    """Short pieces, each of which meets a monitor that knows nothing of the wearer."""
    size = _STRIP_SECONDS * FS
    assert example.noise is not None
    for start in range(0, example.leads.shape[1] - size + 1, size):
        part = slice(start, start + size)
        strip = example.retimed(lambda times, start=start: times - start, size)  # type: ignore[misc]
        # Nothing shows that a run which is there from the start is one, unless it is fast and wide.
        opening = np.logical_and.accumulate(strip.classes == strip.classes[:1])
        slow = np.diff(strip.beats[opening]).mean() > 0.5 * FS if opening.sum() > 1 else False
        hidden = opening & ((strip.classes == "S") | ((strip.classes == "V") & slow))
        classes = np.where(hidden, "Q", strip.classes)
        yield replace(
            strip, leads=example.leads[:, part], noise=example.noise[part], classes=classes
        )


def variants(
    example: Example, recordings: Sequence[Recording], count: int, random: Generator
) -> Iterator[Example]:
    """Random excerpts of `example`, disturbed in ways that leave its labels true."""
    leads = _smooth_leads(example) if count else np.zeros(0)
    if example.noise is not None:  # a clean strip, whose beats are all known
        example = replace(example, spans={})
    for _ in range(count):
        variant = _disturb(*_excerpt(leads, example, random), recordings, random)
        yield from _strips(variant) if random.random() < 0.3 else [variant]
