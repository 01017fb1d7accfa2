"""Grave rhythms that must be alerted, and artefact that must not be."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import ecgwear
from ecgwear.evaluation.real_life import GRAVE, VENTRICULAR, readable
from tests.shared.monitor import rig
from tests.shared.monitor.rig import FS, detect, ecg, names

CALM = "N" * 40
seeds = pytest.mark.parametrize("seed", range(3))


def _times(seconds):
    return np.arange(round(seconds * FS)) / FS


def _hiss(seconds, seed, mv=0.008):
    return np.random.default_rng(seed).normal(0, mv, round(seconds * FS))


def _reported_s(found, wanted):
    alerts = [alert for alert in found.alerts if alert.name in wanted]
    return min(alert.onset / found.fs + alert.delay_s for alert in alerts)


def _share_readable(found, start_s, stop_s):
    return readable(found, round(start_s * found.fs), round(stop_s * found.fs)).percent


@pytest.mark.parametrize("bpm", [140, 170, 200])
def test_ventricular_tachycardia_from_the_start(bpm):
    found = detect(ecg("V" * bpm, np.full(bpm, 60 / bpm))[0])
    assert _reported_s(found, VENTRICULAR) < 15


def test_ventricular_tachycardia_never_becomes_the_normal_beat():
    rr_s = np.array([0.8] * 40 + [0.4] * 1500)
    found = detect(ecg(CALM + "V" * 1500, rr_s)[0])
    assert set(found.labels[-100:]) == {"V"}


@seeds
def test_a_polymorphic_run(seed):
    signal, times = ecg(CALM * 2, seed=seed)
    t = _times(7)
    phase = 2 * np.pi * np.cumsum(np.random.default_rng(seed).normal(4, 3, len(t))) / FS
    twisting = 1.4 * np.cos(1.1 * t) * np.sin(phase) + 0.4 * np.sin(2 * phase + 2 * t)
    start = round((times[39] + 0.4) * FS)
    signal[start : start + len(t)] = twisting
    assert _reported_s(detect(signal), VENTRICULAR) < times[39] + 8


@seeds
@pytest.mark.parametrize("noise_mv", [0.008, 0.025])
def test_asystole_is_a_pause(seed, noise_mv):
    signal, times = ecg(CALM, seed=seed)
    wander = 0.1 * np.sin(1.3 * _times(20))
    found = detect(np.append(signal, signal[-1] + wander + _hiss(20, seed, noise_mv)))
    assert _reported_s(found, ["pause"]) < times[-1] + 6
    assert _share_readable(found, times[-1], times[-1] + 20) > 90


def test_a_large_escape_beat_after_a_pause_is_read():
    signal, times = ecg(CALM + "V" + CALM, np.array([0.8] * 40 + [2.2] + [0.8] * 40))
    signal[round((times[40] - 0.3) * FS) : round((times[40] + 0.5) * FS)] *= 2.5
    found = detect(signal)
    assert (rig.errors(found, times), found.unreadable) == ((0, 0), [])


def test_a_jolt_does_not_end_the_alerts_of_an_asystole():
    signal, times = ecg(CALM)
    after = _hiss(50, 0)
    after[15 * FS : 16 * FS] += 9 * np.sin(np.pi * 6 * _times(1)) * np.hanning(FS)
    pauses = [a for a in detect(np.append(signal, signal[-1] + after)).alerts if a.name == "pause"]
    assert pauses[-1].end / FS > times[-1] + 49


def test_a_ventricular_run_ends_when_the_heart_stops():
    signal, times = ecg(CALM + "V" * 30, np.array([0.8] * 40 + [0.4] * 30))
    run, pause = detect(np.append(signal, signal[-1] + _hiss(20, 0))).alerts
    assert (run.name, pause.name) == ("ventricular_run", "pause")
    assert run.end / FS == pytest.approx(times[-1], abs=0.5)


@pytest.mark.parametrize("beats", range(40, 44))
def test_a_short_pause_is_alerted_if_the_limit_is_low(beats):
    rr_s = np.array([0.8] * beats + [2.1] + [0.8] * 10)
    assert names(detect(ecg("N" * len(rr_s), rr_s)[0], pause_ms=2000)) == ["pause"]


def test_p_waves_alone_are_no_beats():
    signal, times = ecg(CALM + "p" * 20 + CALM, np.full(100, 0.8))
    found = detect(signal)
    assert rig.errors(found, np.delete(times, range(40, 60))) == (0, 0)
    assert _reported_s(found, ["pause"]) < times[39] + 6


@seeds
def test_fibrillation_ends_at_a_shock_and_the_asystole_after_it_is_alerted(seed):
    before = ecg(CALM, seed=seed)[0]
    hz = np.random.default_rng(seed).normal(5, 4, 20 * FS)
    fibrillation = 0.6 * np.sin(2 * np.pi * np.cumsum(hz) / FS)
    after = 6 * np.exp(-_times(25) / 0.7) + _hiss(25, seed)
    found = detect(np.concatenate([before, fibrillation, after]))
    shock_s = len(before) / FS + 20
    (alert,) = [alert for alert in found.alerts if alert.name == "ventricular_fibrillation"]
    assert alert.end / FS == pytest.approx(shock_s, abs=4)
    assert shock_s < _reported_s(found, ["pause"]) < shock_s + 15


def test_a_sudden_slowing_is_bradycardia_within_four_beats():
    signal, times = ecg(CALM + "N" * 10, np.array([0.8] * 40 + [1.7] * 10))
    assert _reported_s(detect(signal), ["bradycardia"]) < times[43] + 1


@seeds
@pytest.mark.parametrize("corner_hz", [0.3, 1])
def test_a_loose_electrodes_steps_are_no_wearer(seed, corner_hz):
    random = np.random.default_rng(seed)
    steps = np.cumsum(random.normal(size=120 * FS) * (random.random(120 * FS) < 1 / FS))
    band = butter(1, (corner_hz, 35), "bandpass", fs=FS, output="sos")
    found = detect(sosfilt(band, steps) + _hiss(120, seed))
    assert not found.alerts
    assert len(found.beats) <= 2
    assert _share_readable(found, 0, 120) < 5


@seeds
@pytest.mark.parametrize("noise_mv", [0.02, 0.5])
def test_noise_is_unreadable(seed, noise_mv):
    found = detect(_hiss(30, seed, noise_mv))
    assert (len(found.beats), found.alerts, _share_readable(found, 0, 30)) == (0, [], 0)


@pytest.mark.parametrize("counts_a_second", [2, 3, 4, 6])
def test_a_drift_from_count_to_count_is_no_fibrillation(counts_a_second):
    assert not detect(np.floor(counts_a_second * _times(40)), gain=1).alerts


@seeds
@pytest.mark.parametrize("rail_mv", [8, 30])
def test_a_patch_coming_off_is_unreadable(seed, rail_mv):
    before, times = ecg(CALM, seed=seed)
    flips = np.cumsum(np.random.default_rng(seed).random(4 * FS) < 6 / FS)
    after = np.append(rail_mv * (-1) ** flips, rail_mv * np.exp(-_times(15) / 0.4))
    found = detect(np.append(before, after + _hiss(19, seed)))
    assert not set(names(found)) & set(GRAVE)
    assert rig.errors(found, times) == (0, 0)
    assert _share_readable(found, len(before) / FS + 1, len(before) / FS + 19) == 0


@seeds
@pytest.mark.parametrize("pops_s", [[0.45], [0.35, 1.15, 1.95], [0.4, 0.62, 1.25]])
def test_pops_between_beats_that_come_on_time_are_not_ventricular(seed, pops_s):
    signal, times = ecg(CALM, seed=seed)
    random = np.random.default_rng(seed)
    since_s = np.maximum(_times(len(signal) / FS)[:, None] - times[20] - pops_s, 0)
    sizes = random.choice([-1, 1], len(pops_s)) * random.uniform(0.8, 2, len(pops_s))
    found = detect(signal + (np.exp(-since_s / 0.2) - np.exp(-since_s / 0.008)) @ sizes)
    assert "V" not in found.labels
    assert rig.errors(found, times) == (0, 0)


@pytest.mark.parametrize("own_beats", [0, 30])
def test_pacing_is_no_ventricular_run(own_beats):
    labels = ("N" * own_beats + "/" * 12) * 3
    signal, times = ecg(labels, np.array([0.78 if beat == "N" else 0.857 for beat in labels]))
    found = detect(signal)
    assert "ventricular_run" not in names(found)
    assert rig.errors(found, times, 2) == (0, 0)


@pytest.mark.parametrize("t_mv", [0.3, 0.6, 0.9])
def test_an_opening_t_wave_is_no_beat(t_mv):
    signal, times = ecg("N" * 11, 1.0, t_mv=t_mv)
    cut = round((times[0] + 0.07) * FS)
    assert rig.errors(detect(signal[cut:]), times[1:] - cut / FS) == (0, 0)


@seeds
@pytest.mark.parametrize("mean_s", [0.55, 0.9])
def test_thirty_seconds_of_atrial_fibrillation(seed, mean_s):
    count = round(29 / mean_s)
    rr_s = mean_s * (0.6 + np.random.default_rng(seed).gamma(4, 0.1, count))
    assert "atrial_fibrillation" in names(detect(ecg("F" * count, rr_s, seed=seed)[0]))


@pytest.mark.parametrize("labels", ["N" * 34, "N" * 6 + "NNS" * 10, "NS" * 18])
def test_breathing_and_atrial_ectopy_are_not_fibrillation(labels):
    breathing = 0.85 + 0.12 * np.sin(1.3 * np.arange(len(labels))) * ("S" not in labels)
    rr_s = breathing * np.where(np.array(list(labels)) == "S", 0.65, 1)
    assert "atrial_fibrillation" not in names(detect(ecg(labels, rr_s)[0]))


def test_a_supraventricular_tachycardia_whose_complexes_grow_is_not_ventricular():
    signal, times = ecg(CALM + "F" * 300, np.array([0.8] * 40 + [0.36] * 300))
    found = detect(signal * np.interp(_times(len(signal) / FS), times[[40, 50]], [1, 1.8]))
    assert "V" not in found.labels
    assert "supraventricular_run" in names(found)


def _case(database, name):
    recording = ecgwear.read(database("cases") / f"{name}.csv")
    return ecgwear.detect(recording.signal, recording.fs)


@pytest.mark.parametrize(
    ("name", "beats", "never"),
    [
        ("patch_removed_vf", 31, GRAVE),
        ("electrode_pops_vt", 37, ("pvc", "couplet", *GRAVE)),
        ("paced_runs", 74, GRAVE),
        ("first_t_counted", 9, GRAVE),
        ("af_30s_missed", 42, ("pause", "ventricular_fibrillation")),
    ],
)
def test_the_cases_with_a_heart(database, name, beats, never):
    found = _case(database, name)
    assert len(found.beats) == beats
    assert not set(names(found)) & set(never)
    assert ("atrial_fibrillation" in names(found)) == name.startswith("af")


@pytest.mark.parametrize(("name", "seconds"), [("loose_electrodes", 180), ("noise_readable", 30)])
def test_the_cases_without_one(database, name, seconds):
    found = _case(database, name)
    assert (len(found.beats), found.alerts, _share_readable(found, 0, seconds)) == (0, [], 0)
