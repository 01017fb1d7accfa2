"""Rhythms that last longer than the board remembers, made of recorded beats."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.models.arrays import Floats
from ecgwear.records.recording import Recording
from ecgwear.training.beats import augment
from ecgwear.training.beats.example import Example
from ecgwear.training.beats.hearts import BEFORE_S, relaid
from ecgwear.training.beats.mishaps import bursts
from ecgwear.training.noise import log_uniform, noise_level, qrs_height

Made = tuple[Floats, Example]

_FEWEST_BEATS = 60
_NO_P = np.zeros(len(BEFORE_S))


def _intervals(example: Example) -> Floats:
    return np.diff(example.beats).astype(float)


def _flutter(x: Floats, example: Example, height: float, random: Generator) -> Made:
    """A sawtooth in place of the P waves, and a beat for every few teeth."""
    count, cycle = len(example.beats), random.uniform(0.175, 0.26) * FS
    usual, fickle = random.choice([2, 2, 3, 4, 4]), random.choice([0, 0.05, 0.4])
    teeth = np.where(random.random(count) < fickle, random.integers(2, 6, count), usual)
    times = np.cumsum(teeth) * cycle + random.normal(0, 1 + 15 * fickle, count)
    example = replace(example, classes=np.where(example.classes == "S", "N", example.classes))
    x, example = relaid(x, example, np.diff(np.rint(times)), np.ones(count, bool), 0, _NO_P)
    phase = 2 * np.pi * (np.arange(len(x)) / cycle + random.random())
    skew, fading = random.uniform((0, 0.2), (2 * np.pi, 0.5))
    teeth_wave = sum(np.sin((k + 1) * phase + k * skew) * fading**k for k in range(3))
    x += height * log_uniform(random, 0.025, 0.15) * teeth_wave
    return x, replace(example, rhythms={"atrial_flutter": np.array([[0, len(x)]])})


def _paroxysms(x: Floats, example: Example, height: float, random: Generator) -> Made:
    """Supraventricular tachycardia, which begins and ends at once, for seconds or for minutes."""
    rr, during = _intervals(example), np.zeros(len(example.beats), bool)
    for first in random.integers(10, len(rr) - 10, random.integers(1, 4)):
        during[first : min(first + int(log_uniform(random, 6, 300)), len(rr) - 8)] = True
    fast = np.clip(np.median(rr) * random.uniform(0.4, 0.72), 0.29 * FS, 0.56 * FS)
    drift = 1 + random.uniform(0, 0.08) * np.sin(np.arange(len(rr)) / random.uniform(10, 60))
    new = np.where(
        during[1:], fast * drift * random.normal(1, log_uniform(random, 0.005, 0.04), len(rr)), rr
    )
    new[during[:-1] & ~during[1:]] *= random.uniform(1, 1.5)
    early = during & (example.classes == "N") & (fast < 0.8 * np.median(rr))
    other_p = (
        height
        * random.normal(0, 0.05)
        * np.exp(-(((BEFORE_S + random.uniform(0.1, 0.22)) / 0.03) ** 2))
    )
    example = replace(example, classes=np.where(early, "S", example.classes))
    x, example = relaid(x, example, new, during, random.random() ** 2, other_p)
    # A fast heart's complexes grow or shrink.
    sizes = np.where(during, log_uniform(random, 0.75, 1.6), 1)[: len(example.beats)]
    return x * np.interp(np.arange(len(x)), example.beats, sizes), example


def _exertion(x: Floats, example: Example, _height: float, random: Generator) -> Made:
    """The sinus rate climbs and falls over some seconds, and every beat keeps its P wave."""
    rr = _intervals(example)
    knots = np.cumsum(random.integers(8, 50, len(rr) // 8))
    factors = np.interp(np.arange(len(rr)), knots, random.uniform(0.5, 1.1, len(knots)))
    new = np.maximum(rr * factors, np.minimum(rr, 0.36 * FS))
    return relaid(x, example, new, np.zeros(len(rr) + 1, bool), 1, _NO_P)


def _breathing(x: Floats, example: Example, _height: float, random: Generator) -> Made:
    """Sinus arrhythmia: the rate swings with each breath."""
    rr = _intervals(example)
    phase = np.cumsum(random.normal(random.uniform(0.6, 2), 0.25, len(rr)))
    swing = random.uniform(0.04, 0.18) * (np.sin(phase) + random.normal(0, 0.25, len(rr)))
    slower = max(1, random.uniform(0.75, 1.05) * FS / np.median(rr))
    return relaid(x, example, rr * slower * np.exp(swing), np.zeros(len(rr) + 1, bool), 1, _NO_P)


def _dropped(x: Floats, example: Example, height: float, random: Generator) -> Made:
    """Second-degree block, now and then or at every other P wave. Or else whole beats are missing,
    as in a sinus pause, which only the P waves tell from it."""
    beats, count = example.beats, len(example.beats)
    during = np.repeat(random.random(count // 30 + 1) < random.uniform(0.4, 1), 30)[:count]
    dropped = during & (np.arange(count) % random.choice([2, 2, 3, 4, 7]) == 1)
    dropped[-1] = False
    dropped &= (example.classes == "N") & (np.roll(example.classes, -1) == "N")
    with_p = random.random() < 0.7
    for at in np.flatnonzero(dropped):
        start = beats[at] - round((0.07 if with_p else 0.28) * FS)
        start = max(start, (beats[at - 1] + beats[at]) // 2)
        stop = max(beats[at + 1] - round(0.27 * FS), (beats[at] + beats[at + 1]) // 2)
        x[start:stop] = np.linspace(x[start], x[stop], stop - start)
    # Or the silence would be cleaner than the rest, and give itself away.
    x += height * log_uniform(random, 0.004, 0.02) * random.standard_normal(len(x))
    p_waves = beats[dropped & with_p] - round(0.15 * FS)
    example = example.with_rhythm("blocked_p_wave", p_waves, 1)
    return x, replace(example, beats=beats[~dropped], classes=example.classes[~dropped])


def variants(example: Example, noise: Sequence[Recording], random: Generator) -> Iterator[Example]:
    """Excerpts of a sinus rhythm, each made into another rhythm."""
    for make in (_flutter, _paroxysms, _paroxysms, _exertion, _breathing, _dropped) * 2:
        x, part = augment.excerpt(example, random)
        spans = (
            part.atrial_fibrillation,
            *(part.rhythms[name] for name in ("atrial_flutter", "pacing")),
        )
        if len(part.beats) < _FEWEST_BEATS or any(
            ((s[:, 1] > 0) & (s[:, 0] < len(x))).any() for s in spans
        ):
            continue
        height = qrs_height(x, FS, part.beats)
        x, part = make(x, replace(part, rhythms={}), height, random)
        added = 0.5 * bursts(len(x), noise, random)
        counts = np.clip(4 * (x + height * added), -32767, 32767).astype(np.int16)[None]
        yield replace(part, leads=counts, noise=noise_level(added, FS), rhythms_marked=True)
