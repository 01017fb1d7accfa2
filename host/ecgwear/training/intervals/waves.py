"""Fitting the board's wave model: an HMM or HSMM whose emissions are a small network's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcore.intervals.state import FINISH, FRAMES, QRS_ONSET, T_END, WAVE_INPUTS
from ecgwear.models.arrays import Flags, Floats, Singles
from ecgwear.models.intervals import board, export, frames
from ecgwear.models.intervals.frames import STATES
from ecgwear.models.intervals.lattice import WAVES
from ecgwear.models.intervals.model import DeviceModel
from ecgwear.models.intervals.network import Stack
from ecgwear.models.layers import Tape
from ecgwear.training import Progress, one_thread
from ecgwear.training.gradients import fit_labels, random_layers
from ecgwear.training.intervals.templates import Drawn, Variations, templates_of
from ecgwear.training.markov.chains import fit_gamma, log_gamma
from ecgwear.training.optimiser import Descent
from ecgwear.training.wave_marks import Record

STEPS = 3000
TRIAL_BEATS = 400
BATCH_BEATS = 32
SCORE_DECAY = 3e-4
"""Keeps the scores inside the 16 nats either way that the board's bytes hold."""

# Taps, the rows between them, and units. A row is two frames.
_LAYERS = ((5, 1, 12), *((3, spread, 12) for spread in (1, 2, 4, 8, 16, 2)), (1, 1, 12))
_BATCHES_A_DRAW = 8


def random_stack(
    layers: Sequence[tuple[int, int, int]], inputs: int, rng: np.random.Generator
) -> Stack:
    """For layers of so many taps, so far apart, and so many units."""
    taps, spreads, units = zip(*layers, strict=True)
    weights, biases = random_layers(zip(taps, (inputs, *units[:-1]), units, strict=True), rng)
    # A layer that adds its own input starts by changing it little.
    return Stack([weights[0], *(0.4 * weight for weight in weights[1:])], biases, spreads)


def _batches(variations: Variations) -> Iterator[tuple[Singles, Flags]]:
    while True:
        drawn = variations.draw(BATCH_BEATS * _BATCHES_A_DRAW)
        # A P wave that is absent is shrunk to nothing at the QRS onset.
        onset = drawn.boundaries[:, QRS_ONSET, None]
        edges = np.where(np.isnan(drawn.boundaries), onset, drawn.boundaries)
        states = (np.arange(FRAMES)[:, None] >= edges[:, None]).sum(axis=2)
        inputs = frames.wave_inputs(drawn.beats, drawn.rr_ms)
        for batch in np.split(np.arange(len(inputs)), _BATCHES_A_DRAW):
            row_by_row = states[batch].reshape(BATCH_BEATS, -1, 2).swapaxes(0, 1)
            yield inputs[batch], row_by_row.reshape(-1, 1) == np.arange(len(STATES))


def ceilings(network: Stack, inputs: Singles) -> list[Singles]:
    """The range that each hidden unit needs. Its rare outliers are not worth a coarser scale, and
    a unit that never fires must not get one so fine that its weights overflow."""
    tape: Tape = []
    network.forward(inputs, tape)
    tops = [np.percentile(outputs, 99.99, axis=0) for *_, outputs in tape[:-1]]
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
        links.append(log_gamma(shape, scale, longest))
    return links


def _agreement(model: DeviceModel, drawn: Drawn) -> dict[str, float]:
    """Integer against floating-point decoding, and the QT error of each. A boundary that only one
    of them has is a disagreement."""
    table, beats = export.table(model), list(zip(drawn.beats, drawn.rr_ms, strict=True))
    exact = np.array([model.waves(*beat)[1] for beat in beats])
    whole = np.array([board.decode_beat(*beat, table).boundaries for beat in beats])
    either = np.isfinite(exact) | np.isfinite(whole)

    def qt_error_ms(found: Floats) -> float:
        errors = found - drawn.boundaries
        qt = errors[:, T_END] - errors[:, QRS_ONSET]
        return float(np.abs(qt).mean() * frames.FRAME_MS)

    near = np.abs(exact - whole)[either] * frames.FRAME_MS <= 4
    return {
        "beats": len(beats),
        "agreement_percent": 100 * float(near.mean()),
        "float_qt_error_ms": qt_error_ms(exact),
        "integer_qt_error_ms": qt_error_ms(whole),
    }


@one_thread()
def train_waves(
    records: Sequence[Record],
    family: str = "hsmm",
    steps: int = STEPS,
    seed: int = 0,
    progress: Progress = iter,
) -> DeviceModel:
    rng = np.random.default_rng(seed)
    variations = Variations(templates_of(records), rng)
    network = random_stack(_LAYERS, WAVE_INPUTS, rng)
    plan = Descent(steps, rate=0.02, decay=0.03, orthogonal=True)
    fit_labels(network, _batches(variations), plan, progress, SCORE_DECAY)
    drawn = variations.draw(2000)
    tops = ceilings(network, frames.wave_inputs(drawn.beats, drawn.rr_ms))
    model = DeviceModel(family, network, _links(drawn, family), tops)
    return replace(model, quantisation=_agreement(model, variations.draw(TRIAL_BEATS)))
