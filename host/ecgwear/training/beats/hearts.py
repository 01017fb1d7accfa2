"""Making another heart of a recorded one: its rate, its waves, runs, block and fibrillation."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgwear.models.arrays import RATE_HZ as FS
from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.training.beats.example import Example
from ecgwear.training.beats.mishaps import recovery
from ecgwear.training.noise import band_passed, log_uniform

SECONDS = 300
BEFORE_S = np.arange(-round(0.27 * FS), 0) / FS  # of a beat: where its P wave lies


def read_at(x: Floats, at: Floats) -> Floats:
    whole = np.minimum(at.astype(np.intp), x.shape[-1] - 2)
    before = x.take(whole, -1)
    return np.asarray(before + (x.take(whole + 1, -1) - before) * (at - whole))


def retime(x: Floats, example: Example, random: Generator) -> tuple[Floats, Example]:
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

    return read_at(x, np.interp(at, new_knots, old_knots)), example.retimed(warped, len(at))


def _block(x: Floats, example: Example, random: Generator) -> Example:
    """Take some QRS complexes and T waves away and leave their P waves, as heart block does."""
    beats = example.beats
    kept = np.ones(len(beats), bool)
    for first in random.integers(1, len(beats) - 1, 4):
        for at in range(first, min(first + int(log_uniform(random, 1, 25)), len(beats) - 1)):
            start = max(beats[at] - int(0.09 * FS), 0)
            stop = max(beats[at + 1] - int(0.25 * FS), (beats[at] + beats[at + 1]) // 2)
            x[start:stop] = np.linspace(x[start], x[stop], stop - start)
            kept[at] = False
    blocked = beats[~kept & (example.classes == "N")] - round(0.15 * FS)
    example = example.with_rhythm("blocked_p_wave", blocked, 1)
    return replace(example, beats=beats[kept], classes=example.classes[kept])


def _bump(times_s: Floats, at_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2)


def _waves(size: int, beats: Ints, delay_s: float, width_s: float) -> Floats:
    """A bump of height 1 at a fixed time from each beat, within a second either way."""
    wave = _bump(np.arange(-FS, FS + 1) / FS, delay_s, width_s)
    return np.asarray(signal.oaconvolve(np.bincount(beats, minlength=size), wave, "same"))


def _run(x: Floats, example: Example, label: str, random: Generator) -> tuple[Floats, Example]:
    """Repeat an ectopic beat, with the pause after it cut short, to make a run."""
    beats, lead_in = example.beats, int(0.1 * FS)
    choices = 1 + np.flatnonzero(example.classes[1:-1] == label)
    if not len(choices):
        return x, example
    at = random.choice(choices)
    start = max(beats[at] - lead_in, 0)
    count = int(
        log_uniform(random, 1, 12) if random.random() < 0.88 else log_uniform(random, 8, 120)
    )
    slowest_s = 0.55 if count > 12 else 0.7 if label == "S" else 1.1
    rr = min(log_uniform(random, 0.26, slowest_s) * FS, 0.8 * (beats[at + 1] - beats[at]))
    if label == "S":
        rr = min(rr, beats[at] - beats[at - 1])
    unsteadiness = log_uniform(random, 0.01, 0.08)
    lengths = np.maximum(rr * random.normal(1, unsteadiness, count), 0.25 * FS).astype(int)
    # In a polymorphic run each complex is another, and they grow, shrink and turn over.
    polymorphic = label == "V" and rr < 0.42 * FS and random.random() < 0.25
    sizes = random.normal(1, 0.08, count) * (log_uniform(random, 0.8, 1.8) if label == "V" else 1)
    if polymorphic:
        twist = np.cos(np.arange(count) * random.uniform(0.1, 0.6))
        sizes *= np.sign(twist) * (0.5 + 0.6 * np.abs(twist))
    pieces, widening = [], log_uniform(random, 0.7, 1.05) if label == "V" else 1
    # A fast heart's complexes change as it goes on: they grow or shrink, and the ST segment sags.
    strain = (1 - np.exp(-np.arange(count) / log_uniform(random, 1, 15))) * (label == "S")
    sizes *= log_uniform(random, 0.7, 2.5) ** strain
    sag, sag_s = random.normal(0, 0.3), random.uniform(0.03, 0.1)
    for length, size, strained in zip(lengths, sizes, strain, strict=True):
        source = beats[random.choice(choices) if polymorphic else at]
        times = (np.arange(length) - lead_in) * random.normal(widening, 0.03)
        piece = read_at(x, np.maximum(source + times, 0))
        piece += strained * sag * np.ptp(piece) * _bump(times / FS, sag_s, 0.035)
        pieces.append(x[start] + size * (piece - np.linspace(piece[0], piece[-1], length)))
    moved = np.append(0, np.cumsum(lengths))
    later = example.retimed(lambda times: times + moved[-1] * (times > start), len(x) + moved[-1])
    return np.concatenate([x[:start], *pieces, x[start:]]), replace(
        later,
        beats=np.insert(later.beats, at, beats[at] + moved[:-1]),
        classes=np.insert(example.classes, at, [label] * count),
    )


def relaid(
    x: Floats, example: Example, rr: Floats, changed: Flags, kept_p: float, other_p: Floats
) -> tuple[Floats, Example]:
    """With new intervals: each cycle is laid at its new time, over the end of the last. The
    `changed` beats keep a share of their P wave, and gain another."""
    beats = example.beats
    moved = beats[0] + np.append(0, np.cumsum(np.rint(rr))).astype(np.int64)
    lead_in = len(BEFORE_S)
    edges = np.maximum(beats - np.minimum(lead_in, np.append(lead_in, np.diff(beats) // 2)), 0)
    starts = np.maximum(edges + moved - beats, 0)
    y = np.interp(np.arange(moved[-1] + 3 * FS), starts, x[edges])
    fading = 1 - (1 - kept_p) * np.clip((-0.05 - BEFORE_S) / 0.03, 0, 1)
    for at in range(len(rr)):
        cycle = x[edges[at] : edges[at + 1]]
        cycle = cycle - np.linspace(x[edges[at]], x[edges[at + 1]], len(cycle))
        if changed[at] and len(cycle) > (before := beats[at] - edges[at]) > 0:
            cycle[:before] = cycle[:before] * fading[-before:] + other_p[-before:]
        y[starts[at] : starts[at] + len(cycle)] += cycle[: len(y) - starts[at]]

    def warped(samples: Ints) -> Ints:
        return np.rint(np.interp(samples, beats, moved)).astype(np.int64)

    return y[: starts[-1]], example.retimed(warped, starts[-1])


def _hasten(
    x: Floats, example: Example, height: float, random: Generator
) -> tuple[Floats, Example]:
    """Make some sinus beats premature atrial ones: early, with another P wave, and then a pause."""
    rr, sinus = np.diff(example.beats), example.classes == "N"
    free = sinus[:-2] & sinus[1:-1] & sinus[2:] & (np.minimum(rr[:-1], rr[1:]) > 0.5 * FS)
    share, repeating = log_uniform(random, 0.04, 0.9), random.choice([0, 0, 0.15, 0.5, 0.8])
    early = np.zeros(len(sinus), bool)
    for at in (1 + np.flatnonzero(free)).tolist():
        early[at] = random.random() < (repeating if early[at - 1] else share)
    scatter = log_uniform(random, 0.01, 0.08)
    coupling = np.minimum(random.normal(random.uniform(0.5, 0.85), scatter, len(rr)), 0.88)
    pause = random.normal(random.uniform(1, 1.3), scatter, len(rr))
    new = np.where(early[1:], np.maximum(rr * coupling, 0.3 * FS), rr * pause ** early[:-1])
    delay_s, width_s = random.uniform((-0.22, 0.015), (-0.1, 0.03))
    other_p = height * random.normal(0, 0.08) * _bump(BEFORE_S, delay_s, width_s)
    example = replace(example, classes=np.where(early, "S", example.classes))
    return relaid(x, example, new, early, random.random(), other_p)


def _paroxysm(
    x: Floats, example: Example, height: float, random: Generator
) -> tuple[Floats, Example]:
    """An episode of atrial fibrillation: erratic intervals, and a ripple in place of P waves."""
    rr = np.diff(example.beats).astype(float)
    first = int(random.integers(1, len(rr) - 1))
    during = np.zeros(len(rr) + 1, bool)
    during[first : first + int(log_uniform(random, 30, 250))] = True
    erratic = random.lognormal(random.uniform(-0.5, 0), random.uniform(0.14, 0.3), len(rr))
    new = np.where(during[1:], np.maximum(np.median(rr) * erratic, 0.3 * FS), rr)
    example = replace(
        example,
        classes=np.where(during & (example.classes == "S"), "N", example.classes),
        atrial_fibrillation=example.beats[during][None, [0, -1]],
    )
    x, example = relaid(x, example, new, during, 0, np.zeros(len(BEFORE_S)))
    ripple = band_passed(random.normal(size=len(x)), FS, (4, 9))
    episode = slice(*example.atrial_fibrillation[0])
    x[episode] += height * random.uniform(0, 0.04) * ripple[episode] / ripple.std()
    return x, example


def _wide_complex(height: float, paced: bool, random: Generator) -> Floats:
    """A made-up ventricular beat, from half a second before its peak to as long after."""
    times_s = np.arange(-FS // 2, FS // 2) / FS
    width_s = random.uniform(0.02, 0.045)
    waves = [(0, 1, width_s), tuple(random.uniform((0.2, -0.6, 0.045), (0.33, -0.15, 0.08)))]
    for _ in range(random.integers(3)):
        waves.append((random.normal(0, 1.5 * width_s), random.normal(0, 0.4), 0.7 * width_s))
    if paced:
        waves.append((-2 * width_s, random.normal(0, 0.8), 0.002))
    wave = sum(size * _bump(times_s, at, wide) for at, size, wide in waves)
    return np.asarray(random.choice([-1, 1]) * height * log_uniform(random, 0.5, 2.5) * wave)


def _replace_beats(
    x: Floats, example: Example, gone: Ints, new: Ints, label: str, wave: Floats
) -> Example:
    """Flatten the cycles of the beats numbered `gone`, and put `wave` at the samples `new`."""
    edges = np.maximum(example.beats[:-1] + 0.68 * np.diff(example.beats), 0).astype(int)
    edges = np.concatenate([[0], edges, [len(x) - 1]])
    for first, last in zip(np.setdiff1d(gone, gone + 1), np.setdiff1d(gone, gone - 1), strict=True):
        start, stop = edges[first], edges[last + 1]
        x[start:stop] = np.linspace(x[start], x[stop], stop - start)
    x += signal.oaconvolve(np.bincount(new, minlength=len(x)), wave, "same")
    beats = np.append(np.delete(example.beats, gone), new)
    classes = np.append(np.delete(example.classes, gone), np.full(len(new), label))
    order = np.argsort(beats)
    return replace(example, beats=beats[order], classes=classes[order])


def _lone_wide_beats(x: Floats, example: Example, height: float, random: Generator) -> Example:
    """Each takes the place of a sinus beat, which it mostly comes before."""
    beats, sinus = example.beats, example.classes == "N"
    free = 1 + np.flatnonzero(sinus[:-2] & sinus[1:-1] & sinus[2:])[::2]
    gone = free[random.random(len(free)) < log_uniform(random, 0.05, 0.8)]
    coupling = random.normal(random.uniform(0.5, 0.85), 0.03, len(gone))
    rr = np.maximum(coupling * (beats[gone] - beats[gone - 1]), 0.3 * FS)
    new = np.minimum(beats[gone - 1] + rr.astype(int), beats[gone])
    return _replace_beats(x, example, gone, new, "V", _wide_complex(height, False, random))


def _wide_rhythm(x: Floats, example: Example, height: float, random: Generator) -> Example:
    """Pacing, an escape rhythm or tachycardia takes over a while, or is there at the start."""
    beats = example.beats
    first = 0 if random.random() < 0.3 else int(random.integers(1, len(beats) - 2))
    stop = min(first + int(log_uniform(random, 3, 100)), len(beats) - 1)
    rr_s = log_uniform(random, 0.28, 1.6)
    paced = 0.6 < rr_s < 1.1 and random.random() < 0.6
    unsteadiness = 0 if paced else log_uniform(random, 0.005, 0.05)
    new = np.cumsum(rr_s * FS * random.normal(1, unsteadiness, 400)).astype(int)
    new += beats[first - 1] if first else -int(random.integers(new[0]))
    new = new[new < beats[stop] - 0.5 * FS]
    # One lead cannot say whether a slow one is ventricular.
    label = "N" if paced else "V" if rr_s < 0.5 else "Q"
    wave = _wide_complex(height, paced, random)
    example = example.with_rhythm("pacing", new if paced else new[:0], FS // 6)
    return _replace_beats(x, example, np.arange(first, stop), new, label, wave)


def _fibrillation(size: int, random: Generator) -> Floats:
    """A wave of 3-8 Hz with harmonics, whose rate and size wander: from flutter to coarse VF."""

    def wander(seconds: float) -> Floats:
        knots = random.normal(size=int(size / FS / seconds) + 2)
        return read_at(knots, np.arange(size) / FS / seconds)

    disorder = log_uniform(random, 0.1, 1)
    hz = log_uniform(random, 3, 8) * np.exp(0.25 * disorder * wander(0.2))
    phase = 2 * np.pi * np.cumsum(hz) / FS
    x = np.sin(phase)
    for harmonic in (2, 3, 4):
        shift = random.uniform(0, 2 * np.pi) + 2 * disorder * wander(0.4)
        x += random.uniform(0, 1.6) / harmonic**2 * np.sin(harmonic * phase + shift)
    return np.asarray(x * np.exp(0.45 * disorder * wander(0.7)) / 2)


def _shock(x: Floats, example: Example, start: int, height: float, random: Generator) -> Example:
    """Fibrillation ends in asystole, mostly by a shock."""
    stop = min(start + int(log_uniform(random, 4, 25) * FS), len(x) - 1)
    x[start:stop] = np.linspace(x[start - 1], x[stop], stop - start)
    if random.random() < 0.7:
        x[start:] += recovery(len(x) - start, height, random)
    return example.without_beats(start, stop)


def other_heart(
    x: Floats, example: Example, height: float, random: Generator
) -> tuple[Floats, Example]:
    """Now and then: ectopic beats, heart block, other T and P waves, runs, and fibrillation."""
    steady = np.median(np.abs(np.diff(example.beats, 2))) < 0.06 * np.median(np.diff(example.beats))
    if random.random() < 0.45 and steady and not len(example.atrial_fibrillation):
        long = len(example.beats) > 100 and random.random() < 0.3
        x, example = (_paroxysm if long else _hasten)(x, example, height, random)
    if random.random() < 0.2:
        example = _lone_wide_beats(x, example, height, random)
    if random.random() < 0.2 and len(example.beats) > 5 and not len(example.atrial_fibrillation):
        example = _wide_rhythm(x, example, height, random)
    if random.random() < 0.12 and len(example.beats) > 3:
        example = _block(x, example, random)
    if random.random() < 0.12:
        rr_s = min(np.median(np.diff(example.beats)) / FS, 1.4)
        delay_s, width_s = random.uniform((0.22, 0.028), (0.33, 0.06)) * (np.sqrt(rr_s), 1)
        x += height * random.uniform(-0.8, 1.5) * _waves(len(x), example.beats, delay_s, width_s)
    if random.random() < 0.16 and not len(example.atrial_fibrillation):
        delay_s, width_s = random.uniform((-0.26, 0.014), (-0.13, 0.028))
        sinus = example.beats[example.classes == "N"]
        x += height * random.uniform(-0.7, 1.1) * _waves(len(x), sinus, delay_s, width_s)
    if random.random() < 0.4:
        for label in "VVVVSS":
            x, example = _run(x, example, label, random)
    if random.random() < 0.15:
        size = int(random.uniform(8, 20) * FS)
        start = 0 if random.random() < 0.2 else int(random.integers(max(len(x) - size, 1)))
        wave = height * log_uniform(random, 0.3, 2) * _fibrillation(size, random)
        x[start : start + size] = x[start] + wave[: len(x) - start]
        example = example.without_beats(start, start + size)
        example = replace(example, ventricular_fibrillation=np.array([[start, start + size]]))
        if random.random() < 0.5 and start + size < len(x) - FS:
            example = _shock(x, example, start + size, height, random)
    return x, example
