"""Features, emissions and the supervised estimates."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy import stats

from ecgwear import EcgwearError
from ecgwear.analysis.delineation import delineate, load_model
from ecgwear.models import store
from ecgwear.models.markov import chains, mixtures, states
from ecgwear.models.markov.descent import loss_slope
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.network import Network, log_softmax
from ecgwear.models.markov.training import Recipe, train
from tests.host.markov.synthetic import marked_ecg


def test_gamma_fit_is_maximum_likelihood():
    durations = np.random.default_rng(0).gamma(7, 3, 500)
    shape, _, scale = stats.gamma.fit(durations, floc=0)
    assert chains.fit_gamma(durations) == pytest.approx((shape, scale))


def test_hmm_transitions_are_counts_of_frames():
    labelled = states.label(marked_ecg(60), states.NETWORK_STATES)
    chain = chains.fit_chain([labelled], states.NETWORK_STATES, 250, timed=[])
    frames = labelled.state_at(np.arange(len(labelled.valid)) + 0.5)
    counts = np.zeros((7, 7))
    np.add.at(counts, (frames[:-1], frames[1:]), 1)
    expected = counts[:6, :6] / counts[:6, :6].sum(axis=1, keepdims=True)
    assert np.exp(chain.log_transition) == pytest.approx(expected, abs=0.003)


def test_unmarked_stretches_and_onsets_are_not_labelled():
    example = marked_ecg()
    example.onset[example.kind == "T"] = -1
    stretches = np.array([[example.onset[0], example.end[5]], [example.onset[9], example.end[-1]]])
    labelled = states.label(replace(example, stretches=stretches), states.NETWORK_STATES)
    assert labelled.state_at(example.peak[[4, 7, 10]]).tolist() == [2, -1, 2]
    before_t_peak = labelled.possible[labelled.span_at(example.peak[2] - 5)]
    assert np.array(states.NETWORK_STATES)[before_t_peak].tolist() == ["ST", "T"]


@pytest.mark.parametrize("wavelet", ["coif1", "db4", "bior2.2"])
def test_wavelet_transform_is_pywavelets_up_to_a_delay(wavelet):
    signal = np.zeros(4096, np.float32)
    signal[2000:2050] = np.random.default_rng(0).normal(size=50)
    theirs = pywt.swt(signal.astype(float), wavelet, mixtures.LEVELS, trim_approx=True)[:0:-1]
    for ours, level in zip(mixtures.encode(signal, wavelet).T, theirs, strict=True):
        delay = np.abs(ours).argmax() - np.abs(level).argmax()
        assert np.allclose(ours, np.roll(level, delay), atol=1e-5)


def test_description_length_finds_the_number_of_components():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(mean, 1, (400, 2)) for mean in ([0, 0], [9, 0], [0, 9])])
    mixture = mixtures.fit_mixture(points)
    assert len(mixture.weights) == 3
    parts = zip(mixture.weights, mixture.means, mixture.whiteners, strict=True)
    density = sum(
        w * stats.multivariate_normal.pdf(points, m, np.linalg.inv(u @ u.T)) for w, m, u in parts
    )
    assert mixture.log_density(points) == pytest.approx(np.log(density))


def test_backward_pass_matches_finite_differences():
    rng = np.random.default_rng(0)
    start = Network.random((4, 5, 6), 3, rng)
    network = Network(
        [w.astype(float) for w in start.weights], [rng.normal(0, 0.1, len(b)) for b in start.biases]
    )
    inputs, possible = rng.normal(size=(32, 4)), rng.random((32, 3)) < 0.5
    possible[:, 0] |= ~possible.any(axis=1)

    def loss():
        return -np.log((np.exp(log_softmax(network.forward(inputs))) * possible).sum(axis=1)).sum()

    tape = []
    gradient = network.backward(loss_slope(network.forward(inputs, tape), possible), tape)
    before = loss()
    pairs = zip(network.weights + network.biases, gradient.weights + gradient.biases, strict=True)
    for parameters, slope in pairs:
        nudge = rng.normal(0, 1e-8, parameters.shape)
        parameters += nudge
        assert loss() - before == pytest.approx((slope * nudge).sum(), rel=1e-3)
        parameters -= nudge


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("hmm", "mixture", median_ms=20),
        Recipe("hsmm", "mixture", wavelet="sym4"),
        Recipe("hsmm", "network", steps=150, widths=(8, 12, 12, 12)),
    ],
    ids=lambda recipe: f"{recipe.family}-{recipe.emissions}",
)
def test_a_trained_model_survives_its_file_and_measures_another_signal(
    recipe, tmp_path, monkeypatch
):
    monkeypatch.setattr(mixtures, "_SIZES", (1, 4))
    examples = [marked_ecg(8, bpm=bpm, noise_mv=0.01, seed=bpm) for bpm in (55, 65, 75)]
    store.save(tmp_path / "model.npz", train(examples, recipe).pack())
    assert store.load(tmp_path / "model.npz").family == recipe.family
    beats = delineate(marked_ecg(noise_mv=0.01).leads[0], 250, tmp_path / "model.npz")
    assert beats.summary()["beats"] == 19
    assert np.nanmedian(beats.qt_ms) == pytest.approx(390, abs=20)


def test_too_few_marks():
    with pytest.raises(EcgwearError, match="Too few marks"):
        train([marked_ecg(3)], Recipe())


@pytest.mark.parametrize("member", ["weight3", "bias0", "log_transition", "log_initial"])
@pytest.mark.parametrize("harm", [lambda array: array[:1], lambda array: array * np.nan])
def test_a_damaged_model_is_refused(member, harm):
    stored = load_model().pack()
    stored.arrays[member] = harm(stored.arrays[member])
    with pytest.raises(EcgwearError, match="damaged"):
        WaveModel.unpack(stored)
