"""Supervised training of a whole model from marked signals."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import RATE_HZ
from ecgwear.models.markov import states as names
from ecgwear.models.markov.beats import measure
from ecgwear.models.markov.conditioning import Trace
from ecgwear.models.markov.mixtures import Mixtures
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.network import UNet, layer_shapes
from ecgwear.training import Progress, one_thread
from ecgwear.training.gradients import fit_labels, random_layers
from ecgwear.training.markov.augmentation import Batches
from ecgwear.training.markov.chains import fit_chain
from ecgwear.training.markov.labels import Labelled, durations_s, label
from ecgwear.training.markov.mixtures import fit_mixtures
from ecgwear.training.optimiser import Descent
from ecgwear.training.wave_marks import Record

_FEWEST_VISITS = 5
_NETWORK_DOUBT_LIMIT_MS = 60.0
_CALIBRATION_LEADS = 60


@dataclass(frozen=True)
class Recipe:
    """What to train; by default, the shipped model in fewer steps."""

    family: str = "hsmm"
    emissions: str = UNet.KIND
    median_ms: float = 0
    seed: int = 0
    wavelet: str | None = "coif1"
    """The mixtures' input, or None for raw samples. The rest is for a network."""
    steps: int = 2000
    crops_a_step: int = 8
    rate: float = 0.02
    decay: float = 0.03
    widths: tuple[int, ...] = (16, 32, 32, 48, 48, 48)
    start_from: WaveModel | None = None


def adapting(recipe: Recipe, model: WaveModel) -> Recipe:
    """A short, gentle run from a model that is already trained, which suits a few records."""
    return replace(recipe, start_from=model, steps=300, rate=recipe.rate / 4)


@one_thread()
def train(records: Sequence[Record], recipe: Recipe, progress: Progress = iter) -> WaveModel:
    states, labelled = label_all(records, recipe)
    rng = np.random.default_rng(recipe.seed)
    if recipe.emissions == Mixtures.KIND:
        mixtures = fit_mixtures(labelled, recipe.wavelet, rng)
        return _calibrate(assemble(labelled, states, mixtures, recipe), labelled)
    batches = Batches(labelled, states, rng).draw(recipe.crops_a_step)
    if recipe.start_from is None:
        network = UNet(*random_layers(layer_shapes(recipe.widths, len(states)), rng))
    elif isinstance(recipe.start_from.emissions, UNet):
        network = copy.deepcopy(recipe.start_from.emissions)
    else:
        raise EcgwearError("Only a network can be adapted. Start from one, or train afresh.")
    plan = Descent(recipe.steps, recipe.rate, recipe.decay, orthogonal=True)
    fit_labels(network, batches, plan, progress)
    if recipe.start_from:
        return replace(recipe.start_from, emissions=network)
    return assemble(labelled, states, network, recipe)


def label_all(records: Sequence[Record], recipe: Recipe) -> tuple[tuple[str, ...], list[Labelled]]:
    """The recipe's states that the marks show often enough to learn, and the labels in them."""
    states: tuple[str, ...] = names.PAPER_STATES
    if recipe.emissions == UNet.KIND:
        states = recipe.start_from.states if recipe.start_from else names.NETWORK_STATES
    while True:
        labelled = [
            label(lead, states) for leads in records for lead in leads if len(lead.stretches)
        ]
        labelled = [e for e in labelled if e.leads[0].any()]  # a dead lead shows no waves
        labelled = [e for e in labelled if (e.whole & e.possible[:, states.index(names.QRS)]).any()]
        rare = {s for i, s in enumerate(states) if len(durations_s(labelled, i)) < _FEWEST_VISITS}
        if recipe.start_from:
            rare &= {names.QRS}
        if not rare:
            return states, labelled
        # Without marked onsets there is no ST segment, and T then begins at the J point.
        optional = rare - {names.QRS, names.BASELINE_2, names.T}
        if not optional or names.QRS in rare:
            raise EcgwearError(
                f"Too few marks to train on. Mark at least {_FEWEST_VISITS + 1} beats in a row, "
                "with the onset and end of each QRS complex and the end of each T wave."
            )
        optional |= {names.BASELINE_1} if names.P in optional else set()
        states = tuple(state for state in states if state not in optional)


def assemble(
    labelled: Sequence[Labelled],
    states: tuple[str, ...],
    emissions: UNet | Mixtures,
    recipe: Recipe,
) -> WaveModel:
    """Put a chain under fitted emissions."""
    frame_hz = RATE_HZ / emissions.STEP
    timed = set(states) if recipe.family == "hsmm" else set()
    if isinstance(emissions, UNet):
        # Diastole lasts anything from nothing to a pause, and the network sees the rhythm itself.
        timed.discard(names.BASELINE_2)
    chain = fit_chain(labelled, states, frame_hz, sorted(timed))
    median_frames = int(recipe.median_ms / 1000 * frame_hz) // 2 * 2 + 1
    return WaveModel(states, chain, emissions, _NETWORK_DOUBT_LIMIT_MS, median_frames)


def _calibrate(model: WaveModel, labelled: Sequence[Labelled]) -> WaveModel:
    """One frame tells a mixture little, so its doubt is only comparable with its own."""
    sample = labelled[:: max(1, len(labelled) // _CALIBRATION_LEADS)]
    doubts = [measure(model, Trace(e.leads[0], e.valid))["doubt_ms"] for e in sample]
    return replace(model, doubt_limit_ms=float(np.percentile(np.concatenate([[1], *doubts]), 95)))
