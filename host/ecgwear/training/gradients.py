"""Networks' first weights, their backward pass, and their fitting to labelled frames."""

import math
from collections.abc import Iterable
from itertools import starmap

import numpy as np

from ecgwear.models.arrays import Flags, Singles
from ecgwear.models.layers import LINEAR, Network, Tape, convolve, softmax, windows_of
from ecgwear.training import Progress
from ecgwear.training.optimiser import Descent, minimise


def random_layers(
    shapes: Iterable[tuple[int, ...]], rng: np.random.Generator
) -> tuple[list[Singles], list[Singles]]:
    """Weights that keep a signal's variance, and biases of zero. A shape ends with its units."""
    weights = [rng.standard_normal(s, np.float32) / math.prod(s[:-1]) ** 0.5 for s in shapes]
    return weights, [np.zeros(weight.shape[-1], np.float32) for weight in weights]


def backward(slope: Singles, tape: Tape) -> list[Singles]:
    """A loss's gradient for each of `Network.parameters`, given its `slope` for the outputs."""
    for_weights, for_biases = [], []
    for_added: dict[int, Singles] = {}
    for number, (layer, windows, outputs) in reversed(list(enumerate(tape))):
        slope = slope.reshape(outputs.shape)
        if number in for_added:
            slope = slope + for_added.pop(number).reshape(outputs.shape)
        if layer.adds is not None:
            for_added[layer.adds] = slope
        if layer.limits != LINEAR:
            slope = slope * ((outputs > layer.limits[0]) & (outputs < layer.limits[1]))
        taps, _, units = layer.kernel.shape
        slopes = windows_of(slope, taps, layer.spread)
        centres = slopes[:, :, taps // 2 * units :][:, :, :units]
        products = windows.transpose(0, 2, 1) @ centres
        for_weights.append(products.sum(axis=0).reshape(layer.weight.shape))
        for_biases.append(np.ones(len(slope), slope.dtype) @ slope)  # faster than a sum
        if number:
            slope = convolve(slopes, layer.kernel[::-1].transpose(0, 2, 1), len(slope))
    return for_weights[::-1] + for_biases[::-1]


def softmax_slope(logits: Singles, possible: Flags) -> Singles:
    """The gradient of -log P(one of the possible labels), summed over frames."""
    posterior = softmax(logits)
    target = posterior * possible
    return np.ascontiguousarray(posterior - target / target.sum(axis=1, keepdims=True))


def fit_labels(
    network: Network,
    batches: Iterable[tuple[Singles, Flags]],
    plan: Descent,
    progress: Progress = iter,
    score_decay: float = 0,
) -> None:
    """Improve `network` in place, on batches of inputs and of the labels that each frame may have.

    `score_decay` draws the logits towards zero.
    """

    def gradients(inputs: Singles, possible: Flags) -> list[Singles]:
        tape: Tape = []
        logits = network.forward(inputs, tape).reshape(possible.shape)
        return backward(softmax_slope(logits, possible) + score_decay * logits, tape)

    minimise(network.parameters, starmap(gradients, batches), plan, progress)
