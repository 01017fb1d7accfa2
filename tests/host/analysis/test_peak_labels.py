import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgwear
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.grammar import candidates, model
from ecgwear.records.annotations import read_annotations
from tests.host.noises import KINDS, heartless

WAVES = {
    "P": (-0.16, 0.025, 0.15),
    "Q": (-0.03, 0.008, -0.15),
    "R": (0.0, 0.01, 1.0),
    "S": (0.032, 0.009, -0.3),
    "T": (0.27, 0.05, 0.3),
}


def textbook(fs, beats=20):
    """A textbook ECG at 75 a minute, and its R peaks' times in seconds."""
    times = 0.5 + 0.8 * np.arange(beats)
    phase = (np.arange(round((times[-1] + 0.5) * fs)) / fs - 0.2) % 0.8 - 0.3
    waves = (h * np.exp(-0.5 * ((phase - at) / width) ** 2) for at, width, h in WAVES.values())
    return sum(waves), times


@pytest.mark.parametrize(("fs", "gain"), [(125, 1), (250, 1e-3), (333.33, 4096), (2000, 1)])
def test_textbook_waves_at_any_rate_and_gain(fs, gain):
    signal, times = textbook(fs)
    found = ecgwear.peaks(gain * (signal + 3), fs)
    assert "".join(found.labels) == "PQRST" * len(times)
    expected = times[:, None] + [at for at, _, _ in WAVES.values()]
    np.testing.assert_allclose(found.samples / fs, expected.ravel(), atol=0.009)
    np.testing.assert_allclose(found.samples[2::5], times * fs, atol=0.51)


@pytest.mark.parametrize("hz", [50, 59.9])
def test_mains_hum_as_large_as_the_beats_is_no_wave(hz):
    signal, times = textbook(360)
    hum = np.sin(2 * np.pi * hz / 360 * np.arange(len(signal)))
    found = ecgwear.peaks(signal + hum / 2, 360)
    np.testing.assert_allclose(found.samples[found.labels == "R"], times * 360, atol=3)
    hiss = np.random.default_rng(0).normal(0, 0.01, len(hum))
    assert np.sum(ecgwear.peaks(hum + hiss, 360).labels == "R") < len(times)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seconds", "fs"), [(10, 500), (400, 128)])
def test_noise_alone_has_no_peaks(kind, seconds, fs):
    assert not len(ecgwear.peaks(heartless(kind, seconds, fs), fs).samples)


@pytest.mark.parametrize("size", [0.02, 0.2, 2])
def test_a_stretch_of_noise_has_no_r_peaks_and_the_beats_around_it_are_kept(size):
    signal, times = textbook(250, beats=100)
    signal[5050:10050] = size * heartless("white", 20, 250)
    found = ecgwear.peaks(signal, 250)
    r_s = found.samples[found.labels == "R"] / 250
    assert not np.any((r_s > 20.7) & (r_s < 39.7))
    clear = times[(times < 19.2) | (times > 41.2)]
    assert np.abs(r_s[:, None] - clear).min(axis=0).max() < 0.01


@pytest.mark.parametrize("beats", [1, 2, 3])
def test_a_few_beats_are_not_taken_for_noise(beats):
    assert "".join(ecgwear.peaks(textbook(250, beats)[0], 250).labels).count("R") == beats


def test_blocks_join_without_a_seam():
    signal, times = textbook(250, beats=400)
    assert "".join(ecgwear.peaks(signal, 250).labels) == "PQRST" * len(times)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
def test_nothing_is_labelled_in_a_gap_or_a_stuck_lead_and_the_rest_is_kept(filler):
    signal, times = textbook(250, beats=100)
    signal[2050:14050] = filler
    found = ecgwear.peaks(signal, 250)
    outside = times[(times < 8.2) | (times > 56.2)]
    np.testing.assert_allclose(found.samples[found.labels == "R"], outside * 250, atol=1)
    assert not np.any((found.samples > 2075) & (found.samples < 14025))


@pytest.mark.parametrize("signal", [[], [1.0], np.full(5000, 0.1), np.full(5000, np.nan)])
def test_no_signal_gives_no_peaks(signal):
    found = ecgwear.peaks(signal, 250)
    assert len(found.samples) == len(found.labels) == 0


@given(st.integers(0, 2**32 - 1), st.floats(50, 1200), st.integers(0, 3000), st.floats(0, 1))
def test_any_signal_gives_ordered_peaks_on_known_samples(seed, fs, count, gap_share):
    rng = np.random.default_rng(seed)
    signal = np.resize(textbook(fs)[0], count) + rng.normal(0, rng.random() / 3, count)
    signal[rng.random(count) < gap_share**3] = np.nan
    found = ecgwear.peaks(signal, fs)
    assert np.all(np.diff(found.samples) > 0)
    assert np.isfinite(signal[found.samples]).all()


def test_peakdet_keeps_only_swings_over_the_threshold():
    peaks, upward = candidates.peakdet(np.array([0, 3, 2.5, 4, 1, 1.5, 0, 2, 1.5]), 1)
    assert (peaks.tolist(), upward.tolist()) == ([3, 6], [True, False])


def test_a_hopeless_rate_is_refused():
    with pytest.raises(EcgwearError, match="--fs"):
        ecgwear.peaks(np.zeros(100), 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda s: s.arrays.pop("layer0"),
        lambda s: s.arrays.update(structure=s.arrays["structure"][:, :-1]),
        lambda s: s.arrays.update(weights=s.arrays["weights"] * np.nan),
        lambda s: s.meta["grammar"].update(productions="A -> p"),
        lambda s: s.meta.update(grammar=None),
        lambda s: s.meta.update(front_end=99),
    ],
)
def test_a_damaged_model_is_refused(damage, tmp_path):
    stored = store.load(model.SHIPPED)
    damage(stored)
    store.save(tmp_path / "bad.npz", stored)
    with pytest.raises(EcgwearError, match="Train it again"):
        ecgwear.peaks(np.zeros(100), 250, tmp_path / "bad.npz")


@pytest.mark.parametrize("name", ["200", "213", "233"])
def test_r_peaks_of_records_rich_in_ectopic_beats_that_no_model_trained_on(name, database):
    signal = ecgwear.read(database("mitdb") / name).signal[: 360 * 300]
    marks = read_annotations(database("mitdb") / name, "atr")
    beats = marks.samples[np.isin(marks.symbols, list("NAaVF")) & (marks.samples < len(signal))]
    found = ecgwear.peaks(signal, 360)
    near = np.abs(found.samples[found.labels == "R"] - beats[:, None]) < 0.15 * 360
    assert near.any(axis=0).mean() > 0.98
    assert near.any(axis=1).mean() > 0.98
