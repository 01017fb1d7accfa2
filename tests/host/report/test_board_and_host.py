"""The board's labels and the host's: kept apart, and compared."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgwear
from ecgwear.protocol.findings import Alert, Detection
from ecgwear.records import board_findings, finding_files, suffixes
from ecgwear.records.annotations import read_annotations
from ecgwear.records.card import read_findings, write_findings
from ecgwear.records.recording import Recording
from ecgwear.report import page
from ecgwear.report.analyze import analyze_recording
from ecgwear.report.study import study
from tests.host.report.test_page import FS, made_up
from tests.shared.monitor import rig

RELEASED = Path(__file__).parents[2] / "released"


def boards_files(stem):
    return [Path(f"{stem}.{suffix}").read_bytes() for suffix in suffixes.DETECTION]


def analysed(cli, record, out):
    assert cli("analyze", record, "--out", out).code == 0
    return json.loads((out / f"{record.stem}.json").read_bytes())


@pytest.fixture
def capture(tmp_path):
    return shutil.copytree(RELEASED / "capture-1", tmp_path / "own") / "capture"


def test_differences_are_counted_and_the_gravest_shown():
    recording, host, waves, peaks = made_up(300)
    labels = host.labels.copy()
    labels[[25, 100]] = "N", "S"
    shared = Alert("bradycardia", 200 * FS, 220 * FS, "medium", 0, 0)
    pause = Alert("pause", 49 * FS, 52 * FS, "high", 0, 0)
    flutter = Alert("atrial_flutter", 150 * FS, 170 * FS, "medium", 0, 0)
    alerts = [pause, replace(shared, onset=205 * FS, end=None)]
    board = Detection(FS, np.delete(host.beats + 3, 70), np.delete(labels, 70), alerts, [])
    result = study(recording, replace(host, alerts=[flutter, shared]), waves, peaks, board=board)
    compared = json.loads(json.dumps(result.numbers["disagreements"]))
    assert (compared["differing_beats"], compared["beats"]) == (3, 300)
    assert compared["label_pairs"]["N"] == {"N": 268, "S": 0, "V": 1, "Q": 0, "none": 0}
    assert [(place["board"], place["host"]) for place in compared["gravest"]] == [
        ("pause", "none"),
        ("none", "atrial_flutter"),
        ("N", "V"),
        ("none", "N"),
        ("S", "N"),
    ]
    html = page.render(result)
    assert "differ on 3 of 300 beats and on 2 episodes" in html
    assert html.count(">board</text>") == html.count(">host</text>") == 5


def test_a_captures_annotations_outlive_every_analysis(cli, capture, tmp_path):
    """Its board had a limit of its own for bradycardia."""
    before = boards_files(capture)
    for out in (capture.parent, tmp_path / "other", capture.parent):
        compared = analysed(cli, capture, out)["disagreements"]
        assert boards_files(capture) == boards_files(out / "capture") == before
        assert [episode["name"] for episode in compared["only_board"]] == ["bradycardia"]
        assert "(SBR" not in read_annotations(out / "capture", suffixes.LOOK).aux
        assert "bradycardia" not in (out / "capture.findings.csv").read_text()


def test_another_recording_of_the_same_name_leaves_them_too(cli, capture, tmp_path):
    before = boards_files(capture)
    (tmp_path / "capture.txt").write_text("0\n" * 2000)
    ran = cli("analyze", tmp_path / "capture.txt", "--fs", 250, "--out", capture.parent)
    assert ran.code == 0 and "annotations are kept" in " ".join(ran.err.split())
    assert boards_files(capture) == before


def test_a_card_recordings_files_are_its_boards(cli, tmp_path):
    path = Path(shutil.copy(RELEASED / "recorded-1.ecg", tmp_path))
    compared = analysed(cli, path, tmp_path)["disagreements"]
    assert sum(compared["board_labels"].values()) == len(read_findings(path).beats)
    written = boards_files(path.with_suffix(""))
    write_findings(path)
    assert boards_files(path.with_suffix("")) == written
    path.with_suffix(".beat").write_bytes(b"\0\0")
    assert analysed(cli, path, tmp_path)["disagreements"] == compared
    assert path.with_suffix(".beat").read_bytes() == b"\0\0"


def test_a_damaged_table_is_kept_and_not_compared(cli, capture):
    (table := Path(f"{capture}.alerts.csv")).write_text("alert\npause\n")
    assert analysed(cli, capture, capture.parent)["disagreements"] is None
    assert table.read_text() == "alert\npause\n"


def test_a_captures_findings_are_read_back_whole(capture):
    found = board_findings.read(capture, FS)
    again = finding_files.contents(found)
    assert again[suffixes.ALERTS] == Path(f"{capture}.alerts.csv").read_bytes()
    assert [part.cause for part in found.unreadable] == ["gap"]
    assert [each.qtc_ms for each in found.measurements] == [406, 410]


def test_other_records_get_what_detect_writes_and_the_verdict_ends_the_table(
    cli, capture, tmp_path
):
    replay = RELEASED / "replay-1.ecg"
    ran = cli("analyze", replay, capture, "--out", tmp_path / "a", "--jobs", 1)
    assert ran.code == cli("detect", replay, "--out", tmp_path / "d").code == 0
    assert boards_files(tmp_path / "a/replay-1") == boards_files(tmp_path / "d/replay-1")
    numbers = json.loads((tmp_path / "a/replay-1.json").read_bytes())
    assert numbers["disagreements"] is None and "Verdict" in ran.out
    head, *rows = csv.reader((tmp_path / "a/cohort.csv").read_text().splitlines())
    assert head[-3:] == ["error", "verdict", "confidence"]
    assert [row[-2] for row in rows if row[0] == "replay-1"] == [numbers["verdict"]]


def test_flutter_and_pacing_have_rhythm_marks(tmp_path):
    alerts = [
        Alert("atrial_flutter", 500, 900, "low", 0, 0),
        Alert("pacing", 2000, None, "low", 0, 0),
    ]
    finding_files.write_look(replace(made_up(10)[1], alerts=alerts), tmp_path, "a")
    marks = read_annotations(tmp_path / "a", suffixes.LOOK)
    assert [note for note in marks.aux if note.startswith("(")] == ["(N", "(AFL", "(N", "(P"]


def test_the_boards_interval_alerts_are_carried_over(cli, capture):
    with Path(f"{capture}.alerts.csv").open("a") as table:
        table.write("long_qtc,medium,2808,,11.232,406,0.0\n")
    numbers = analysed(cli, capture, capture.parent)
    assert "long_qtc" in [episode["name"] for episode in numbers["episodes"]]
    assert "long_qtc" not in [episode["name"] for episode in numbers["disagreements"]["only_board"]]
    assert "long_qtc" in Path(f"{capture}.findings.csv").read_text()


def test_an_unproven_finding_stays_out_of_the_report(tmp_path):
    signal = rig.ecg("N" * 20 + "pNNN" * 5, np.full(40, 0.8))[0]
    assert "blocked_p_wave" in rig.names(ecgwear.analyze(signal, rig.FS))
    analyze_recording(Recording("a", signal, rig.FS), tmp_path)
    for name in ("a.html", "a.json", "a.findings.csv"):
        assert "blocked" not in (tmp_path / name).read_text("utf-8").lower()
