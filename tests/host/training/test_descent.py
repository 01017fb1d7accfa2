"""The one backward pass against finite differences, and the one optimiser."""

import itertools

import numpy as np
import pytest
from scipy.ndimage import correlate1d
from threadpoolctl import threadpool_limits

from ecgwear.models import layers
from ecgwear.models.beats.network import Network as BeatNetwork
from ecgwear.models.intervals.network import Stack
from ecgwear.models.markov.network import UNet, layer_shapes
from ecgwear.training.gradients import backward, random_layers, softmax_slope
from ecgwear.training.grammar import margin, training
from ecgwear.training.optimiser import Descent, minimise
from tests.host.markov.synthetic import marked_ecg
from tests.host.models.grammar.test_learning import numerical_gradient

# The class, its layers' shapes, its other fields, and the shape and size of an input.
NETWORKS = {
    "perceptron": (layers.Network, [(4, 5), (5, 3), (3, 3)], (), (10, 4), 1),
    "clipped perceptron": (BeatNetwork, [(4, 5), (5, 3), (3, 3)], (None,), (40, 4), 8),
    "U-Net": (UNet, layer_shapes((4, 5, 6), 3), (), (32, 4), 1),
    "dilated stack": (
        Stack,
        [(5, 6, 4), (3, 4, 4), (3, 4, 4), (1, 4, 6)],
        ((1, 4, 16, 1),),
        (2, 9, 6),
        1,
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_backward_pass_matches_finite_differences(name):
    kind, shapes, fields, input_shape, size = NETWORKS[name]
    rng = np.random.default_rng(0)
    weights, biases = random_layers(shapes, rng)
    weights, biases = (
        [w.astype(float) for w in weights],
        [rng.normal(0, 0.1, len(b)) for b in biases],
    )
    network, inputs, tape = kind(weights, biases, *fields), rng.normal(0, size, input_shape), []
    logits = network.forward(inputs, tape).reshape(-1, 3)
    possible = rng.random(logits.shape) < 0.5
    possible[:, 0] |= ~possible.any(axis=1)
    assert kind is not BeatNetwork or (tape[0][2] == kind.CEILING).any()

    def loss():
        odds = np.exp(network.forward(inputs).reshape(-1, 3))
        return -np.log((odds * possible).sum(axis=1) / odds.sum(axis=1)).sum()

    gradients = backward(softmax_slope(logits, possible), tape)
    for array, gradient in zip(network.parameters, gradients, strict=True):
        expected = numerical_gradient(loss, array, 1e-6)
        assert np.abs(expected).max() > 1e-3
        np.testing.assert_allclose(gradient, expected, atol=1e-5)


@pytest.mark.parametrize("spread", [1, 3])
def test_a_layer_is_scipys_correlation(spread):
    rng = np.random.default_rng(0)
    signal, taps = rng.normal(size=20), rng.normal(size=5)
    layer = layers.Layer(taps[:, None, None], np.zeros(1), layers.LINEAR, spread=spread, outside=-2)
    spaced = np.zeros(4 * spread + 1)
    spaced[::spread] = taps
    expected = correlate1d(signal, spaced, mode="constant", cval=-2)
    np.testing.assert_allclose(layers.run([layer], signal[:, None])[:, 0], expected)


def test_layers_past_the_tenth_are_read_in_order():
    network = layers.Network(*random_layers([(2, 2)] * 12, np.random.default_rng(0)))
    weights, _ = layers.unpack_dense(layers.pack_dense(network), 2)
    assert np.array_equal(weights, network.weights)


@pytest.mark.parametrize("orthogonal", [False, True])
def test_descent_solves_least_squares(orthogonal):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(50, 4)), rng.normal(size=(50, 3))
    weight, bias = np.zeros((4, 3)), np.zeros(3)
    errors = (x @ weight + bias - y for _ in itertools.count())
    gradients = ([x.T @ error, error.sum(axis=0)] for error in errors)
    minimise([weight, bias], gradients, Descent(500, 0.05, orthogonal=orthogonal))
    exact = np.linalg.lstsq(np.column_stack([x, np.ones(50)]), y)[0]
    np.testing.assert_allclose(np.vstack([weight, bias]), exact, atol=2e-3)


@pytest.mark.parametrize(("anchored", "rest"), [(False, 0), (True, 3)])
def test_a_steady_pull_settles_where_decay_balances_it(anchored, rest):
    weight = np.full((1, 1), 3.0)
    minimise([weight], itertools.repeat([-np.ones((1, 1))]), Descent(400, 0.05, 2, anchored))
    assert weight.item() == pytest.approx(rest + 1 / 2, abs=0.01)


def test_a_seed_gives_one_model_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(margin, "_STEPS", 5)
    models = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            models.append(training.train([[marked_ecg(noise_mv=0.02)]]))
    assert np.array_equal(models[0].weights, models[1].weights)
