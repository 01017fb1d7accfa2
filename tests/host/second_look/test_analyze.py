"""`ecgwear.analyze` on made-up hearts."""

import subprocess
import sys

import numpy as np
import pytest

import ecgwear
from ecgwear.models.second_look import model
from tests.shared.monitor import rig
from tests.shared.monitor.rig import FS, ecg, names

seeds = pytest.mark.parametrize("seed", range(3))


def analyze(labels, *timing, **choices):
    return ecgwear.analyze(ecg(labels, *timing, **choices)[0], FS)


def fibrillating(seconds, seed):
    rr_s = 0.4 + np.random.default_rng(seed).gamma(4, 0.08, round(seconds / 0.72))
    return ecg("F" * len(rr_s), rr_s, seed=seed)[0]


@seeds
def test_a_normal_strip(seed):
    signal, times = ecg("N" * 36, seed=seed)
    found = ecgwear.analyze(signal, FS)
    assert (found.verdict, found.alerts, found.unreadable) == ("normal", [], [])
    assert rig.errors(found, times) == (0, 0)
    assert "75 bpm" in found.reasons[0] or "74 bpm" in found.reasons[0]
    assert "atrial_fibrillation" in found.not_detected


@seeds
@pytest.mark.parametrize("seconds", [10, 30])
def test_a_strip_of_fibrillation(seconds, seed):
    found = ecgwear.analyze(fibrillating(seconds, seed), FS)
    assert found.verdict == "atrial_fibrillation" and found.confidence > 0.5
    assert "atrial_fibrillation" in names(found)
    assert "S" not in found.labels


def test_fibrillation_within_a_long_recording_is_dated():
    before, during = ecg("N" * 150)[0], fibrillating(90, 0)
    found = ecgwear.analyze(np.concatenate([before, during, before]), FS)
    (alert,) = [alert for alert in found.alerts if alert.name == "atrial_fibrillation"]
    edges_s = np.array([len(before), len(before) + len(during)]) / FS
    assert [alert.onset / FS, alert.end / FS] == pytest.approx(edges_s, abs=10)
    assert found.verdict == "atrial_fibrillation"


@pytest.mark.parametrize("pace", [0.8, 1.3, 1.8])
def test_sinus_arrhythmia_is_not_fibrillation(pace):
    found = analyze("N" * 34, 0.85 + 0.12 * np.sin(pace * np.arange(34)))
    assert "atrial_fibrillation" not in [found.verdict, *names(found)]


def test_the_first_beats_are_judged_as_well_as_the_last():
    labels = "VNNVNNNSNNNNNNNNNNNNNNNNNNSNNNVNN"
    found = analyze(labels)
    assert "".join(found.labels) == labels
    assert found.verdict == "other"
    assert "3 of 33 beats are ventricular." in found.reasons


def test_a_paroxysm_is_supraventricular_to_its_middle():
    rr_s = np.array([0.8] * 100 + [0.38] * 600 + [0.8] * 100)
    found = analyze("N" * 100 + "S" * 600 + "N" * 100, rr_s)
    assert np.mean(found.labels[100:700] == "S") > 0.98
    assert "supraventricular_tachycardia" in names(found)


def test_a_p_wave_that_is_not_conducted():
    found = analyze("N" * 20 + "pNNN" * 5, np.full(40, 0.8))
    assert names(found).count("blocked_p_wave") >= 4


def test_a_pause_without_a_p_wave_is_no_block():
    found = analyze("N" * 40, np.array([0.8] * 20 + [1.6, 0.8, 0.8, 0.8] * 5))
    assert "blocked_p_wave" not in names(found)


def test_pacing_is_named_and_is_no_run():
    found = analyze("N" * 20 + "/" * 30, np.full(50, 0.857))
    assert "pacing" in names(found) and "ventricular_run" not in names(found)


def test_grave_rhythms_are_kept():
    signal = ecg("N" * 40 + "V" * 30, np.array([0.8] * 40 + [0.4] * 30))[0]
    still = signal[-1] + np.random.default_rng(0).normal(0, 0.008, 20 * FS)
    found = ecgwear.analyze(np.append(signal, still), FS)
    assert {"ventricular_run", "pause"} <= set(names(found))
    assert found.verdict == "other"


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        ([], "empty"),
        ([0.3], "lasts"),
        (ecg("NNNN")[0], "lasts"),
        (np.zeros(30 * FS), "flat"),
        (np.full(30 * FS, np.nan), "missing"),
        (np.random.default_rng(0).normal(size=30 * FS), "noise"),
        (np.random.default_rng(0).normal(size=300 * FS).cumsum(), "noise"),
    ],
)
def test_without_enough_of_a_heart_it_is_unreadable_and_says_why(signal, reason):
    found = ecgwear.analyze(signal, FS)
    assert (found.verdict, found.not_detected, found.alerts) == ("unreadable", [], [])
    assert reason in found.reasons[0]


def test_strips_of_electrode_motion_are_unreadable(database):
    strips = ecgwear.read(database("nstdb") / "em", 0).signal[:648_000].reshape(-1, 30 * 360)
    assert {ecgwear.analyze(strip, 360).verdict for strip in strips} == {"unreadable"}


def test_ten_seconds_rule_out_less_than_thirty():
    short, long = (set(analyze("N" * beats).not_detected) for beats in (12, 38))
    assert "atrial_fibrillation" in short
    assert "ventricular_fibrillation" in long - short


@pytest.mark.parametrize(("gain", "step"), [(1000, 1), (-1, 1), (1, 2), (1e-9, 1), (1e40, 1)])
def test_gain_polarity_and_rate_do_not_matter(gain, step):
    labels = "NNNNNNVNNNNNSNNNNNNNNNNN"
    found = ecgwear.analyze(gain * ecg(labels)[0][::step], FS / step)
    assert "".join(found.labels) == labels


def test_the_pieces_leave_no_seam(monkeypatch):
    signal = ecg("NNNNVNNNS" * 30)[0]
    whole = ecgwear.analyze(signal, FS)
    monkeypatch.setattr(model, "_PIECE_BEATS", 50)
    assert ecgwear.analyze(signal, FS).labels.tolist() == whole.labels.tolist()


def test_it_runs_without_a_deep_learning_framework_and_is_small():
    program = (
        "import sys, ecgwear; ecgwear.analyze([0.0] * 9, 250); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert sum(path.stat().st_size for path in model.SHIPPED.parent.iterdir()) < 5_000_000
