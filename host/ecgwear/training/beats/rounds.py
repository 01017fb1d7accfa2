"""Fitting the monitor's networks.

What a network sees depends on what all of them said before: which peaks were beats, which
template is the normal one. So training goes in rounds, as in DAgger (Ross, Gordon and Bagnell,
"A reduction of imitation learning and structured prediction to no-regret online learning"). In
the first, the labels answer. Each later one learns from the states that the last led to.
"""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ecgcore.monitor.state import LITERAL, NETWORKS
from ecgwear.models.arrays import Flags, Ints, Singles
from ecgwear.models.beats import export
from ecgwear.models.beats.export import Model
from ecgwear.models.beats.network import STEPS, Network, contrast
from ecgwear.models.layers import Tape
from ecgwear.records.recording import Recording
from ecgwear.training import Progress
from ecgwear.training.beats import augment, inputs, targets
from ecgwear.training.beats.example import Example, Known
from ecgwear.training.beats.hearts import SECONDS
from ecgwear.training.beats.trace import Trace, trace, trace_intervals
from ecgwear.training.gradients import backward, random_layers
from ecgwear.training.optimiser import Descent, minimise

Slots = dict[str, Ints]

_BATCH = 256
_CHECKED_EXAMPLES = 10


@dataclass(frozen=True)
class Recipe:
    units: tuple[int, ...]
    descent: Descent
    leaning: tuple[float, ...]
    """Added to each output's log odds after fitting, to trade misses against false alarms."""
    jitter: float
    """Noise on the inputs, which keeps a network from knowing records by heart."""
    jitter_by_kind: dict[str, float] = field(default_factory=dict)
    trust: float = 1
    """The weight of a record as it was recorded, against that of its disturbed excerpts."""


RECIPES = {
    "qrs": Recipe((20, 8, 1), Descent(14000, 0.01, 0.05), (0.6,), 0.1, trust=3),
    # A few per cent of an interval can tell, so it is spared most of the jitter.
    "beat": Recipe(
        (24, 12, 3), Descent(12000, 0.01, 0.2), (0.7, -0.1, -0.5), 0.4, {"earliness": 0.08}
    ),
    "rhythm": Recipe((20, 8, 1), Descent(14000, 0.01, 0.05), (0.2,), 0.2),
    # In fibrillation, what passes for beats is a matter of chance.
    "window": Recipe(
        (16, 8, 3),
        Descent(10000, 0.01, 0.15),
        (0.7, -0.5, 0.0),
        0.2,
        {"beats": 0.6, "verdicts": 0.5, "noise": 0.3},
    ),
}
_ADAPTING = Descent(400, 0.002, 8, anchored=True)
# For each round, the minutes of disturbed excerpts for each minute of record.
_COPIES = (0.15, 0.5, 3.0, 3.0)
_EASY_SHARE = {"qrs": 0.15, "beat": 0.15, "rhythm": 0.15, "window": 0.3}


@dataclass(frozen=True)
class Lessons:
    """Rows of state with their right answers. `source` numbers the example of each."""

    state: NDArray[np.int32]
    targets: Singles
    importance: Singles
    source: Ints
    original: Flags

    @classmethod
    def joined(cls, parts: Sequence["Lessons"]) -> "Lessons":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def only(self, rows: Flags) -> "Lessons":
        return Lessons(*(array[rows] for array in vars(self).values()))


def _lessons(
    name: str, seen: Trace, example: Example, source: int, taught: bool, random: np.random.Generator
) -> Lessons:
    """Keep every row that the monitor found hard, and a sample of the rest, weighted to match."""
    wanted, importance = targets.BY_NETWORK[name](example, seen.samples)
    margin = seen.log_odds[:, : wanted.shape[1]] * (2 * wanted - 1)
    hard = ((margin < 3.5) & (importance > 0)).any(1) & (not taught)
    rare = wanted.any(1) & (name in ("beat", "window"))
    share = np.where(hard, 1, np.where(rare, 0.6, _EASY_SHARE[name])).astype(np.float32)
    if not len(example.leads):
        share *= 0.15
    kept = (random.random(len(share)) < share) & importance.any(1)
    weights = example.teaches[name] * importance[kept] / share[kept, None]
    origin = np.full(len(weights), source), np.full(len(weights), example.noise is None)
    return Lessons(seen.state[kept], wanted[kept], weights, *origin)


def gather(
    models: Sequence[Model],
    examples: Iterable[tuple[int, Example]],
    slots: Slots,
    taught: bool = False,
) -> dict[str, Lessons]:
    """Run the monitor over numbered examples, which take `models` in turn."""
    tables = [export.table(model) for model in models]
    random = np.random.default_rng(0)
    parts: dict[str, list[Lessons]] = {name: [] for name in NETWORKS}
    for source, example in examples:
        table = tables[source % len(tables)]
        if taught and Known.UNMARKED in example.spans and not len(example.beats):
            continue  # it has no labels to answer with
        if len(example.leads):
            seen = trace(table, example, slots, taught)
        else:
            seen = {"rhythm": trace_intervals(table, example, slots["rhythm"])[0]}
        for name in seen:
            if name in example.teaches:
                parts[name].append(_lessons(name, seen[name], example, source, taught, random))
    return {
        name: Lessons.joined(found)
        for name, found in parts.items()
        if any(len(part.source) for part in found)
    }


def varied(
    examples: Sequence[Example], noise: Sequence[Recording], copies: float, seed: int
) -> Iterator[tuple[int, Example]]:
    """Each example, and disturbed excerpts that are together `copies` times as long."""
    for source, example in enumerate(examples):
        yield source, example
        if len(example.leads) and example.copies:
            random = np.random.default_rng([seed, source])
            excerpts = example.copies * example.leads.shape[1] / example.fs / SECONDS
            count = int(copies * excerpts + random.random())
            for variant in augment.variants(example, noise, count, random):
                yield source, variant


def slots_of(names: Iterable[str]) -> Ints:
    return np.unique([inputs.slot(part) for name in names for part in name.split("/")])


SLOTS = {name: slots_of(inputs.names(name)) for name in NETWORKS}


def operands(
    pairs: Ints, slots: Ints, state: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The two sides of each input, from rows of `state` that hold the sorted `slots`."""
    first, second = pairs[:, 0], pairs[:, 1]
    literal = second >= LITERAL
    others = state.take(np.searchsorted(slots, np.where(literal, first, second)), 1)
    others[:, literal] = second[literal] - LITERAL
    return state.take(np.searchsorted(slots, first), 1), others


def encoded(network: Network, slots: Ints, state: NDArray[np.int32]) -> Singles:
    return network.encode(*operands(network.inputs, slots, state))


def blank(
    names: Sequence[str], slots: Ints, state: NDArray[np.int32], units: tuple[int, ...]
) -> Network:
    """An untrained network with the named inputs, scaled to suit `state`."""
    state = state[:: 1 + len(state) // 20000]
    pairs = []
    for name in names:
        first, _, second = name.partition("/")
        values = state[:, np.searchsorted(slots, inputs.slot(first))]
        usual = int(np.clip(max(np.median(values), values.mean() / 2), 1, LITERAL - 1))
        if first.endswith(("ODDS", "BELIEF")):
            usual = 8192  # far above them all, so that the contrast is nearly linear
        pairs.append((inputs.slot(first), inputs.slot(second) if second else LITERAL + usual))
    contrasts = contrast(*operands(np.array(pairs), slots, state))
    centre = np.clip(np.rint(contrasts.mean(0) / 4), 0, 255)
    gain = np.clip(np.rint(64 * STEPS / (contrasts.std(0) + 1)), 1, 255)
    layers = random_layers(pairwise((len(pairs), *units)), np.random.default_rng(0))
    return Network(*layers, np.column_stack([pairs, centre, gain]).astype(np.int64))


def _taught(
    start: Network, slots: Ints, lessons: Lessons, plan: Descent, jitter: float | Singles
) -> Network:
    x = encoded(start, slots, lessons.state)
    return descended(start, x, lessons.targets, lessons.importance, plan, jitter)


def descended(
    start: Network,
    x: Singles,
    wanted: Singles,
    importance: Singles,
    plan: Descent,
    jitter: float | Singles,
) -> Network:
    """A copy of `start` that has minimised each output's cross-entropy, weighed by importance."""
    network, random = copy.deepcopy(start), np.random.default_rng(0)
    importance = (importance / importance.mean() / _BATCH).astype(np.float32)
    # Drawing the noise afresh for each batch would take longer than the step.
    noise = jitter * random.standard_normal((16 * _BATCH, x.shape[1]), np.float32)

    def gradients() -> Iterator[list[Singles]]:
        while True:
            rows, at = random.integers(len(x), size=_BATCH), random.integers(15 * _BATCH)
            tape: Tape = []
            log_odds = network.forward(x[rows] + noise[at : at + _BATCH], tape)
            yield backward((expit(log_odds) - wanted[rows]) * importance[rows], tape)

    minimise(network.parameters, gradients(), plan)
    return network


def _fit(name: str, lessons: Lessons, without: tuple[str, ...], effort: float) -> Network:
    recipe, slots = RECIPES[name], SLOTS[name]
    start = blank(inputs.names(name, without), slots, lessons.state, recipe.units)
    trusted = lessons.importance * np.where(lessons.original, recipe.trust, 1)[:, None]
    plan = replace(recipe.descent, steps=round(effort * recipe.descent.steps))
    kinds = inputs.kinds(name, without)
    jitter = np.array(
        [recipe.jitter_by_kind.get(kind, recipe.jitter) for kind in kinds], np.float32
    )
    network = _taught(start, slots, replace(lessons, importance=trusted), plan, jitter)
    network.biases[-1] += recipe.leaning
    return network


def final_lessons(
    examples: Sequence[Example], noise: Sequence[Recording], kept: Model, progress: Progress = iter
) -> dict[str, Lessons]:
    """Go through the rounds, and return what the last two saw."""
    models: list[Model] = [{}]
    for name, slots in SLOTS.items():  # the first round needs a table, but never consults it
        state = np.ones((1, len(slots)), np.int32)
        models[0][name] = blank(inputs.names(name), slots, state, RECIPES[name].units[-1:])
    seen = []
    for number in progress(range(len(_COPIES))):
        lessons = gather(
            models, varied(examples, noise, _COPIES[number], number), SLOTS, not number
        )
        seen.append(lessons)
        if number == len(_COPIES) - 1:
            break
        # While the labels answer, earlier verdicts would give the answer away.
        model = fit_all(lessons, kept, () if number else ("verdicts",), 0.5 if number else 0.2)
        models = [model]
        odd = lessons["beat"].source % 2 == 1
        if number and len(examples) >= 10 and 0 < odd.mean() < 1:
            # A network is surer of the records it learnt from than it will be of a wearer, so
            # each half of them is next seen through a network that learnt from the other.
            halves = ({"beat": lessons["beat"].only(rows)} for rows in (odd, ~odd))
            others = {name: model[name] for name in model if name != "beat"}
            models = [fit_all(half, others, (), 0.35) for half in halves]
    last = seen[1:][-2:]
    return {name: Lessons.joined([each[name] for each in last]) for name in last[-1]}


def fit_all(
    lessons: dict[str, Lessons], kept: Model, without: tuple[str, ...] = (), effort: float = 1
) -> Model:
    """The networks in `kept`, and the rest fitted without some kinds of evidence."""
    return {name: kept.get(name) or _fit(name, lessons[name], without, effort) for name in NETWORKS}


def train(
    examples: Sequence[Example], noise: Sequence[Recording], kept: Model, progress: Progress = iter
) -> Model:
    """Fit from nothing every network that is not in `kept`."""
    return fit_all(final_lessons(examples, noise, kept, progress), kept)


def slots_read_by(model: Model) -> Slots:
    return {
        name: np.unique(net.inputs[:, :2][net.inputs[:, :2] < LITERAL])
        for name, net in model.items()
    }


def adapt(
    model: Model, examples: Sequence[Example], noise: Sequence[Recording], progress: Progress = iter
) -> Model:
    """Tune the QRS and beat networks to one person, held close to what they already know."""
    slots, tuned = slots_read_by(model), dict(model)
    for number in progress(range(3)):
        lessons = gather([tuned], varied(examples, noise, 1, number), slots)
        for name in ("qrs", "beat"):
            if name in lessons:
                tuned[name] = _taught(model[name], slots[name], lessons[name], _ADAPTING, 0.3)
    return tuned


def quantisation(model: Model, examples: Sequence[Example]) -> dict[str, float]:
    """How often the integer networks decide as the float ones would, over the first examples."""
    table, agreed = export.table(model), []
    for example in examples[:_CHECKED_EXAMPLES]:
        for name, seen in trace(table, example, SLOTS).items():
            exact = model[name].forward(encoded(model[name], SLOTS[name], seen.state))
            agreed.append(((exact > 0) == (seen.log_odds[:, : exact.shape[1]] > 0)).all(axis=1))
    decisions = np.concatenate(agreed)
    return {"agreement_percent": 100 * float(decisions.mean()), "decisions": len(decisions)}
