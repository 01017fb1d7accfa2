"""What breaks other detectors."""

import numpy as np
import pytest

from ecgcore import events
from tests.shared.monitor import rig
from tests.shared.monitor.rig import FS, detect, ecg, errors, names

MIXED = "N" * 30 + "NNNNNNVNNNNNNS" * 4 + "NNNN"


@pytest.mark.parametrize("fs", [125, 128, 250, 1000 / 3, 360, 500, 1000])
def test_beats_are_found_labelled_and_placed_at_any_rate(fs):
    signal, times = ecg(MIXED, fs=fs)
    found = detect(signal, fs)
    assert "".join(found.labels) == MIXED
    normal = found.labels == "N"
    assert np.abs(found.beats - times * fs)[normal].max() < max(1, 0.002 * fs)
    assert names(found) == ["pvc", "pac"] * 4
    assert not found.unreadable


@pytest.mark.parametrize(("gain", "offset"), [(-200, 0), (50, 0), (200, 150), (-17000, 0)])
def test_gain_offset_and_polarity_do_not_matter(gain, offset):
    signal, times = ecg(MIXED)
    found = detect(signal + offset, gain=gain)
    assert "".join(found.labels) == MIXED
    assert np.abs(found.beats - times * FS)[found.labels == "N"].max() < 1


@pytest.mark.parametrize("t_mv", [1.2, 1.8, -1.2])
def test_tall_t_waves_are_not_beats(t_mv):
    signal, times = ecg("N" * 60, t_mv=t_mv)
    found = detect(signal)
    assert errors(found, times) == (0, 0)
    assert not found.alerts


@pytest.mark.parametrize(("bpm", "alert"), [(30, "bradycardia"), (220, "tachycardia")])
def test_extreme_rates(bpm, alert):
    signal, times = ecg("N" * bpm * 2, 60 / bpm)
    found = detect(signal)
    assert errors(found, times, 2) == (0, 0)
    assert names(found) == [alert]
    assert set(found.labels) == {"N"}


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_tenfold_change_of_gain(factor):
    signal, times = ecg("N" * 60 + MIXED)
    change_s = times[40] + 0.5
    signal[round(change_s * FS) :] *= factor
    found = detect(signal, gain=1000)
    assert errors(found, times, change_s + 3) == (0, 0)
    assert "".join(found.labels).endswith(MIXED)
    assert names(found) == ["pvc", "pac"] * 4


@pytest.mark.parametrize("start", ["NV", "VN"])
def test_a_first_minute_of_bigeminy(start):
    labels = start * 38 + MIXED
    found = detect(ecg(labels)[0])
    assert "".join(found.labels).endswith(labels[10:])
    assert names(found).count("bigeminy") == 1


@pytest.mark.parametrize("gap_s", [0, 8])
def test_it_relearns_when_the_electrodes_move(gap_s):
    first, _ = ecg("N" * 200)
    second, _ = ecg("N" * 20 + MIXED, t_mv=-0.2)
    second = 0.4 * np.roll(second, 9) - 0.7 * second
    found = detect(np.concatenate([first, np.full(gap_s * FS, np.nan), second]))
    assert "".join(found.labels).endswith(MIXED)
    assert "ventricular_run" not in names(found)


@pytest.mark.parametrize(("filler", "cause"), [(0.0, "flat"), (9.0, "flat"), (np.nan, "gap")])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 20), (30.2, 34), (30.2, 150)])
def test_a_dead_stretch_is_unreadable_and_the_beats_after_it_are_found(
    filler, cause, start_s, stop_s
):
    signal, times = ecg("N" * 230)
    signal[round(start_s * FS) : stop_s * FS] = filler
    found = detect(signal)
    assert errors(found, times, stop_s + 0.5) == (0, 0)
    assert not found.alerts
    assert found.unreadable[-1].cause == cause
    assert found.unreadable[0].onset / FS == pytest.approx(start_s, abs=0.3)
    assert found.unreadable[-1].end / FS == pytest.approx(stop_s, abs=0.3)


def test_a_few_missing_samples_are_bridged():
    signal, times = ecg("N" * 60)
    for start in range(100, len(signal), 517):
        signal[start : start + 1 + start % 4] = np.nan
    found = detect(signal)
    assert errors(found, times) == (0, 0)
    assert not found.unreadable
    assert not found.alerts


def test_clipping_is_unreadable():
    signal, _ = ecg("N" * 80)
    swing = slice(30 * FS, 40 * FS)
    signal[swing] += 9 * np.sin(np.arange(10 * FS) * np.pi / FS)
    found = detect(np.clip(signal, -3, 3))
    assert "clipping" in {stretch.cause for stretch in found.unreadable}
    assert not found.alerts


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_is_filtered_out_and_is_no_pause_when_alone(hz):
    signal, _ = ecg(MIXED)
    hum = np.sin(2 * np.pi * hz / FS * np.arange(len(signal)))
    assert "".join(detect(signal + 0.5 * hum).labels).endswith(MIXED[5:])
    signal[20 * FS :] = 3 * hum[20 * FS :]
    found = detect(signal)
    assert found.unreadable[-1].cause == "mains"
    assert not found.alerts


def test_motion_is_unreadable():
    signal, times = ecg("N" * 120)
    noise = np.convolve(np.random.default_rng(1).normal(size=20 * FS), np.hanning(20), "same")
    signal[40 * FS : 60 * FS] += 0.8 * noise / noise.std()
    found = detect(signal)
    assert sum(s.end - s.onset for s in found.unreadable if s.cause == "motion") > 17 * FS
    assert not found.alerts
    assert errors(found, times, 62) == (0, 0)


def test_three_seconds():
    signal, times = ecg("NNN", 0.75)
    assert errors(detect(signal[: 3 * FS]), times) == (0, 0)


@pytest.mark.parametrize("noise_mv", [0, 0.01, 1, np.nan])
@pytest.mark.parametrize("seconds", [0, 60])
def test_no_beats_at_all(noise_mv, seconds):
    found = detect(noise_mv * np.random.default_rng(2).normal(size=seconds * FS))
    assert not found.alerts
    assert np.sum(found.labels != "Q") <= 1


@pytest.mark.parametrize("fs", [125, 360])
def test_a_label_comes_half_a_second_after_the_next_beat_or_three_after_its_own(fs):
    labels = MIXED + "N" * 8
    rr_s = np.append(np.diff(ecg("N" + MIXED)[1]), [2, 2.3, 2.45, 2.6, 2.9, 5, 0.8, 0.8])
    samples = rig.counts(ecg(labels, rr_s, fs)[0])
    monitor, outbox = rig.new_monitor(fs)
    seen = []
    for now in range(len(samples)):
        monitor.feed(samples, now, now + 1)
        seen += [(row[1], now) for row in rig.take(outbox) if row[0] == events.BEAT]
    beats, reported = np.array(seen).T / fs
    assert len(beats) == len(labels) - 1
    assert np.all(reported[:-1] <= beats[1:] + 0.5)
    assert np.all(reported <= beats + 3)
