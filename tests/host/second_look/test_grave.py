"""Grave rhythms are never lost, ruled out, or headed as something milder."""

import numpy as np
import pytest

import ecgwear
from ecgwear.analysis.episodes import Beats, beat_alerts
from ecgwear.analysis.grave import with_grave
from ecgwear.protocol.findings import Alert, Detection
from tests.host.second_look.test_analyze import fibrillating
from tests.shared.monitor.rig import FS, ecg, names


def cut(database, record, start_s, seconds):
    folder, name = record.split("/")
    recording = ecgwear.read(database(folder) / name, 0)
    fs = round(recording.fs)
    return recording.signal[start_s * fs :][: seconds * fs], fs


@pytest.mark.parametrize(("record", "start_s"), [("cudb/cu01", 220), ("vfdb/420", 1435)])
def test_ventricular_fibrillation_is_not_called_atrial(record, start_s, database):
    found = ecgwear.analyze(*cut(database, record, start_s, 30))
    assert found.verdict == "other" and found.confidence > 0.5
    assert "ventricular flutter or fibrillation" in found.reasons[0]
    assert set(found.not_detected) <= {"pause"}


@pytest.mark.parametrize(("record", "start_s"), [("vfdb/611", 1196), ("cudb/cu15", 425)])
def test_the_boards_sustained_run_stands(record, start_s, database):
    strip = cut(database, record, start_s, 30)
    assert "ventricular_run" in names(ecgwear.detect(*strip))
    found = ecgwear.analyze(*strip)
    assert any((a.name, a.priority) == ("ventricular_run", "high") for a in found.alerts)


def test_what_came_before_the_electrodes_fell_off_is_kept():
    flat = np.zeros(25 * 60 * FS)
    run = ecg("N" * 40 + "V" * 9 + "N" * 9, np.array([0.8] * 40 + [0.4] * 9 + [0.8] * 9))[0]
    found = ecgwear.analyze(np.append(run, flat), FS)
    assert found.verdict == "other" and "ventricular_run" in names(found)
    found = ecgwear.analyze(np.append(fibrillating(120, 0), flat), FS)
    assert (found.verdict, found.not_detected) == ("atrial_fibrillation", [])
    assert "could be read" in found.reasons[-1]


def test_nothing_but_fibrillation_is_looked_for_in_asystole():
    heart = ecg("N" * 9)[0]
    still = heart[-1] + np.random.default_rng(0).normal(0, 0.008, 23 * FS)
    found = ecgwear.analyze(np.append(heart, still), FS)
    assert "pause" in names(found) and found.confidence > 0.5
    assert set(found.not_detected) <= {"ventricular_fibrillation"}


def test_a_pause_that_a_false_beat_hid():
    samples, labels = np.array([0, 1, 2, 6, 7]) * FS, np.full(5, "N")
    board = Detection(FS, np.insert(samples, 3, 4 * FS), np.full(6, "N"), [], [])
    (pause,) = with_grave(board, Beats(FS, samples, labels, np.arange(5) > 0), [], 8 * FS)
    assert (pause.name, pause.onset, pause.end, pause.measure) == ("pause", 2 * FS, 6 * FS, 4000)


def grave_of(board_alert, times_s, labels):
    """As (name, onset, end) in seconds, where the board raised (name, onset, end, measure)."""
    samples = np.rint(np.asarray(times_s) * FS).astype(int)
    name, onset_s, end_s, measure = board_alert
    raised = Alert(name, onset_s * FS, end_s * FS, "high", measure, 0)
    beats = Beats(FS, samples, np.array(list(labels)), np.arange(len(samples)) > 0)
    board = Detection(FS, samples, beats.labels, [raised], [])
    found = with_grave(board, beats, beat_alerts(beats), samples[-1] + FS)
    return [(a.name, a.onset / FS, a.end / FS) for a in found if a.priority == "high"]


def test_a_short_disputed_run_does_not_swallow_a_long_one():
    found = grave_of(("ventricular_run", 10, 14, 11), np.arange(10, 50, 0.5), "S" * 7 + "V" * 73)
    assert sorted(found) == [("ventricular_run", 10, 14), ("ventricular_run", 13.5, 49.5)]


def test_a_pause_that_the_two_looks_place_differently():
    assert grave_of(("pause", 10, 14, 4000), [7, 8.5, 12.5, 14], "NNNN") == [("pause", 8.5, 12.5)]


def test_a_run_whose_beats_were_taken_for_artefact_is_no_pause():
    found = grave_of(("ventricular_run", 10, 40, 80), [8, 9, 41, 42], "NNNN")
    assert found == [("ventricular_run", 10, 40)]


def test_a_sudden_slowing_at_the_end():
    found = ecgwear.analyze(ecg("N" * 33, np.array([0.8] * 29 + [1.6] * 4))[0], FS)
    assert "bradycardia" in names(found)


def test_lost_samples_are_no_pacemaker(database):
    signal, fs = cut(database, "mitdb/101", 0, 30)
    signal[::50] = np.nan
    assert "pacing" not in names(ecgwear.analyze(signal, fs))
