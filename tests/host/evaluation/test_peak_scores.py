from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_rel

from ecgwear.analysis.peak_labels import Peaks
from ecgwear.evaluation import grammar_paper, peak_scores
from ecgwear.models.grammar.rules import LABELS, NOISE, R, T
from ecgwear.records.annotations import read_annotations
from ecgwear.records.reader import read
from ecgwear.training.grammar import rhythms
from ecgwear.training.grammar.examples import Example, derive_qrs, examples_of
from ecgwear.training.wave_marks import read_marked


@pytest.mark.parametrize(
    ("complex_", "expected"),
    [
        ([0, -1, 10, -3, 0], "1Q 2R 3S"),
        ([0, 5, 10, 5, 0], "2R"),
        ([0, 2, -10, -4, 0], "1R 2S"),
        ([0, 0.3, -10, -4, 0], "2R"),
        ([0, 3, -4, 10, -1, 0], "2Q 3R 4S"),
        ([0, -10, 1.5, 3, 2.9], "1R"),
    ],
    ids=["qRs", "R", "rS", "QS", "rSR'", "QS with a raised ST segment"],
)
def test_the_rule_for_q_r_and_s(complex_, expected):
    peaks = derive_qrs(np.array(complex_, float))
    assert " ".join(f"{at}{LABELS[label]}" for at, label, _ in peaks) == expected


def three_r_peaks():
    samples = np.r_[200, 400, 600]
    labels, upward = np.full(3, R, np.int8), np.ones(3, bool)
    return Example(np.zeros(1000), 250, samples, labels, upward, np.array([[150, 700]]), 1, samples)


def test_a_true_peak_labels_one_candidate_that_points_its_way():
    labels = three_r_peaks().label(np.r_[197, 200, 204, 407], np.r_[True, False, True, True])
    assert labels.tolist() == [R, NOISE, NOISE, NOISE]


def test_matching_is_one_to_one_within_40_ms_in_marked_signal():
    example = three_r_peaks()
    found = Peaks(np.r_[50, 190, 205, 411, 900], np.array(list("RRRRR")))
    assert peak_scores.match_peaks(example, found)[R].tolist() == [1, 2, 2]
    example.signal[590:610] = np.nan
    assert peak_scores.match_peaks(example, found)[R].tolist() == [1, 1, 2]


def test_the_paired_test_and_the_share_of_errors_avoided():
    def tallies(rights):
        return [peak_scores.Tally(np.array([[k, 100 - k], [0, 0]]), np.zeros(0)) for k in rights]

    ours, theirs = [95, 93, 97, 95], [90, 89, 91, 90]
    found = grammar_paper.compare(tallies(ours), tallies(theirs))
    assert found == pytest.approx({"fewer_errors": 0.5, "p": 6 * ttest_rel(ours, theirs).pvalue})


def test_decibels_mean_what_they_do_in_the_noise_stress_test_database(database):
    """118e06 has `em` at 6 dB from minute 5 to 7, sized on the five minutes before."""
    noisy = slice(360 * 300, 360 * 420)
    clean = read(database("mitdb") / "118").signal
    theirs = (read(database("nstdb") / "118e06").signal - clean)[noisy]
    beats = read_annotations(database("mitdb") / "118", "atr").samples[2:300]
    height = np.median([np.ptp(clean[k - 18 : k + 18]) for k in beats])
    example = replace(three_r_peaks(), signal=np.zeros(noisy.start), fs=360, qrs_height=height)
    em = read(database("nstdb") / "em", 0).signal
    ours = rhythms.with_noise(example, em[: noisy.start], 6).signal
    our_gain = ours.std() / em[: noisy.start].std()
    assert our_gain == pytest.approx(theirs.std() / em[noisy].std(), rel=0.03)


@pytest.mark.parametrize("change", [rhythms.with_odd_beats, rhythms.retimed])
def test_generated_rhythms_keep_their_labels_on_their_peaks(change, database):
    example = examples_of(read_marked(database("qtdb") / "sel16265"))[0]
    for seed in range(8):
        new = change(example, np.random.default_rng(seed))
        assert not np.array_equal(new.signal, example.signal)
        assert np.all(np.diff(new.samples) >= 0)
        assert np.sum(new.labels == R) == np.sum(new.labels == T)
        r, upward = new.samples[new.labels == R], new.upward[new.labels == R]
        bend = 2 * new.signal[r] - new.signal[r - 6] - new.signal[r + 6]
        assert np.all((bend > 0) == upward)
