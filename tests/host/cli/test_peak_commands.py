import json

import numpy as np
import pytest

import ecgwear
from ecgwear.training.grammar import features, margin


@pytest.fixture
def short_training(monkeypatch):
    monkeypatch.setattr(margin, "_STEPS", 400)


def test_peaks_writes_what_the_function_returns_and_survives_a_bad_record(cli, database, tmp_path):
    record = database("ludb") / "1"
    ran = cli("peaks", record, tmp_path / "absent.csv", "--out", tmp_path, "--jobs", 1, "--json")
    assert ran.code == 1 and "absent" in ran.err
    recording = ecgwear.read(record)
    found = ecgwear.peaks(recording.signal, recording.fs)
    rows = [f"{s},{label}" for s, label in zip(found.samples, found.labels, strict=True)]
    assert (tmp_path / "1.peaks.csv").read_text().splitlines() == ["sample,label", *rows]
    assert json.loads(ran.out)["records"]["1"]["peaks"]["R"] == np.sum(found.labels == "R") > 5


def test_a_missing_model_is_one_line(cli, tmp_path):
    ran = cli("peaks", "a", "b", "--out", tmp_path, "--model", tmp_path / "none.npz")
    assert ran.code == 1 and ran.err.count("\n") == 1 and "No model file" in ran.err


@pytest.mark.parametrize(
    "choice",
    [
        ["crf-cfg"],
        ["crf-cfg", "--grammar", "paper", "--features", "sparse"],
        ["crf"],
        ["mlr"],
    ],
    ids=" ".join,
)
def test_a_trained_model_labels_other_records(choice, cli, database, tmp_path, short_training):
    seen, unseen = (
        [database("qtdb") / name for name in names.split()]
        for names in ("sel16265 sel16272 sel16420 sel16786", "sel16773 sel17453")
    )
    if "sparse" in choice:  # without augmentation, four hearts leave it to luck whether R is found
        records = [path.with_suffix("") for path in sorted(database("qtdb").glob("*.hea"))]
        seen = [record for record in records if record not in unseen][::3]
    path = tmp_path / "model.npz"
    ran = cli("train", *choice, *seen, "--out", path, "--lead", 0, "--jobs", 1, "--json")
    assert json.loads(ran.out)["family"] == choice[0]
    ran = cli("evaluate", "peaks", *unseen, "--model", path, "--jobs", 1, "--json")
    scores = json.loads(ran.out)["databases"]["qtdb"]
    assert scores["accuracy"] > scores["noise_share"] + 0.1, "no better than calling all noise"
    assert scores["peak_f1"]["R"] > 0.95


@pytest.mark.parametrize(("flags", "least_f1"), [([], 0.93), (["--field"], 0.85)])
def test_the_shipped_model_keeps_its_accuracy(flags, least_f1, cli, database):
    database("nstdb")
    records = sorted(database("ludb").glob("*.hea"))[::6]
    ran = cli("evaluate", "peaks", *records, *flags, "--jobs", 1, "--json")
    scores = json.loads(ran.out)["databases"]["ludb"]
    assert "may flatter" in ran.err
    assert scores["accuracy"] > 0.94
    assert all(scores["peak_f1"][wave] > least_f1 for wave in "PRT")


def test_reproduce_prints_ours_beside_the_papers(cli, database, short_training, monkeypatch):
    monkeypatch.setattr(margin, "_STEPS", 20)
    monkeypatch.setattr(features, "_ROUNDS", 3)
    monkeypatch.setattr(features, "_SAMPLES_A_ROUND", 500)
    database("nstdb")
    records = sorted(database("ludb").glob("*.hea"))[:5]
    ran = cli("reproduce", "grammar", *records, "--lead", "ii", "--jobs", 1)
    assert ran.code == 0
    assert ran.out.count("by true and given label") == 8
    assert "22.2" in ran.out and "Bonferroni" in ran.out
    ran = cli("reproduce", "grammar", *records[:2], "--lead", "ii", "--jobs", 1)
    assert ran.code == 1 and "needs 5 records" in ran.err
