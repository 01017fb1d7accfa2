import json

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgwear
from ecgcore import events, tables
from ecgwear.models import store
from ecgwear.protocol import findings
from ecgwear.records import finding_files
from ecgwear.records.card import replay_file
from tests.boards import excerpt


def _alert(name, index, phase):
    return (events.ALERT, index, events.ALERT_NAMES.index(name), phase, events.MEDIUM, 7, 12)


def test_a_run_inside_fibrillation_gives_the_rhythm_back():
    rows = [
        _alert("ventricular_run", 500, events.ONSET),
        _alert("atrial_fibrillation", 100, events.ONSET),  # decided later, though it began first
        _alert("ventricular_run", 700, events.END),
        (events.QUALITY, 800, 2, 0, 0, 0, 0),
        (events.QUALITY, 900, 0, 0, 0, 0, 0),
    ]
    found = findings.from_rows(rows, 100)
    assert [(a.name, a.onset, a.end) for a in found.alerts] == [
        ("atrial_fibrillation", 100, None),
        ("ventricular_run", 500, 700),
    ]
    assert sorted(finding_files.marks(found)) == [
        (100, "+", 0, "(AFIB"),
        (500, "+", 0, "(VT"),
        (701, "+", 0, "(AFIB"),
        (800, "~", -1, "flat"),
        (900, "~", 0, ""),
    ]


@pytest.mark.parametrize("fs", [100, 2000])
def test_beats_count_in_the_inputs_own_samples_at_rates_beyond_the_boards(fs):
    signal = excerpt(30).signal
    expected_s = ecgwear.detect(signal, 360).beats / 360
    found_s = ecgwear.detect(resample_poly(signal, fs, 360), fs).beats / fs
    assert np.mean(np.abs(expected_s[:, None] - found_s).min(axis=1) < 0.03) > 0.9


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((np.zeros((9, 2)), 360), {}, "one lead"),
        ((np.zeros(9), 0), {}, "above 0"),
        ((np.zeros(9), 5), {}, "30 to 1,000,000"),
        ((np.zeros(9), 360), {"mode": "deep"}, "monitor or plain"),
        ((np.zeros(9), 360), {"model": "absent.npz"}, "No model file"),
        ((np.zeros(9), 360), {"limits": {"tachycardia_bpm": -1}}, "tachycardia_bpm"),
    ],
)
def test_bad_arguments_are_named(arguments, options, cause):
    with pytest.raises(ecgwear.EcgwearError, match=cause):
        ecgwear.detect(*arguments, **options)


def test_no_samples_give_no_beats():
    assert len(ecgwear.detect([], 360).beats) == 0


def test_exported_tables_detect_as_their_model_does(cli, tmp_path):
    record, model = tmp_path / "r.ecg", store.SHIPPED / "antidictionary.npz"
    record.write_bytes(replay_file(excerpt(100)))
    sizes = json.loads(cli("export", model, "--only", "--out", tmp_path / "t.bin", "--json").out)
    assert list(sizes["sections"]) == ["ADFS"]
    assert list(tables.unpack((tmp_path / "t.bin").read_bytes())) == [b"ADFS"]
    cli("detect", record, "--out", tmp_path / "a", "--mode", "plain")
    cli("detect", record, "--out", tmp_path / "b", "--model", tmp_path / "t.bin")
    alerts = (tmp_path / "a/r.alerts.csv").read_text()
    assert "anomaly" in alerts and alerts == (tmp_path / "b/r.alerts.csv").read_text()

    wrong = cli("detect", record, "--out", tmp_path, "--model", model, "--mode", "monitor")
    assert wrong.code == 1 and "no BEAT section" in wrong.err
    assert "second model" in cli("export", model, model, "--out", tmp_path / "t.bin").err
    assert "not an ecgwear model" in cli("export", record, "--out", tmp_path / "t.bin").err


def test_intervals_are_measured_only_when_asked_for():
    signal = excerpt(60).signal
    plain, measured = (ecgwear.detect(signal, 360, intervals=asked) for asked in (False, True))
    np.testing.assert_array_equal(plain.labels, measured.labels)
    assert not plain.measurements and measured.measurements
