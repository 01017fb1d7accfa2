"""Supervised training of a whole model from marked signals."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.models.markov import states as names
from ecgwear.models.markov.augmentation import Batches
from ecgwear.models.markov.beats import measure
from ecgwear.models.markov.chains import fit_chain
from ecgwear.models.markov.conditioning import RATE_HZ, Trace
from ecgwear.models.markov.descent import descend
from ecgwear.models.markov.mixtures import Mixtures
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.network import WIDTHS, Network
from ecgwear.models.markov.states import Example, Labelled, durations_s, label

Progress = Callable[[Sequence[float]], Iterable[float]]

_FEWEST_VISITS = 5
_NETWORK_DOUBT_LIMIT_MS = 60.0
_CALIBRATION_LEADS = 60
_ADAPTING_RATE = 0.25


@dataclass(frozen=True)
class Recipe:
    """What to train. `wavelet` (None for raw samples) is for mixtures; the rest for a network."""

    family: str = "hsmm"
    emissions: str = Network.KIND
    median_ms: float = 0
    wavelet: str | None = "coif1"
    steps: int = 2000
    widths: tuple[int, ...] = WIDTHS
    start_from: WaveModel | None = None
    seed: int = 0


def train(examples: Sequence[Example], recipe: Recipe, progress: Progress = iter) -> WaveModel:
    states, labelled = label_all(examples, recipe)
    rng = np.random.default_rng(recipe.seed)
    if recipe.emissions == Mixtures.KIND:
        mixtures = Mixtures.fit(labelled, recipe.wavelet, rng)
        return _calibrate(assemble(labelled, states, mixtures, recipe), labelled)
    batches = Batches(labelled, states, rng)
    if recipe.start_from is None:
        network, rate = Network.random(recipe.widths, len(states), rng), 1.0
    elif isinstance(recipe.start_from.emissions, Network):
        network, rate = copy.deepcopy(recipe.start_from.emissions), _ADAPTING_RATE
    else:
        raise EcgwearError("Only a network can be adapted. Start from one, or train afresh.")
    schedule = [(step + 0.5) / recipe.steps for step in range(recipe.steps)]
    descend(network, batches, progress(schedule), rate)
    if recipe.start_from:
        return replace(recipe.start_from, emissions=network)
    return assemble(labelled, states, network, recipe)


def label_all(
    examples: Sequence[Example], recipe: Recipe
) -> tuple[tuple[str, ...], list[Labelled]]:
    """The recipe's states that the marks show often enough to learn, and the labels in them."""
    states: tuple[str, ...] = names.PAPER_STATES
    if recipe.emissions == Network.KIND:
        states = recipe.start_from.states if recipe.start_from else names.NETWORK_STATES
    while True:
        labelled = [label(example, states) for example in examples if len(example.stretches)]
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
    emissions: Network | Mixtures,
    recipe: Recipe,
) -> WaveModel:
    """Put a chain under fitted emissions."""
    frame_hz = RATE_HZ / emissions.STEP
    timed = set(states) if recipe.family == "hsmm" else set()
    if isinstance(emissions, Network):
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
