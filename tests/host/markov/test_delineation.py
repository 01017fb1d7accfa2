"""The shipped model, through the public function."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgwear
from ecgwear.analysis.delineation import MARKS, load_model, write_delineation
from ecgwear.evaluation import fast_rates
from ecgwear.models.markov.beats import find_beats
from ecgwear.models.markov.conditioning import BLOCK
from ecgwear.models.markov.model import SHIPPED
from ecgwear.training.wave_marks import read_waves
from tests.host.markov.synthetic import marked_ecg
from tests.host.noises import KINDS, heartless


def table(beats):
    return np.column_stack([getattr(beats, mark) for mark in MARKS])


@pytest.fixture(scope="module")
def ectopic(database):
    return ecgwear.read(database("mitdb") / "119").signal[: 360 * 120]


def test_the_shipped_model_is_small():
    assert SHIPPED.stat().st_size < 1_000_000


@pytest.mark.parametrize(
    "shape",
    [{"bpm": bpm} for bpm in (30, 60, 120, 160)]
    # Any faster, and the P wave merges with the T wave before it.
    + [{"bpm": 200, "p_mv": 0}]
    + [{"fs": fs} for fs in (100, 128, 1000 / 3, 2000)]
    + [{"t_mv": -0.3}, {"p_mv": -0.12}],
    ids=str,
)
def test_known_waves(shape):
    truth = marked_ecg(**shape)
    beats = ecgwear.delineate(truth.signal, truth.fs)
    onsets, ends = (
        truth.waves.onset[truth.waves.kind == "QRS"],
        truth.waves.end[truth.waves.kind == "T"],
    )
    assert len(beats) == len(onsets)
    assert np.median(np.abs(beats.qrs_onset - onsets)) / truth.fs < 0.012
    assert np.nanmedian(np.abs(beats.t_end - ends)) / truth.fs < 0.03
    assert beats.summary()["rr_ms"] == pytest.approx(60_000 / shape.get("bpm", 60), abs=5)


@pytest.mark.parametrize("bpm", [160, 180, 200, 225])
@pytest.mark.parametrize("shape", [{}, {"p_mv": 0}, {"p_mv": 0.25, "t_mv": 0.2}], ids=str)
def test_a_p_wave_against_the_t_wave_does_not_lengthen_a_reliable_qt(bpm, shape):
    truth = marked_ecg(bpm=bpm, **shape)
    beats = ecgwear.delineate(truth.signal, truth.fs)
    assert len(beats) == len(truth.waves.of("QRS"))
    assert not np.any(beats.reliable & (beats.qt_ms > 390 * (60 / bpm) ** 0.5 + 25))


@pytest.mark.parametrize("name", ["101", "119"])
def test_a_record_played_at_200_bpm_keeps_its_beats(name, database):
    counts = fast_rates.score_record(str(database("mitdb") / name), load_model(), 200)
    assert counts.found > 0.98 * max(counts.marked, counts.reported)
    assert counts.too_long < 0.005 * counts.measured


def test_an_absent_p_wave_is_not_invented():
    assert ecgwear.delineate(marked_ecg().signal, 250).summary()["pr_ms"] == pytest.approx(
        160, abs=20
    )
    assert np.isnan(ecgwear.delineate(marked_ecg(p_mv=0).signal, 250).p_onset).all()
    noisy = marked_ecg(60, p_mv=0, noise_mv=0.03).signal
    assert np.isnan(ecgwear.delineate(noisy, 250).p_onset).mean() > 0.8


def test_a_long_qt_with_a_low_t_wave_is_not_pulled_to_normal():
    beats = ecgwear.delineate(marked_ecg(qtc_s=0.6, t_mv=0.1, noise_mv=0.01).signal, 250)
    assert np.nanmedian(beats.qt_ms) == pytest.approx(600, abs=35)


def test_corrected_qt():
    beats = ecgwear.delineate(marked_ecg(bpm=120).signal, 250)
    assert np.isnan(beats.qtc_bazett_ms[0])
    assert beats.qtc_bazett_ms[1:] == pytest.approx(beats.qt_ms[1:] * 1.414, rel=0.01)
    assert beats.qtc_fridericia_ms[1:] == pytest.approx(beats.qt_ms[1:] * 1.260, rel=0.01)


def test_gain_offset_and_mains_do_not_matter(ectopic):
    plain = table(ecgwear.delineate(ectopic, 360))
    for scaled in (ectopic * 200 + 2**23, ectopic / 1e6):
        np.testing.assert_allclose(table(ecgwear.delineate(scaled, 360)), plain, atol=1)
    for hertz in (50, 60):
        mains = 0.3 * np.sin(2 * np.pi * hertz * np.arange(len(ectopic)) / 360)
        hummed = table(ecgwear.delineate(ectopic + mains, 360))
        assert np.nanmean(np.abs(hummed - plain)) < 0.3


def test_pieces_leave_no_seams(ectopic):
    signal = ectopic.copy()
    signal[8800:8900] = signal[20_000:27_000] = np.nan
    whole = find_beats(load_model(), signal, 360)
    pieces = find_beats(load_model(), signal, 360, piece=3 * BLOCK)
    np.testing.assert_allclose(pieces["marks"], whole["marks"], atol=0.01)
    np.testing.assert_allclose(pieces["doubt_ms"], whole["doubt_ms"], atol=0.01)
    assert np.array_equal(pieces["follows"], whole["follows"])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 7199), st.integers(1, 900)), max_size=6), st.integers(0, 9)
)
def test_waves_are_ordered_and_keep_out_of_gaps(ectopic, gaps, noise):
    signal = ectopic[:7200] + np.random.default_rng(noise).normal(0, noise / 30, 7200)
    for start, length in gaps:
        signal[start : start + length] = np.nan
    beats = ecgwear.delineate(signal, 360)
    marks = table(beats)
    assert (np.diff(marks[np.isfinite(marks)]) >= 0).all()
    assert ((beats.confidence >= 0) & (beats.confidence <= 1)).all()
    for row in marks:
        assert np.isfinite(signal[int(np.nanmin(row)) : int(np.nanmax(row)) + 1]).all()
    for peak, rr_ms in zip(beats.qrs_peak.astype(int), beats.rr_ms, strict=True):
        assert np.isnan(rr_ms) or np.isnan(signal[peak - round(rr_ms * 0.36) : peak]).sum() < 18


def test_a_gap_costs_only_the_waves_it_touches():
    truth = marked_ecg()
    signal = truth.signal
    t_end = truth.waves.end[truth.waves.kind == "T"][5]
    signal[t_end - 10 : t_end + 20] = np.nan
    beats = ecgwear.delineate(signal, 250)
    assert len(beats) == 19
    assert np.flatnonzero(np.isnan(beats.qt_ms)).tolist() == [5]
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, 6]


@pytest.mark.parametrize("signal", [[], [1.0], np.zeros(5000), np.full(5000, 3.3), [np.nan] * 5000])
def test_nothing_in_nothing(signal, tmp_path):
    beats = ecgwear.delineate(signal, 360)
    assert beats.summary()["beats"] == 0
    assert beats.summary()["qt_ms"] is None
    assert len(write_delineation(beats, tmp_path, "x")[1].read_text().splitlines()) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_noise_alone_has_no_reliable_beats(kind):
    for seed, seconds in enumerate([120, 10, 10, 10, 3, 3, 3]):
        assert not ecgwear.delineate(heartless(kind, seconds, 360, seed), 360).reliable.any()


def test_noise_is_not_measured(ectopic):
    signal = ectopic.copy()
    signal[10_000:30_000] = np.random.default_rng(0).normal(0, 1, 20_000)
    beats = ecgwear.delineate(signal, 360)
    noisy = (beats.qrs_peak > 10_100) & (beats.qrs_peak < 29_900)
    assert not beats.reliable[noisy].any()
    assert beats.reliable[~noisy].mean() > 0.8


@pytest.mark.parametrize(
    ("signal", "fs"), [(np.zeros((9, 2)), 250), ([0], 0), ([0], 20), ("a", 250)]
)
def test_bad_input(signal, fs):
    with pytest.raises(ecgwear.EcgwearError):
        ecgwear.delineate(signal, fs)


def test_files_hold_the_marks(ectopic, tmp_path):
    beats = ecgwear.delineate(ectopic, 360)
    _, path = write_delineation(beats, tmp_path, "a.b")
    waves = read_waves(tmp_path / "a.b", "wave")
    assert np.array_equal(waves.of("QRS").onset, beats.qrs_onset)
    assert np.array_equal(waves.of("P").end, beats.p_end[np.isfinite(beats.p_end)])
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert np.isnan(beats.pr_ms).any()
    np.testing.assert_allclose(
        [float(row["pr_ms"] or "nan") for row in rows], beats.pr_ms, atol=0.06
    )
