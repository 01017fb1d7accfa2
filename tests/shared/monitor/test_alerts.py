import numpy as np
import pytest

import ecgwear
from ecgcore import events
from ecgcore.monitor import LIMITS
from tests.boards import example
from tests.shared.monitor import rig
from tests.shared.monitor.rig import FS, detect, ecg, names

CALM = "N" * 40


@pytest.mark.parametrize(
    ("pattern", "name", "priority"),
    [
        ("V", "pvc", "low"),
        ("S", "pac", "low"),
        ("VV", "couplet", "medium"),
        ("V" * 8, "ventricular_run", "high"),
        ("S" * 5, "supraventricular_run", "medium"),
        ("S" * 200, "supraventricular_run", "medium"),
        ("VN" * 12, "bigeminy", "medium"),
        ("VNN" * 12, "trigeminy", "low"),
    ],
)
def test_an_episode_is_one_alert(pattern, name, priority):
    signal, times = ecg(CALM + pattern + CALM)
    found = detect(signal)
    (alert,) = [alert for alert in found.alerts if alert.name == name]
    assert alert.priority == priority
    assert alert.onset / FS == pytest.approx(times[len(CALM)], abs=0.05)
    if len(pattern) > 2:
        assert alert.end / FS == pytest.approx(times[len(CALM + pattern)], abs=0.05)
    # A pattern is known at its third V beat, by when the first two have been reported.
    assert len(found.alerts) == (3 if name.endswith("geminy") else 1)


@pytest.mark.parametrize("pause_s", [3.2, 6, 25])
def test_a_pause_is_alerted_while_it_lasts(pause_s):
    signal, times = ecg(CALM * 2, np.array([0.8] * 40 + [pause_s] + [0.8] * 39))
    (alert,) = detect(signal).alerts
    assert (alert.name, alert.priority) == ("pause", "high")
    assert [alert.onset / FS, alert.end / FS] == pytest.approx(times[39:41], abs=0.02)
    assert alert.measure == pytest.approx(1000 * pause_s, abs=15)
    assert alert.delay_s < 4


def test_a_saturated_amplifiers_recovery_is_unreadable_and_no_pause():
    found = ecgwear.detect(example().signal, 360)
    assert "pause" not in names(found)
    assert any(209 < stretch.onset / 360 < 213 for stretch in found.unreadable)


def test_a_pause_is_still_alerted_after_the_baseline_has_jumped():
    signal, times = ecg(CALM * 2, np.array([0.8] * 40 + [12] + [0.8] * 39))
    signal += np.interp(np.arange(len(signal)) / FS, times[39] + np.array([0.5, 2]), [0, 3])
    assert names(detect(signal)) == ["pause"]


def test_sinus_tachycardia_comes_on_slowly_and_is_not_ectopic():
    rr_s = np.interp(np.arange(300), [30, 130, 180, 280], [0.8, 0.4, 0.4, 0.8])
    found = detect(ecg("N" * 300, rr_s)[0])
    assert names(found) == ["tachycardia"]
    assert set(found.labels) == {"N"}


def test_atrial_fibrillation():
    random = np.random.default_rng(3)
    steady = random.normal(0.8, 0.015, 100)
    rr_s = np.concatenate([steady, 0.4 + random.gamma(4, 0.08, 300), steady])
    signal, times = ecg("N" * 100 + "F" * 300 + "N" * 100, rr_s)
    during = slice(round(times[100] * FS), round(times[399] * FS))
    phase = np.cumsum(random.normal(0.11, 0.1, len(signal[during])))
    signal[during] += 0.04 * np.sin(phase)
    (alert,) = [alert for alert in detect(signal).alerts if alert.name == "atrial_fibrillation"]
    assert [alert.onset / FS, alert.end / FS] == pytest.approx(times[[100, 400]], abs=30)


def test_ventricular_flutter():
    signal, _ = ecg(CALM * 3)
    signal[30 * FS : 60 * FS] = np.sin(2 * np.pi * 4.5 / FS * np.arange(30 * FS))
    found = detect(signal)
    (alert,) = [alert for alert in found.alerts if alert.name == "ventricular_fibrillation"]
    assert alert.priority == "high"
    assert alert.onset / FS + alert.delay_s < 40
    assert alert.end / FS == pytest.approx(60, abs=4)
    assert "pause" not in names(found)


def test_limits_move_the_alerts():
    signal, _ = ecg(CALM + "VVVV" + CALM, np.array([1.1] * 40 + [0.5] * 4 + [2.2] + [1.1] * 39))
    assert names(detect(signal)) == ["ventricular_run"]
    found = detect(signal, ventricular_run_beats=5, pause_ms=2000, bradycardia_bpm=60)
    assert set(names(found)) == {"bradycardia", "couplet", "pause"}


def test_limits_change_while_running_and_a_bad_one_changes_nothing():
    samples = rig.counts(ecg(CALM * 2, 0.55)[0])
    monitor, outbox = rig.new_monitor(rows=500)
    for bad in ({"pause": 3000}, {"pause_ms": 1}, {"pause_ms": 3000.0}):
        with pytest.raises(ValueError, match="pause"):
            monitor.set_limits({"tachycardia_bpm": 100} | bad)
    monitor.feed(samples, 0, len(samples) // 2)
    assert {row[0] for row in rig.take(outbox)} == {events.BEAT}
    monitor.set_limits({"tachycardia_bpm": 100})
    monitor.feed(samples, len(samples) // 2, len(samples))
    (row,) = [row for row in rig.take(outbox) if row[0] == events.ALERT]
    assert (events.ALERT_NAMES[row[2]], row[3]) == ("tachycardia", events.ONSET)
    assert row[5] == pytest.approx(109, abs=2)
    assert all(low <= default <= high for default, low, high, _ in LIMITS.values())


@pytest.mark.parametrize("bpm", [120, 170, 220])
def test_sustained_ventricular_tachycardia_is_urgent(bpm):
    rr_s = np.array([0.8] * 40 + [60 / bpm] * bpm + [1.2] + [0.8] * 39)
    signal, times = ecg(CALM + "V" * bpm + CALM, rr_s)
    urgent = [alert for alert in detect(signal).alerts if alert.priority == "high"]
    assert urgent[0].name in ("ventricular_run", "ventricular_fibrillation")
    assert urgent[0].onset / FS + urgent[0].delay_s < times[40] + 8
    assert urgent[-1].end / FS == pytest.approx(times[40 + bpm], abs=4)


def test_an_interpolated_beat_is_a_pvc():
    rr_s = np.array([1.3] * 40 + [0.65, 0.65] + [1.3] * 10)
    assert "pvc" in names(detect(ecg("N" * 40 + "V" + "N" * 11, rr_s)[0]))


def test_atrial_fibrillation_is_not_dated_into_a_gap():
    signal, _ = ecg("F" * 500, 0.4 + np.random.default_rng(3).gamma(4, 0.08, 500))
    signal[170 * FS : 230 * FS] = np.nan
    _, again = (a for a in ecgwear.detect(signal, FS).alerts if a.name == "atrial_fibrillation")
    assert again.onset >= 230 * FS
