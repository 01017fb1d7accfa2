"""Fitting the beat network alone to one wearer, while it keeps what it knows of fast runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from ecgwear.models.arrays import Singles
from ecgwear.models.beats.export import Model
from ecgwear.models.beats.network import Network
from ecgwear.training.beats import inputs, rounds
from ecgwear.training.beats.example import Example
from ecgwear.training.optimiser import Descent

_ROUNDS = 2
_DESCENT = Descent(800, 0.004, 4, anchored=True)
_DISTURBED_S = 2400  # of excerpts, in each round
_OWN_WEIGHT = 20
_JITTER = 0.3
_FEWEST_RUN_BEATS = 5


def disturbed(
    examples: Sequence[Example], seconds: float, seed: int
) -> Iterator[tuple[int, Example]]:
    """Each example, and about so much more with made-up rhythms and mishaps."""
    own_s = sum(example.leads.shape[1] / example.fs for example in examples)
    return rounds.varied(examples, [], seconds / own_s, seed)


def _rehearsed(
    network: Network, x: Singles, lessons: rounds.Lessons, random: Generator
) -> tuple[Singles, Singles]:
    """Inputs scattered widely about those of made-up ventricular runs, with the network's own
    answers. They stand for the runs that this wearer has never had (Robins, "Catastrophic
    forgetting, rehearsal and pseudorehearsal")."""
    ventricular = lessons.targets[:, 0] > 0
    fast = ventricular & (lessons.importance[:, 0] > lessons.importance[:, 1])
    about = x[fast if fast.sum() >= _FEWEST_RUN_BEATS else ventricular | ~ventricular.any()]
    scattered = random.choice(about, len(x)) + random.standard_normal(x.shape, np.float32)
    return (scattered := scattered.clip(-4, 4)), expit(network.forward(scattered))


def taught(model: Model, examples: Sequence[Example]) -> Model:
    """The QRS, rhythm and fibrillation networks stay as they are."""
    examples = [replace(example, teaches={"beat": 1}) for example in examples]
    start, slots, random = model["beat"], rounds.slots_read_by(model), np.random.default_rng(0)
    spared = rounds.RECIPES["beat"].jitter_by_kind
    jitter = np.array([spared.get(kind, _JITTER) for kind in inputs.kinds("beat")], np.float32)
    jitter = np.pad(jitter, (0, len(start.inputs) - len(jitter)))
    tuned, seen = model, []
    for number in range(_ROUNDS):
        found = rounds.gather([tuned], disturbed(examples, _DISTURBED_S, number), slots)
        seen += [found["beat"]] if found else []
        if not seen:
            break
        lessons = rounds.Lessons.joined(seen)
        x = rounds.encoded(start, slots["beat"], lessons.state)
        weights = lessons.importance * np.where(lessons.original, _OWN_WEIGHT, 1)[:, None]
        others, answers = _rehearsed(start, x, lessons, random)
        x, wanted = np.vstack([x, others]), np.vstack([lessons.targets, answers])
        weights = np.vstack([weights, np.full(weights.shape, weights.mean())])
        tuned = model | {"beat": rounds.descended(start, x, wanted, weights, _DESCENT, jitter)}
    return tuned
