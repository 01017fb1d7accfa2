"""Fitting the monitor's networks.

What a network sees depends on what all of them said before: which peaks were beats, which
template is the normal one. So training goes in rounds, as in DAgger (Ross, Gordon and Bagnell,
"A reduction of imitation learning and structured prediction to no-regret online learning"). In
the first, the labels answer. Each later one learns from the states that the last led to.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.beats import augment, export, inputs, network, targets
from ecgwear.models.beats.example import Example
from ecgwear.models.beats.export import Model
from ecgwear.models.beats.layout import NETWORKS
from ecgwear.models.beats.network import LITERAL, Floats, Network
from ecgwear.models.beats.trace import Trace, trace, trace_intervals

Slots = dict[str, NDArray[np.int64]]


@dataclass(frozen=True)
class Recipe:
    units: tuple[int, ...]
    steps: int
    decay: float
    jitter: float
    leaning: tuple[float, ...]
    """Added to each output's log odds after fitting, to trade misses against false alarms."""


RECIPES = {
    "qrs": Recipe((20, 10, 1), 6000, 0.03, 0.05, (0.3,)),
    "beat": Recipe((32, 16, 3), 8000, 0.1, 0.15, (0.0, 0.0, -0.7)),
    "rhythm": Recipe((12, 1), 3000, 0.1, 0.1, (0.0,)),
    "window": Recipe((16, 2), 3000, 0.1, 0.1, (0.0, 0.0)),
}
_EASY_SHARE = {"qrs": 0.06, "beat": 0.15, "rhythm": 0.15, "window": 0.15}


@dataclass(frozen=True)
class Lessons:
    """Rows of state with their right answers. `source` numbers the example of each."""

    state: NDArray[np.int32]
    targets: Floats
    importance: Floats
    source: NDArray[np.int64]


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
        share *= 0.4
    kept = (random.random(len(share)) < share) & importance.any(1)
    weights = importance[kept] / share[kept, None]
    return Lessons(seen.state[kept], wanted[kept], weights, np.full(kept.sum(), source))


def gather(
    model: Model, examples: Iterable[tuple[int, Example]], slots: Slots, taught: bool = False
) -> dict[str, Lessons]:
    table = export.table(model)
    random = np.random.default_rng(0)
    parts: dict[str, list[Lessons]] = {name: [] for name in NETWORKS}
    for source, example in examples:
        if len(example.leads):
            seen = trace(table, example, slots, taught)
        else:
            seen = {"rhythm": trace_intervals(table, example, slots["rhythm"])[0]}
        for name in seen:
            if name in example.teaches:
                parts[name].append(_lessons(name, seen[name], example, source, taught, random))
    return {
        name: Lessons(*map(np.concatenate, zip(*(vars(p).values() for p in found), strict=True)))
        for name, found in parts.items()
        if found
    }


def varied(
    examples: Sequence[Example], noise: Sequence[augment.Signal], copies: float, seed: int
) -> Iterator[tuple[int, Example]]:
    """Each example, and disturbed excerpts that are together `copies` times as long."""
    for source, example in enumerate(examples):
        yield source, example
        if len(example.leads):
            random = np.random.default_rng([seed, source])
            excerpts = example.leads.shape[1] / example.fs / augment.SECONDS
            for _ in range(int(np.ceil(copies * excerpts))):
                yield source, augment.variant(example, noise, random)


def slots_of(names: Iterable[str]) -> NDArray[np.int64]:
    return np.unique([inputs.slot(part) for name in names for part in name.split("/")])


def operands(
    pairs: NDArray[np.int64], slots: NDArray[np.int64], state: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The two sides of each input, from rows of `state` that hold the sorted `slots`."""
    first, second = pairs[:, 0], pairs[:, 1]
    literal = second >= LITERAL
    others = state.take(np.searchsorted(slots, np.where(literal, first, second)), 1)
    others[:, literal] = second[literal] - LITERAL
    return state.take(np.searchsorted(slots, first), 1), others


def blank(
    names: Sequence[str], slots: NDArray[np.int64], state: NDArray[np.int32], units: tuple[int, ...]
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
    contrasts = network.contrast(*operands(np.array(pairs), slots, state))
    return network.untrained(np.array(pairs), contrasts, units, seed=0)


def leaning(fitted: Network, log_odds: NDArray[np.floating] | Sequence[float]) -> Network:
    last = fitted.biases[-1] + np.array(log_odds, np.float32)
    return replace(fitted, biases=[*fitted.biases[:-1], last])


def fit(
    name: str, names: Sequence[str], slots: NDArray[np.int64], lessons: Lessons, effort: float = 1
) -> Network:
    recipe = RECIPES[name]
    start = blank(names, slots, lessons.state, recipe.units)
    x = start.encode(*operands(start.inputs, slots, lessons.state))
    steps = round(effort * recipe.steps)
    fitted = network.fit(
        start, x, lessons.targets, lessons.importance, steps, 0.01, recipe.decay, recipe.jitter
    )
    return leaning(fitted, recipe.leaning)


def train(
    examples: Sequence[Example],
    noise: Sequence[augment.Signal] = (),
    without: tuple[str, ...] = (),
    progress: Callable[[str], object] = lambda _: None,
) -> Model:
    """Fit all four networks. `without` names kinds of evidence to keep from the beat network."""
    slots = {name: slots_of(inputs.names(name)) for name in NETWORKS}
    model = {
        name: blank(inputs.names(name), slots[name], np.ones((1, len(slots[name])), np.int32), (1,))
        for name in NETWORKS
    }
    for number, (copies, effort) in enumerate(ROUNDS):
        progress(f"round {number + 1} of {len(ROUNDS)}")
        lessons = gather(model, varied(examples, noise, copies, number), slots, not number)
        for name in lessons:
            # While the labels answer, earlier verdicts would give the answer away.
            hidden = (() if number else ("verdicts",)) + (without if name == "beat" else ())
            model[name] = fit(name, inputs.names(name, hidden), slots[name], lessons[name], effort)
    return model


ROUNDS = ((0.3, 0.2), (0.6, 0.4), (2.0, 1.0))
