"""Fitting the second look's network with JAX, which is in the `train` extra."""

import ctypes
import platform
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ecgwear.models.arrays import Singles
from ecgwear.models.second_look.evidence import KINDS
from ecgwear.models.second_look.network import CLASSES, LAYERS, VERDICTS, Network, Weights
from ecgwear.training import Progress
from ecgwear.training.second_look.lessons import Lesson
from ecgwear.training.second_look.recipe import Recipe

# Or fits in several threads would queue for the one device.
jax.config.update("jax_cpu_enable_async_dispatch", False)

Batch = dict[str, Any]

_BEATS = 1024  # in a batch
_PIECES = 40  # at most
_CROP = 48
_IMPOSSIBLE = -1e4
_MALLOC_OPTIONS = {"trim_threshold": (-1, 1 << 30), "top_pad": (-2, 1 << 28), "mmap_max": (-4, 0)}


def _draws(
    lessons: Sequence[Lesson], recipe: Recipe, random: np.random.Generator
) -> Iterator[tuple[Lesson, slice]]:
    """Whole strips; and crops of the rest, which favour the places where something happens."""
    strips = [each for each in lessons if not each.verdicts.all()]
    holters = [each for each in lessons if each.verdicts.all()]
    interest = []
    for each in holters:
        odd = ~each.classes[:, 0] & ~each.classes[:, 3] | (each.flags[:, :4] == 1).any(axis=1)
        weights = (
            np.convolve(odd, np.ones(_CROP))[_CROP // 2 :][: len(each)].clip(max=6) ** 0.5 + 0.4
        )
        interest.append(np.cumsum(weights * (recipe.original if each.original else 1)))
    shares = np.cumsum([each[-1] for each in interest])
    while True:
        if random.random() < recipe.strips:
            yield strips[random.integers(len(strips))], slice(0, _BEATS // 4)
        else:
            which = np.searchsorted(shares, random.random() * shares[-1])
            middle = int(np.searchsorted(interest[which], random.random() * interest[which][-1]))
            yield holters[which], slice(max(middle - _CROP // 2, 0), middle + _CROP // 2)


def _batches(lessons: Sequence[Lesson], recipe: Recipe) -> Iterator[Batch]:
    """Pieces laid end to end. The last is cut to fit, and then has no verdict."""
    random = np.random.default_rng(recipe.seed)
    draws = _draws(lessons, recipe, random)
    names = ("shapes", "atria", "numbers", "classes", "flags")
    while True:
        parts: list[tuple[Lesson, slice]] = []
        sizes: list[int] = []
        while sum(sizes) < _BEATS:
            parts.append(part := next(draws))
            sizes.append(len(part[0].numbers[part[1]]))
        batch = {
            n: np.concatenate([getattr(e, n)[rows] for e, rows in parts])[:_BEATS] for n in names
        }
        # Annotators mark no S beats in fibrillation, but the decoder sees to that: doubt about
        # the rhythm must not hide an early beat.
        batch["classes"][:, 1] |= batch["classes"][:, 0] & (batch["flags"][:, :2] == 1).any(axis=1)
        verdicts = np.ones((_PIECES, len(VERDICTS)), bool)
        whole = parts[:-1][:_PIECES]
        verdicts[: len(whole)] = [each.verdicts for each, _ in whole]
        pieces = np.repeat(np.arange(len(parts)), sizes)[:_BEATS]
        signs = np.where(random.random(len(parts)) < 0.25, -1, 1)[pieces]
        yield batch | {"verdicts": verdicts, "pieces": pieces, "signs": signs}


def _surprise(scores: Any, allowed: Any) -> Any:
    """The cross-entropy, where the labels may allow several answers."""
    return jax.nn.logsumexp(scores, -1) - jax.nn.logsumexp(
        jnp.where(allowed, scores, _IMPOSSIBLE), -1
    )


def _loss(weights: Weights, batch: Batch, key: Any, recipe: Recipe) -> Any:
    network, keys = Network(weights, jnp), jax.random.split(key, 3)
    signs = batch["signs"][:, None, None]
    shapes = batch["shapes"].astype(jnp.float32) * signs
    atria = batch["atria"].astype(jnp.float32) * jnp.concatenate([signs, abs(signs)], -1)
    numbers = batch["numbers"].astype(jnp.float32)
    # Noise that a piece shares keeps the network from knowing a record by its usual values.
    shared = jax.random.normal(keys[0], (_PIECES, numbers.shape[1]))[batch["pieces"] % _PIECES]
    numbers = (
        numbers + recipe.jitter * shared * (jnp.arange(numbers.shape[1]) >= KINDS["timing"])
    ) * recipe.shown
    blind = jax.random.bernoulli(keys[2], recipe.blind, (2, _PIECES))[
        :, batch["pieces"] % _PIECES, None, None
    ]
    shapes, atria = shapes * ~blind[0], atria * ~blind[1]
    read = network.read(shapes, atria, numbers, batch["pieces"])
    kept = jax.random.bernoulli(keys[1], 1 - recipe.dropout, (_PIECES, read.shape[1]))
    read = read * kept[batch["pieces"] % _PIECES] / (1 - recipe.dropout)
    scores, log_odds = jnp.split(network.beats(read), [len(CLASSES)], 1)
    flags = batch["flags"].astype(jnp.float32)
    flagged = optax.sigmoid_binary_cross_entropy(log_odds, jnp.nan_to_num(flags)) * ~jnp.isnan(
        flags
    )
    members = (batch["pieces"] == jnp.arange(_PIECES)[:, None]).astype(jnp.float32)
    verdicts = _surprise(network.verdicts(read, members), batch["verdicts"])
    each = _surprise(scores, batch["classes"]) + flagged @ jnp.array([0.3, 0.2, 0.2, 0.5, 0.2])
    return each.mean() + recipe.verdict_weight * verdicts.sum() / 12


def _start(random: np.random.Generator) -> dict[str, Singles]:
    weights = {}
    for name, (inputs, units) in LAYERS.items():
        size = 0.2 if name.startswith(("back", "beats", "verdict")) else 1.2
        matrix = random.normal(0, size / np.sqrt(inputs), (inputs, units))
        weights[name] = np.vstack([matrix, np.zeros(units)]).astype(np.float32)
    return weights


def _keep_freed_memory() -> None:
    """glibc would hand each step's buffers back to the system, which doubles a step's time."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.values():
            ctypes.CDLL(None).mallopt(option, value)


def fit(lessons: Sequence[Lesson], recipe: Recipe, progress: Progress = iter) -> dict[str, Singles]:
    _keep_freed_memory()
    warm = max(recipe.steps // 50, 1)
    ramps = [optax.linear_schedule(0, 1, warm), optax.linear_schedule(1, 0, recipe.steps - warm)]
    schedule = optax.join_schedules(ramps, [warm])
    optimiser = optax.contrib.muon(
        lambda step: recipe.rate * schedule(step), weight_decay=recipe.decay, consistent_rms=0.2
    )

    @jax.jit
    def step(weights: Weights, state: Any, batch: Batch, number: int) -> tuple[Weights, Any]:
        key = jax.random.fold_in(jax.random.key(recipe.seed), number)
        updates, state = optimiser.update(
            jax.grad(_loss)(weights, batch, key, recipe), state, weights
        )
        return optax.apply_updates(weights, updates), state

    weights: Weights = _start(np.random.default_rng(recipe.seed))
    state, batches = optimiser.init(weights), _batches(lessons, recipe)
    for number in progress(range(recipe.steps)):
        weights, state = step(weights, state, next(batches), number)
    fitted = {name: np.array(layer) for name, layer in weights.items()}
    fitted["numbers"][:-1] *= recipe.shown[:, None]
    return fitted
