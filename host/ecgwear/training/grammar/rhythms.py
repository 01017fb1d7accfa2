"""Rhythms and mishaps that the marked databases lack, made from their examples.

Experts marked runs of ordinary beats at rest. A model that saw nothing else would call a
ventricular beat noise, and lose its way in a fast heart.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecgwear.models.arrays import Floats
from ecgwear.models.grammar.rules import NOISE, P, R, S, T
from ecgwear.training.grammar.examples import Example
from ecgwear.training.noise import at_snr, generated

_T_TAIL_S = 0.11
_P_HALF_S = 0.06
_QRS_HALF_S = 0.07
_DROPOUT_EVERY_S = 10.0
_DROPOUT_S = (0.1, 0.5)
_SNR_DB = (3, 30)

Lobe = tuple[int, float, float, float]
"""A Gaussian wave: its label, its time and width in seconds, and its height."""


def _cycles(example: Example) -> list[tuple[int, int, int, int]]:
    """For each beat that has a T wave and follows one in the same stretch, four samples: the end
    of the earlier T wave, the start of the beat, the start of its QRS complex, and its end."""
    stretch = example.stretch_at(example.samples)
    tail = round(_T_TAIL_S * example.fs)
    cycles = []
    for before, last in pairwise(np.flatnonzero(example.labels == T)):
        samples, labels = example.samples[before + 1 : last], example.labels[before + 1 : last]
        end = example.samples[last] + tail
        if (
            stretch[before] == stretch[last]
            and np.sum(labels == R) == 1
            and end < len(example.signal)
        ):
            qrs = samples[labels == R][0] - round(_QRS_HALF_S * example.fs)
            start = min(samples[0] - round(_P_HALF_S * example.fs), qrs)
            cycles.append((min(example.samples[before] + tail, start), start, qrs, end))
    return cycles


def _ventricular_shape(height: float, rng: np.random.Generator) -> list[Lobe]:
    """A wide complex of one lobe or two, and a T wave that points the other way."""
    height *= np.exp(rng.uniform(-0.6, 0.9))
    width_s = rng.uniform(0.016, 0.036)
    lobes = [(R, 0.0, width_s, height * rng.choice([1, -1]))]
    if rng.random() < 0.4:
        share = rng.uniform(0.25, 0.8)
        lobes = [
            (R, 0.0, 0.7 * width_s, share * height),
            (S, 2.4 * width_s, width_s, (share - 1) * height),
        ]
    t_height = -np.sign(sum(lobe[2] * lobe[3] for lobe in lobes)) * height * rng.uniform(0.15, 0.5)
    return [*lobes, (T, rng.uniform(0.22, 0.32), rng.uniform(0.04, 0.065), t_height)]


def with_odd_beats(example: Example, rng: np.random.Generator) -> Example:
    """Some beats become early ventricular beats of one shape; or, now and then, blocked P waves."""
    signal, fs = example.signal.copy(), example.fs
    lobes = _ventricular_shape(example.qrs_height, rng)
    blocked, share = rng.random() < 0.12, rng.uniform(0.1, 0.45)
    kept = np.ones(len(example.samples), np.bool_)
    added: list[tuple[int, int, bool]] = []
    for rest, _, qrs, end in _cycles(example):
        erased = (example.samples >= (first := qrs if blocked else rest)) & (example.samples < end)
        led = np.any(example.labels[(example.samples >= rest) & (example.samples < qrs)] == P)
        latest = min(qrs + _QRS_HALF_S * fs, end - lobes[-1][1] * fs)
        if rng.random() > share or latest <= rest or (blocked and not led):
            continue
        kept &= ~erased
        signal[first:end] = np.linspace(signal[first], signal[end], end - first)
        if not blocked:
            centre = rng.uniform(rest, latest)
            near = np.arange(max(int(centre - fs / 4), 0), min(int(centre + fs / 1.5), len(signal)))
            for label, time_s, width_s, height in lobes:
                at = centre + time_s * fs
                signal[near] += height * np.exp(-0.5 * ((near - at) / (width_s * fs)) ** 2)
                added.append((round(at), label, height > 0))
    old = np.column_stack([example.samples, example.labels, example.upward])[kept]
    rows = np.vstack([old, np.array(added, np.int64).reshape(-1, 3)])
    samples, labels, upward = rows[np.argsort(rows[:, 0])].T
    return replace(
        example, signal=signal, samples=samples, labels=labels.astype(np.int8), upward=upward > 0
    )


def retimed(example: Example, rng: np.random.Generator) -> Example:
    """The parts of each cycle change pace: a shorter rest, a longer PR segment, a wider QRS."""

    def sometimes(chance: float, low: float, high: float) -> float:
        return rng.uniform(low, high) if rng.random() < chance else 1.0

    fs = example.fs
    rest_factor, irregular = sometimes(0.5, 0.05, 0.6), rng.random() < 0.2
    pr_factor, qrs_factor = sometimes(0.3, 1.5, 4), sometimes(0.4, 1.2, 2)
    durations = np.ones(len(example.signal))
    for rest, start, _, _ in _cycles(example):
        durations[rest:start] = rng.uniform(0.05, 1.3) if irregular else rest_factor
    for r in example.samples[example.labels == R]:
        onset = max(r - round(0.045 * fs), 0)
        durations[max(onset - round(0.03 * fs), 0) : onset] = pr_factor
        durations[onset : r + round(0.06 * fs)] = qrs_factor
    times = np.cumsum(durations) - durations[0]
    moved = times.astype(np.int64)
    return replace(
        example,
        signal=np.interp(np.arange(moved[-1] + 1), times, example.signal),
        samples=moved[example.samples],
        stretches=moved[example.stretches],
        qrs_marks=moved[example.qrs_marks],
    )


def with_noise(example: Example, noise: Floats, snr_db: float) -> Example:
    added = at_snr(noise, example.fs, example.qrs_height, snr_db)
    return replace(example, signal=example.signal + added)


def with_dropouts(example: Example, rng: np.random.Generator) -> Example:
    signal = example.signal.copy()
    for _ in range(rng.poisson(len(signal) / example.fs / _DROPOUT_EVERY_S)):
        start = rng.integers(len(signal))
        signal[start : start + round(rng.uniform(*_DROPOUT_S) * example.fs)] = np.nan
    return replace(example, signal=signal)


def disturbed(example: Example, rng: np.random.Generator) -> Example:
    """The example played faster or slower and in noise; sometimes in another rhythm too."""
    if rng.random() < 0.2:
        example = with_odd_beats(example, rng)
    if rng.random() < 0.5:
        example = retimed(example, rng)
    example = replace(example, fs=round(example.fs * np.exp(rng.uniform(-0.2, 0.3)), -1))
    added = generated(len(example.signal), example.fs, rng)
    if rng.random() < 0.01:
        # A lead that has come off: noise alone, in which nothing is a wave.
        silent = np.full_like(example.labels, NOISE)
        return replace(example, signal=added, labels=silent)
    example = with_noise(example, added, rng.uniform(*_SNR_DB))
    return with_dropouts(example, rng) if rng.random() < 0.3 else example
