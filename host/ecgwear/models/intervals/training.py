"""Fitting the board's wave model: an HMM or HSMM whose emissions are a small network's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.intervals import board, frames
from ecgwear.models.intervals.frames import FRAMES, STATES, Floats
from ecgwear.models.intervals.lattice import FINISH, WAVES
from ecgwear.models.intervals.model import DeviceModel
from ecgwear.models.intervals.network import Stack
from ecgwear.models.intervals.templates import Drawn, Template, Variations
from ecgwear.models.markov.augmentation import Batches
from ecgwear.models.markov.chains import fit_gamma
from ecgwear.models.markov.descent import descend
from ecgwear.models.markov.network import Array, Tape
from ecgwear.models.markov.training import Progress

STEPS = 3000
TRIAL_BEATS = 400

# Taps, the rows between them, and units. A row is two frames.
_LAYERS = ((5, 1, 12), *((3, spread, 12) for spread in (1, 2, 4, 8, 16, 2)), (1, 1, 12))
_BATCH_BEATS = 32
_BATCHES_A_DRAW = 8


def _edges(drawn: Drawn) -> Floats:
    """The boundaries, with a P wave that is absent shrunk to nothing at the QRS onset."""
    onset = drawn.boundaries[:, frames.QRS_ONSET, None]
    return np.where(np.isnan(drawn.boundaries), onset, drawn.boundaries)


class _BeatBatches(Batches):
    def __init__(self, variations: Variations) -> None:
        self._variations = variations
        self._ready: list[tuple[Array, NDArray[np.bool_]]] = []

    def draw(self, crops: int) -> tuple[Array, NDArray[np.bool_]]:
        if not self._ready:
            drawn = self._variations.draw(_BATCH_BEATS * _BATCHES_A_DRAW)
            states = (np.arange(FRAMES)[:, None] >= _edges(drawn)[:, None]).sum(axis=2)
            targets = states.reshape(_BATCHES_A_DRAW, -1, 1) == np.arange(len(STATES))
            inputs = np.split(frames.wave_inputs(drawn.beats, drawn.rr_ms), _BATCHES_A_DRAW)
            self._ready = list(zip(inputs, targets, strict=True))
        return self._ready.pop()


def ceilings(network: Stack, inputs: Array) -> list[Array]:
    """The range that each hidden unit needs. Its rare outliers are not worth a coarser scale, and
    a unit that never fires must not get one so fine that its weights overflow."""
    tape: Tape = []
    network.forward(inputs, tape)
    tops = [np.percentile(out.reshape(len(out), -1), 99.99, axis=1) for _, out in tape[:-1]]
    return [np.maximum(top, top.max() / 4).astype(np.float32) for top in tops]


def _links(drawn: Drawn, family: str) -> list[Floats]:
    """Gamma durations for an HSMM (Hughes et al., section 5), and for an HMM the geometric ones
    that its self-transitions imply. The window cuts the two baselines short, so theirs are flat."""
    stays = np.diff(drawn.boundaries, axis=1)
    led = (np.isfinite(stays[:, 0]).sum() + 1) / (len(stays) + 2)
    links = []
    for before, state, longest in WAVES.arcs:
        if before == 0 or state == FINISH:
            links.append(np.log([{1: led, 3: 1 - led}.get(state, 1.0)]))
            continue
        seen = stays[:, before - 1]
        seen = np.append(seen[np.isfinite(seen)], [1, longest])  # there may be no P wave at all
        shape, scale = fit_gamma(seen) if family == "hsmm" else (1.0, float(seen.mean()))
        lengths = np.arange(1, longest + 1)
        density = (shape - 1) * np.log(lengths) - lengths / scale
        links.append(density - np.logaddexp.reduce(density))
    return links


def train_waves(
    templates: Sequence[Template],
    family: str = "hsmm",
    steps: int = STEPS,
    seed: int = 0,
    progress: Progress = iter,
) -> DeviceModel:
    rng = np.random.default_rng(seed)
    variations = Variations(templates, rng)
    network = Stack.drawn(_LAYERS, frames.WAVE_INPUTS, len(STATES), rng)
    schedule = [(step + 0.5) / steps for step in range(steps)]
    descend(network, _BeatBatches(variations), progress(schedule))
    drawn = variations.draw(2000)
    tops = ceilings(network, frames.wave_inputs(drawn.beats, drawn.rr_ms))
    model = DeviceModel(family, network, _links(drawn, family), tops)
    return replace(model, quantisation=board.wave_agreement(model, variations.draw(TRIAL_BEATS)))
