"""Fitting the board's peak model: a grammar CRF, by maximum conditional likelihood.

The paper's sparse codes are dropped for a few heights and times, which include the decoded wave
boundaries. A link scores a bias, the time between its two peaks, and that time's square.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecgcore.intervals.state import PEAK_INPUTS
from ecgwear.errors import EcgwearError
from ecgwear.models.grammar.adam import Adam
from ecgwear.models.intervals import board, frames
from ecgwear.models.intervals.frames import FRAMES, Floats
from ecgwear.models.intervals.lattice import FINISH, PEAKS
from ecgwear.models.intervals.model import PEAK_FAMILY, DeviceModel
from ecgwear.models.intervals.network import Stack
from ecgwear.models.intervals.templates import Drawn, Template, Variations
from ecgwear.models.intervals.training import TRIAL_BEATS, ceilings
from ecgwear.models.markov.network import Array, Tape

QrsRule = Callable[[Floats], list[tuple[int, int, bool]]]
"""The index, label (1 Q, 2 R, 3 S) and direction of each peak of a complex."""

_LAYERS = ((1, 1, 16), (1, 1, 5))
_BATCH_BEATS, _STEPS, _BEATS_A_TEMPLATE = 32, 1200, 40
_MOST_BEATS = 4000
_MOST_TURNS = 30
_REACH_FRAMES = np.array([5, 2, 2, 2, 7])
_NEVER = -1e4


@dataclass(frozen=True)
class _Sentences:
    """Beats by places: the start, the turns, padding, and the finish. `path[i, j]` is the place at
    which beat i truly enters state j, or -1."""

    times: NDArray[np.int64]
    inputs: Array
    path: NDArray[np.int64]


def true_peaks(
    drawn: Drawn, which: int, turns: NDArray[np.int64], inputs: Floats, rule: QrsRule
) -> NDArray[np.int64]:
    """The frames of the turns that are P, Q, R, S and T, or 0. Of those near a marked P or T peak,
    it is the one that stands out most."""
    wanted, ways = np.full(5, np.nan), np.zeros(5)
    wanted[[0, 4]] = drawn.peaks[which]
    onset, end = drawn.boundaries[which, [frames.QRS_ONSET, frames.QRS_END]].astype(np.int64)
    for at, label, upward in rule(drawn.beats[which, onset : end + 2]):
        wanted[label], ways[label] = onset + at, 1 if upward else -1
    found = np.zeros(5, np.int64)
    for label in (2, 1, 3, 0, 4):
        first, stop = PEAKS.windows[label + 1]
        apart = np.abs(turns - wanted[label])
        fit = (apart <= _REACH_FRAMES[label]) & (first <= turns) & (turns < stop)
        fit &= (ways[label] * inputs[:, -1] >= 0) & ~np.isin(turns, found)
        if fit.any():
            merit = -apart if ways[label] else inputs[:, 2:6].sum(axis=1)
            found[label] = turns[fit][np.argmax(merit[fit])]
    return found


def _sentences(drawn: Drawn, waves: DeviceModel, rule: QrsRule) -> _Sentences:
    rows = []
    for which, (beat, rr_ms) in enumerate(zip(drawn.beats, drawn.rr_ms, strict=True)):
        turns, inputs = frames.peak_inputs(beat, waves.waves(beat, rr_ms)[0])
        true = true_peaks(drawn, which, turns, inputs, rule)
        if len(turns) <= _MOST_TURNS and true[2] and np.all(np.diff(true[true > 0]) > 0):
            padding = (1, _MOST_TURNS + 1 - len(turns))
            times = np.pad(turns, padding, constant_values=(0, -1))
            times[-1] = FRAMES
            places = np.where(true > 0, np.searchsorted(turns, true) + 1, -1)
            rows.append((times, np.pad(inputs, (padding, (0, 0))), [0, *places, len(times) - 1]))
    if not rows:
        raise EcgwearError("No marked beat has a clear QRS complex. Check --lead and --marks.")
    times, inputs, path = map(np.array, zip(*rows, strict=True))
    return _Sentences(times, inputs.astype(np.float32), path)


def _link_features(longest: int) -> Floats:
    time = np.linspace(-1, 1, longest) if longest > 1 else np.zeros(1)
    return np.column_stack([np.ones(longest), 3 * time, 3 * time**2])


def _slopes(
    scores: Floats, links: list[Floats], times: NDArray[np.int64], path: NDArray[np.int64]
) -> tuple[Floats, list[Floats]]:
    """The negative log likelihood's gradients, by the inside and outside sums, for the scores
    (states by beats by places) and for each link's table."""
    inside = [(first <= times) & (times < stop) for first, stop in PEAKS.windows]
    scores = np.where(inside, scores, _NEVER)
    apart = times[:, None] - times[:, :, None]
    stays = [np.clip(apart, 1, len(link)) - 1 for link in links]
    steps = [np.exp(link)[stay] * (apart > 0) for link, stay in zip(links, stays, strict=True)]
    arcs = [(a, b, step) for (a, b, _), step in zip(PEAKS.arcs, steps, strict=True)]
    odds = np.exp(scores)
    before, after = np.zeros_like(odds), np.zeros_like(odds)
    before[0], after[FINISH] = odds[0], odds[FINISH]
    for a, b, step in arcs:
        before[b] += (before[a][:, None] @ step)[:, 0] * odds[b]
    for a, b, step in reversed(arcs):
        after[a] += (step @ after[b][..., None])[..., 0] * odds[a]
    before /= before[FINISH].sum(axis=1, keepdims=True)
    for_scores, for_links = np.zeros_like(odds), []
    for (a, b, step), stay, link in zip(arcs, stays, links, strict=True):
        taken = before[a][..., None] * step * after[b][:, None]
        true = np.flatnonzero((path[:, [a, b]] >= 0).all(1) & (path[:, a + 1 : b] < 0).all(1))
        taken[true, path[true, a], path[true, b]] -= 1
        for_scores[b] += taken.sum(axis=1)
        for_links.append(np.bincount(stay.ravel(), taken.ravel(), len(link)).astype(np.float64))
    return for_scores, for_links


def train_peaks(
    templates: Sequence[Template], waves: DeviceModel, rule: QrsRule, seed: int = 0
) -> DeviceModel:
    """`waves` supplies the boundaries to train with. Any wave model may supply them later."""
    rng = np.random.default_rng(seed)
    variations = Variations(templates, rng)
    beats = min(_BEATS_A_TEMPLATE * len(templates), _MOST_BEATS)
    steps = min(beats, _STEPS)
    known = _sentences(variations.draw(beats, mixed=False), waves, rule)
    network = Stack.drawn(_LAYERS, PEAK_INPUTS, 5, rng)
    features = [_link_features(longest) for *_, longest in PEAKS.arcs]
    weights = np.zeros((len(features), 3))
    adam = Adam([*network.weights, *network.biases, weights], 0.03, steps)
    for _ in range(steps):
        batch = rng.integers(len(known.times), size=_BATCH_BEATS)
        times, inputs = known.times[batch], known.inputs[batch]
        tape: Tape = []
        scores = np.zeros((FINISH + 1, *times.shape))
        scores[1:FINISH] = network.forward(inputs, tape).T.reshape(5, *times.shape)
        links = [columns @ row for columns, row in zip(features, weights, strict=True)]
        for_scores, for_links = _slopes(scores, links, times, known.path[batch])
        gradient = network.backward(for_scores[1:FINISH].reshape(5, -1).T.astype(np.float32), tape)
        for_weights = np.array([slope @ f for slope, f in zip(for_links, features, strict=True)])
        adam.step([*gradient.weights, *gradient.biases, for_weights], 0.01)
    links = [columns @ row for columns, row in zip(features, weights, strict=True)]
    model = DeviceModel(PEAK_FAMILY, network, links, ceilings(network, known.inputs))
    trial = variations.draw(TRIAL_BEATS, mixed=False)
    return replace(model, quantisation=board.peak_agreement(model, waves, trial))
