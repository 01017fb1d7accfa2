import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import sleepecg

from ecgwear import read
from ecgwear.records.annotations import read_annotations, write_annotations
from ecgwear.records.writers import write_wfdb


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    "arguments",
    [
        ["119-apple-watch.csv"],
        ["119-polar-sensor-logger.txt"],
        ["119-serial-log-360hz.txt", "--fs", 360],
    ],
)
def test_one_minute_of_119_from_three_devices(cli, database, tmp_path, arguments):
    path = database("formats/devices") / arguments[0]
    ran = cli("analyze", path, *arguments[1:], "--out", tmp_path, "--json")
    numbers = json.loads(ran.out)["records"][path.stem]
    assert numbers["beats"] == pytest.approx(65, abs=2)
    truth = read_annotations(database("mitdb") / "119", "atr")
    true_s = truth.samples[(truth.symbols == "V") & (truth.samples < 60 * 360)] / 360
    ours = read_annotations(tmp_path / path.stem, "beat")
    ours_s = ours.samples[ours.symbols == "V"] / numbers["fs"]
    assert len(true_s) == 19
    assert np.sum(np.abs(true_s[:, None] - ours_s).min(axis=1) < 0.15) >= 15
    for output in tmp_path.rglob("*.*"):
        assert output.is_dir() or not any(
            s in output.read_bytes() for s in (b"Example", b"Jan 1900")
        )


@pytest.mark.parametrize("name", ["bitalino-opensignals.txt", "polar-h10.csv"])
def test_device_recordings_need_no_options(cli, database, tmp_path, name):
    path = database("formats/devices") / name
    assert cli("analyze", path, "--out", tmp_path).code == 0
    numbers = json.loads((tmp_path / f"{path.stem}.json").read_text())
    theirs = sleepecg.detect_heartbeats(read(path).signal, numbers["fs"])
    assert numbers["beats"] == pytest.approx(len(theirs), rel=0.02, abs=1)
    assert numbers["readable_pct"] > 90


def test_variability_agrees_with_the_reference_beats(cli, database, tmp_path):
    ran = cli("analyze", database("mitdb") / "100", "--out", tmp_path, "--json")
    hrv = json.loads(ran.out)["records"]["100"]["hrv"]
    truth = read_annotations(database("mitdb") / "100", "atr")
    normal = truth.symbols == "N"
    nn_ms = np.where(normal[1:] & normal[:-1], np.diff(truth.samples) / 0.36, np.nan)
    assert hrv["sdnn_ms"] == pytest.approx(np.nanstd(nn_ms), rel=0.1)
    assert hrv["rmssd_ms"] == pytest.approx(np.sqrt(np.nanmean(np.diff(nn_ms) ** 2)), rel=0.15)


@pytest.fixture
def short(database, tmp_path):
    recording = read(database("mitdb") / "100")
    write_wfdb(tmp_path / "in/a/ecg", replace(recording, signal=recording.signal[: 30 * 360]))
    return tmp_path / "in/a/ecg"


def test_a_cohort_with_a_bad_file_resumes(cli, short, tmp_path):
    shutil.copytree(short.parent, tmp_path / "in/=b")
    (tmp_path / "in/bad.csv").write_text("no numbers here\n")
    out = tmp_path / "out"
    command = ["analyze", tmp_path / "in", "--out", out, "--jobs", 1]
    first = cli(*command)
    rows = table(out / "cohort.csv")
    assert (first.code, [row["record"] for row in rows]) == (1, ["'=b-ecg", "a-ecg", "bad"])
    assert rows[0]["beats"] == rows[1]["beats"] != "" and "holds no samples" in rows[2]["error"]

    written_ns = (out / "a-ecg.html").stat().st_mtime_ns
    (out / "=b-ecg.html").unlink()
    assert "Kept 1 of 3" in cli(*command, "--resume").err
    assert table(out / "cohort.csv") == rows
    assert (out / "a-ecg.html").stat().st_mtime_ns == written_ns
    assert (out / "=b-ecg.html").exists()


def test_symptoms_reach_the_report_and_survive_it(cli, short):
    write_annotations(short.with_suffix(".beat"), [(3600, '"', 0, "Übelkeit")])
    for _ in range(2):
        assert cli("analyze", short, "--out", short.parent).code == 0
        numbers = json.loads(short.with_suffix(".json").read_text())
        assert numbers["symptoms"] == [{"at_s": 10, "text": "Übelkeit"}]


@pytest.mark.parametrize("values", [[0.5], [0] * 5000, np.random.default_rng(0).normal(size=5000)])
def test_a_signal_with_no_heart_in_it_still_gets_a_report(cli, tmp_path, values):
    (tmp_path / "a.txt").write_text("".join(f"{value}\n" for value in values))
    assert cli("analyze", tmp_path / "a.txt", "--fs", 250, "--out", tmp_path).code == 0
    assert "<h2>Summary</h2>" in (tmp_path / "a.html").read_text(encoding="utf-8")
