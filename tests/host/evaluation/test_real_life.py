import json

import numpy as np
import pytest
import wfdb

from ecgwear.records.annotations import write_annotations
from tests.shared.monitor.rig import FS, ecg


def _write(folder, name, signal, comments=()):
    wfdb.wrsamp(
        name, FS, ["mV"], ["II"], signal[:, None], fmt=["16"], comments=list(comments),
        write_dir=str(folder),
    )  # fmt: skip
    return folder / name


def _evaluate(cli, *arguments):
    ran = cli("evaluate", *arguments, "--jobs", 1, "--json")
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


@pytest.fixture
def strips(tmp_path):
    erratic = 0.4 + np.random.default_rng(0).gamma(4, 0.07, 45)
    _write(tmp_path, "a", ecg("N" * 36)[0])
    _write(tmp_path, "b", ecg("N" * 20 + "V" + "N" * 15)[0])
    _write(tmp_path, "c", ecg("F" * 45, erratic)[0])
    _write(tmp_path, "d", np.random.default_rng(0).normal(0, 0.2, 30 * FS))
    (tmp_path / "REFERENCE.csv").write_text("a,N\nb,N\nc,A\nd,~\n")
    return tmp_path


def test_strips_are_scored_by_their_class(cli, strips):
    summary = _evaluate(cli, "strips", strips)["summary"]
    assert summary["normal"] == {
        "strips": 2, "with_af_alert": 0, "with_v_beat": 50, "grave_alerts": 0, "readable": 100
    }  # fmt: skip
    assert summary["atrial_fibrillation"]["with_af_alert"] == 100
    assert summary["noisy"]["readable"] == 0
    assert "atrial fibrillation" in cli("evaluate", "strips", strips, "--jobs", 1).out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("record,class\r\nA00/c, a\r\n", "utf-8-sig"),
        ('"c";"A"\n', "cp1252"),
        ("c\tA\n", "utf-16"),
        ("C|A", "utf-8"),
    ],
)
def test_the_classes_are_read_as_a_spreadsheet_saves_them(cli, strips, text, encoding):
    (strips / "REFERENCE.csv").write_bytes(text.encode(encoding))
    assert list(_evaluate(cli, "strips", strips / "c")["summary"]) == ["atrial_fibrillation"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "REFERENCE.csv"), ("a,X\n", "no class for a"), ("a,N\na,A\n", "two classes")],
)
def test_a_strip_without_one_class_is_refused(cli, strips, text, cause):
    table = strips / "REFERENCE.csv"
    table.write_text(text) if text else table.unlink()
    ran = cli("evaluate", "strips", strips / "a")
    assert ran.code == 1
    assert cause in ran.err


def _pausing(at_s):
    before = round(at_s / 0.8)
    return ecg("N" * 380, np.array([0.8] * before + [6] + [0.8] * (379 - before)))


def test_an_alarm_is_confirmed_only_by_its_own_kind_in_its_last_seconds(cli, tmp_path):
    _write(tmp_path, "timely", _pausing(290)[0], ["Asystole", "True alarm"])
    _write(tmp_path, "early", _pausing(200)[0], ["Asystole", "True alarm"])
    _write(tmp_path, "other", _pausing(290)[0], ["Tachycardia", "False alarm"])
    scores = _evaluate(cli, "alarms", tmp_path)
    confirmed = {name: answer["confirmed"] for name, answer in scores["records"].items()}
    assert confirmed == {"timely": True, "early": False, "other": False}
    total = scores["summary"]["all"]
    assert (total["confirmed"], total["rejected"]) == (50, 100)


@pytest.mark.parametrize(
    ("comments", "cause"), [([], "names no alarm"), (["Asystole", "True alarm"], "ends before")]
)
def test_a_record_that_holds_no_alarm_is_refused(cli, tmp_path, comments, cause):
    ran = cli("evaluate", "alarms", _write(tmp_path, "a", ecg("N" * 20)[0], comments))
    assert ran.code == 1
    assert cause in ran.err


@pytest.mark.parametrize(("hidden_beats", "false"), [(0, 0), (5, 1)])
def test_a_grave_alert_is_false_unless_the_marks_bear_it_out(cli, tmp_path, hidden_beats, false):
    signal, times = _pausing(100)
    record = _write(tmp_path, "a", signal)
    marked = np.sort(np.append(times, times[124] + 1 + np.arange(hidden_beats)))
    write_annotations(tmp_path / "a.atr", [(round(t * FS), "N", 0, "") for t in marked])
    assert cli("detect", record, "--out", tmp_path / "found").code == 0
    for options in ([], ["--test", tmp_path / "found"]):
        gross = _evaluate(cli, "beats", record, "--start-seconds", 0, *options)["gross"]
        assert gross["false_grave_alerts"] == false
        assert gross["false_grave_alerts_a_day"] == pytest.approx(false * 86400 * FS / len(signal))
