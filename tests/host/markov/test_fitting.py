"""Features, emissions and the supervised estimates."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy import stats

from ecgwear import EcgwearError
from ecgwear.analysis.delineation import delineate, load_model
from ecgwear.models import store
from ecgwear.models.markov import mixtures, states
from ecgwear.models.markov.model import WaveModel
from ecgwear.training.markov import chains, labels
from ecgwear.training.markov.mixtures import fit_mixture
from ecgwear.training.markov.training import Recipe, train
from tests.host.markov.synthetic import marked_ecg


def test_gamma_fit_is_maximum_likelihood():
    durations = np.random.default_rng(0).gamma(7, 3, 500)
    shape, _, scale = stats.gamma.fit(durations, floc=0)
    assert chains.fit_gamma(durations) == pytest.approx((shape, scale))


def test_hmm_transitions_are_counts_of_frames():
    labelled = labels.label(marked_ecg(60), states.NETWORK_STATES)
    chain = chains.fit_chain([labelled], states.NETWORK_STATES, 250, timed=[])
    frames = labelled.state_at(np.arange(len(labelled.valid)) + 0.5)
    counts = np.zeros((7, 7))
    np.add.at(counts, (frames[:-1], frames[1:]), 1)
    expected = counts[:6, :6] / counts[:6, :6].sum(axis=1, keepdims=True)
    assert np.exp(chain.log_transition) == pytest.approx(expected, abs=0.003)


def test_unmarked_stretches_and_onsets_are_not_labelled():
    example = marked_ecg()
    example.waves.onset[example.waves.kind == "T"] = -1
    stretches = np.array(
        [
            [example.waves.onset[0], example.waves.end[5]],
            [example.waves.onset[9], example.waves.end[-1]],
        ]
    )
    labelled = labels.label(replace(example, stretches=stretches), states.NETWORK_STATES)
    assert labelled.state_at(example.waves.peak[[4, 7, 10]]).tolist() == [2, -1, 2]
    before_t_peak = labelled.possible[labelled.span_at(example.waves.peak[2] - 5)]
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
    mixture = fit_mixture(points)
    assert len(mixture.weights) == 3
    parts = zip(mixture.weights, mixture.means, mixture.whiteners, strict=True)
    density = sum(
        w * stats.multivariate_normal.pdf(points, m, np.linalg.inv(u @ u.T)) for w, m, u in parts
    )
    assert mixture.log_density(points) == pytest.approx(np.log(density))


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
    monkeypatch.setattr("ecgwear.training.markov.mixtures._SIZES", (1, 4))
    examples = [marked_ecg(8, bpm=bpm, noise_mv=0.01, seed=bpm) for bpm in (55, 65, 75)]
    store.save(tmp_path / "model.npz", train([examples], recipe).pack())
    assert store.load(tmp_path / "model.npz").family == recipe.family
    beats = delineate(marked_ecg(noise_mv=0.01).signal, 250, tmp_path / "model.npz")
    assert beats.summary()["beats"] == 19
    assert np.nanmedian(beats.qt_ms) == pytest.approx(390, abs=20)


def test_too_few_marks():
    with pytest.raises(EcgwearError, match="Too few marks"):
        train([[marked_ecg(3)]], Recipe())


@pytest.mark.parametrize("member", ["weight3", "bias0", "log_transition", "log_initial"])
@pytest.mark.parametrize(
    "harm", [lambda array: array[:1], lambda array: array * np.nan, lambda array: array - np.inf]
)
def test_a_damaged_model_is_refused(member, harm):
    stored = load_model().pack()
    stored.arrays[member] = harm(stored.arrays[member])
    with pytest.raises(EcgwearError, match="damaged"):
        WaveModel.unpack(stored)


@pytest.mark.parametrize(
    "meta",
    [{"states": ["QRS"] * 6}, {"doubt_limit_ms": np.inf}, {"median_frames": np.inf}],
    ids=str,
)
def test_a_model_with_impossible_settings_is_refused(meta):
    stored = load_model().pack()
    with pytest.raises(EcgwearError, match="damaged"):
        WaveModel.unpack(replace(stored, meta=stored.meta | meta))


@pytest.mark.parametrize("level", [0, np.nan])
@pytest.mark.parametrize("emissions", ["network", "mixture"])
def test_a_dead_lead_teaches_nothing(level, emissions):
    lead = marked_ecg()
    lead.signal[:] = level
    with pytest.raises(EcgwearError, match="Too few marks"):
        train([[lead]], Recipe(emissions=emissions))
