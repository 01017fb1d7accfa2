"""Commands that could cost a user their data, and do not."""

import json

import numpy as np
import wfdb

from ecgwear.records.annotations import symptom_notes, write_annotations
from ecgwear.records.card import replay_file
from ecgwear.records.writers import write_wfdb
from tests.boards import excerpt


def test_detecting_into_a_captures_folder_keeps_its_symptoms_and_skips_our_tables(cli, tmp_path):
    write_wfdb(tmp_path / "capture", excerpt(20))
    write_annotations(tmp_path / "capture.beat", [(900, '"', 0, "dizzy")])
    for _ in range(2):
        assert cli("detect", tmp_path, "--out", tmp_path).code == 0
    assert symptom_notes(tmp_path / "capture") == [(900, '"', 0, "dizzy")]


def test_convert_keeps_annotations_in_place_at_another_rate_and_beside_any_file(cli, tmp_path):
    marks = [(100, "N", 0, ""), (700, "V", 0, "")]
    write_wfdb(tmp_path / "a", excerpt(2))
    write_annotations(tmp_path / "a.atr", marks)
    (tmp_path / "b.ecg").write_bytes(replay_file(excerpt(2)))
    write_annotations(tmp_path / "b.beat", marks)
    cli("convert", tmp_path / "a", tmp_path / "x.hea", "--fs", 720)
    cli("convert", tmp_path / "b.ecg", tmp_path / "y.hea")
    for name, extension in (("x", "atr"), ("y", "beat")):
        assert wfdb.rdann(str(tmp_path / name), extension).sample.tolist() == [100, 700]


def test_two_numbers_run_together_do_not_flatten_a_serial_log(cli, tmp_path):
    counts = np.rint(excerpt(30).signal * 200 + 512).astype(int)
    counts[5000] = 512513498
    np.savetxt(tmp_path / "log.txt", counts, "%d")
    ran = cli("detect", tmp_path / "log.txt", "--fs", 360, "--out", tmp_path, "--json")
    assert "1 values lie far outside" in ran.err
    assert json.loads(ran.out)["records"]["log"]["beats"] > 50


def test_a_table_file_does_not_replace_a_recording(cli, tmp_path):
    (tmp_path / "ecg.csv").write_text("1\n2\n")
    assert cli("export", "--out", tmp_path / "ecg.csv").code == 1
    assert (tmp_path / "ecg.csv").read_text() == "1\n2\n"
