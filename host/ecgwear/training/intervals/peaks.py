"""Fitting the board's peak model: a grammar CRF, by maximum conditional likelihood.

The paper's sparse codes are dropped for a few heights and times, which include the decoded wave
boundaries. A link scores a bias, the time between its two peaks, and that time's square.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore.intervals.state import FINISH, FRAMES, PEAK_INPUTS, QRS_END, QRS_ONSET
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.arrays import Floats, Ints, Singles
from ecgwear.models.intervals import board, export, frames
from ecgwear.models.intervals.lattice import PEAKS
from ecgwear.models.intervals.model import PEAK_FAMILY, SHIPPED_WAVES, DeviceModel
from ecgwear.models.layers import Tape
from ecgwear.training import one_thread
from ecgwear.training.gradients import backward
from ecgwear.training.grammar.examples import derive_qrs
from ecgwear.training.intervals.templates import Drawn, Variations, templates_of
from ecgwear.training.intervals.waves import (
    BATCH_BEATS,
    SCORE_DECAY,
    TRIAL_BEATS,
    ceilings,
    random_stack,
)
from ecgwear.training.optimiser import Descent, minimise
from ecgwear.training.wave_marks import Record

_LAYERS = ((1, 1, 16), (1, 1, 5))
_STEPS = 1200
_BEATS_A_TEMPLATE = 40
_MOST_BEATS = 4000
_MOST_TURNS = 48
_REACH_FRAMES = np.array([5, 2, 2, 2, 7])
_NEVER = -1e4


@dataclass(frozen=True)
class _Sentences:
    """Beats by places: the start, the turns, padding, and the finish. `path[i, j]` is the place at
    which beat i truly enters state j, or -1."""

    times: Ints
    inputs: Singles
    path: Ints


def _true_peaks(drawn: Drawn, which: int, turns: Ints, inputs: Floats) -> Ints:
    """The frames of the turns that are P, Q, R, S and T, or 0. Of those near a marked P or T peak,
    it is the one that stands out most."""
    wanted, ways = np.full(5, np.nan), np.zeros(5)
    wanted[[0, 4]] = drawn.peaks[which]
    onset, end = drawn.boundaries[which, [QRS_ONSET, QRS_END]].astype(np.int64)
    for at, label, upward in derive_qrs(drawn.beats[which, onset : end + 2]):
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


def _sentences(drawn: Drawn, waves: DeviceModel) -> _Sentences:
    rows = []
    for which, (beat, rr_ms) in enumerate(zip(drawn.beats, drawn.rr_ms, strict=True)):
        turns, inputs = frames.peak_inputs(beat, waves.waves(beat, rr_ms)[0])
        true = _true_peaks(drawn, which, turns, inputs)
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
    scores: Floats, links: list[Floats], times: Ints, path: Ints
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


def _agreement(model: DeviceModel, waves: DeviceModel, drawn: Drawn) -> dict[str, float]:
    """The share of peaks, labelled by either way of decoding, that the other puts on that frame."""
    tables = export.table(waves), export.table(model)
    beats = list(zip(drawn.beats, drawn.rr_ms, strict=True))
    exact = np.array([model.peaks(beat, waves.waves(beat, rr_ms)[0]) for beat, rr_ms in beats])
    whole = np.array([board.decode_beat(*beat, *tables).peaks for beat in beats])
    same = (exact == whole)[exact + whole > 0]
    return {"beats": len(beats), "agreement_percent": 100 * float(same.mean())}


@one_thread()
def train_peaks(
    records: Sequence[Record], waves: DeviceModel | None = None, seed: int = 0
) -> DeviceModel:
    """`waves`, by default the shipped one, supplies the boundaries to train with. Any wave model
    may supply them later."""
    waves = waves or DeviceModel.unpack(store.load(SHIPPED_WAVES))
    rng = np.random.default_rng(seed)
    templates = templates_of(records)
    variations = Variations(templates, rng)
    beats = min(_BEATS_A_TEMPLATE * len(templates), _MOST_BEATS)
    known = _sentences(variations.draw(beats, mixed=False), waves)
    network = random_stack(_LAYERS, PEAK_INPUTS, rng)
    features = [_link_features(longest) for *_, longest in PEAKS.arcs]
    weights = np.zeros((len(features), 3))

    def links() -> list[Floats]:
        return [columns @ row for columns, row in zip(features, weights, strict=True)]

    def gradients() -> Iterator[list[NDArray[Any]]]:
        while True:
            batch = rng.integers(len(known.times), size=BATCH_BEATS)
            times = known.times[batch]
            tape: Tape = []
            outputs = network.forward(known.inputs[batch].reshape(times.size, 1, -1), tape)
            scores = np.zeros((FINISH + 1, *times.shape))
            scores[1:FINISH] = outputs.T.reshape(-1, *times.shape)
            for_scores, for_links = _slopes(scores, links(), times, known.path[batch])
            slope = for_scores[1:FINISH].reshape(-1, times.size).T + SCORE_DECAY * outputs
            for_weights = np.array(list(map(np.matmul, for_links, features)))
            yield [*backward(slope.astype(np.float32), tape), for_weights]

    plan = Descent(min(beats, _STEPS), rate=0.03, decay=0.01)
    minimise([*network.parameters, weights], gradients(), plan)
    model = DeviceModel(PEAK_FAMILY, network, links(), ceilings(network, known.inputs))
    trial = variations.draw(TRIAL_BEATS, mixed=False)
    return replace(model, quantisation=_agreement(model, waves, trial))
