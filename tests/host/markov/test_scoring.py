"""Reading experts' marks, scoring against them, and the commands."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ecgwear.analysis.delineation import delineate, load_model
from ecgwear.evaluation import fast_rates, wave_scores
from ecgwear.records.annotations import write_annotations
from ecgwear.records.recording import Recording
from ecgwear.training import wave_marks
from ecgwear.training.noise import noise_rms
from ecgwear.training.splits import DS1, NSTDB, QTDB, assign_folds, split, without_ds2
from ecgwear.training.wave_marks import marked_stretches, read_marked, read_waves
from tests.host.markov.synthetic import marked_ecg


def ludb(database, count):
    return [path.with_suffix("") for path in sorted(database("ludb").glob("*.hea"))[:count]]


def test_the_shipped_models_learn_from_no_excerpt_of_ds2():
    lead = marked_ecg(3)
    records = [[replace(lead, database="qtdb", name=name.partition("/")[2])] for name in QTDB]
    left_out = set(QTDB) - {leads[0].record for leads in without_ds2(records)}
    assert left_out == {f"qtdb/sel{number}" for number in (100, 117, 123, 221, 231, 232)}


def test_a_fast_score_counts_missed_and_false_beats():
    truth = marked_ecg(40)
    beats = truth.waves.of("QRS").peak
    marked = np.sort(np.append(np.delete(beats, [5, 9]), beats[20] + 125))
    counts = fast_rates.score_stretch(truth.signal, truth.fs, marked, load_model(), 120)
    assert (counts.marked, counts.reported, counts.found) == (38, 39, 37)
    assert (counts.measured, counts.too_long) == (37, 0)


def test_waves_may_lack_bounds(tmp_path):
    marks = [(10 * i, symbol, 0, "") for i, symbol in enumerate("(p)(V)t)+N")]
    write_annotations(tmp_path / "x.wave", marks)
    waves = read_waves(tmp_path / "x", "wave")
    assert waves.kind.tolist() == ["P", "QRS", "T", "QRS"]
    assert (waves.onset.tolist(), waves.end.tolist()) == ([0, 30, -1, -1], [20, 50, 70, -1])


def test_a_skipped_beat_breaks_a_stretch_and_a_pause_does_not():
    ecg = marked_ecg()
    kept = np.arange(len(ecg.waves.kind)) // 3 != 4
    waves = ecg.waves.select(kept)
    expected = [[ecg.waves.onset[0], ecg.waves.end[11]], [ecg.waves.onset[15], ecg.waves.end[-1]]]
    assert marked_stretches(waves, ecg.signal, 250).tolist() == expected
    ecg.signal[ecg.waves.onset[12] : ecg.waves.end[14]] = 0
    assert marked_stretches(waves, ecg.signal, 250).tolist() == ecg.stretches.tolist()


def test_folds_are_even_and_keep_a_record_together():
    records = [f"ludb/{n}" for n in range(20) for _ in ("i", "ii")]
    folds = assign_folds(records)
    assert folds[::2] == folds[1::2]
    assert np.bincount(folds).tolist() == [8] * 5
    assert assign_folds(records[::-1]) == folds[::-1]
    assert assign_folds(QTDB + records)[len(QTDB) :] == folds


def test_records_of_one_heart_share_a_fold():
    records = QTDB + DS1 + NSTDB
    fold_of = dict(zip(records, assign_folds(records), strict=True))
    assert fold_of["qtdb/sele0129"] == fold_of["qtdb/sele0133"]
    assert [fold_of[r] for r in NSTDB] == [fold_of[f"mitdb/{n}"] for n in (118, 118, 119, 119)]


def test_a_lead_without_marks_is_left_out_of_its_record(database, tmp_path):
    for path in database("ludb").glob("1.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    write_annotations(tmp_path / "1.v3", [])
    leads = wave_marks.read_record(str(tmp_path / "1"))
    assert (leads[0].lead, len(leads)) == ("ii", 11)
    assert sum(lead.share for lead in leads) == pytest.approx(1)


def test_added_noise_has_the_ratio_asked_for_whatever_its_bursts():
    lead, rng = marked_ecg(200), np.random.default_rng(0)
    bursts = np.repeat(np.exp(rng.normal(0, 1, 200)), 250) * rng.normal(size=50_000)
    added = wave_scores.in_noise(lead, Recording("bursts", bursts, 250), 12).signal - lead.signal
    snr_db = 10 * np.log10(np.ptp(lead.signal) ** 2 / 8 / noise_rms(added, 250) ** 2)
    assert snr_db == pytest.approx(12, abs=0.5)


def test_no_fold_trains_on_what_it_scores(database):
    records = wave_marks.read_records(ludb(database, 6), all_leads=False, jobs=1)
    folds = split(records)
    assert sum(len(held) for _, held in folds) == 6
    for examples, held in folds:
        assert len(examples) + len(held) == 6
        assert not any(np.array_equal(e[0].signal, lead.signal) for e in examples for lead in held)


def test_errors_go_to_the_nearest_mark_within_150_ms():
    marks, found = np.array([100, -1, 400, 900]), np.array([438, 97, np.nan, 110, 937])
    np.testing.assert_array_equal(wave_scores.errors_ms(marks, found, 250), [-12, np.nan, 148])


def test_an_excerpt_is_marked_as_its_record_is(database):
    lead = read_marked(database("qtdb") / "sel100")
    whole = wave_scores.compare(lead, delineate(lead.signal, lead.fs))
    np.testing.assert_allclose(wave_scores.score_model(lead, None).qt, whole.qt, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "limits_ms"), [("qtdb", (13, 9, 10.5, 22)), ("ludb", (8, 6.5, 7.5, 13.5))]
)
def test_accuracy_of_the_shipped_model(cli, database, name, limits_ms):
    """A guard against regressions, not an estimate: the model was trained on these records."""
    records = sorted(database(name).glob("*.hea"))[::3]
    ran = cli("evaluate", "waves", *records, "--json", "--jobs", 1)
    scores = json.loads(ran.out)["databases"][name]
    assert "flatter" in ran.err
    assert scores["p_real_percent"] > 93
    for point, limit_ms in zip(wave_scores.HEADLINE, limits_ms, strict=True):
        assert scores["points"][point]["mae_ms"] < limit_ms
        assert scores["points"][point]["found_percent"] > 93


def test_confidence_tells_the_errors_in_recorded_noise(cli, database):
    noise = "--noise", database("nstdb") / "em", "--snr-db", 6.9
    ran = cli("evaluate", "waves", *ludb(database, 40), *noise, "--json", "--jobs", 1)
    qt = json.loads(ran.out)["databases"]["ludb"]["qt"]
    assert qt["confident_mae_ms"] < 0.85 * qt["mae_ms"]


def test_written_marks_score_as_the_model_does_and_a_bad_record_stops_nothing(
    cli, database, tmp_path
):
    record = ludb(database, 1)[0]
    (bad := tmp_path / "bad.hea").write_text("not a header")
    ran = cli("delineate", bad, record, "--out", tmp_path, "--lead", "ii", "--jobs", 1)
    assert (ran.code, ran.err.count("error:")) == (1, 1)
    assert "QTcF" in ran.out
    direct, stored = (
        json.loads(cli("evaluate", "waves", record, *extra, "--json").out)["databases"]["ludb"]
        for extra in ([], ["--test", tmp_path])
    )
    assert direct["points"] == stored["points"]


@pytest.mark.parametrize(
    "arguments", [("hmm", "--median-ms", 40), ("hsmm", "--adapt", "--steps", 5)], ids=str
)
def test_train_then_delineate(cli, database, tmp_path, arguments, monkeypatch):
    monkeypatch.setattr("ecgwear.training.markov.mixtures._SIZES", (4,))
    record, model = database("qtdb") / "sel16265", tmp_path / "model.npz"
    assert cli("train", *arguments, record, "--out", model).code == 0
    ran = cli("evaluate", "waves", record, "--model", model, "--json")
    assert json.loads(ran.out)["databases"]["qtdb"]["points"]["qrs_onset"]["mae_ms"] < 12


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("hmm", "--wavelet", "coif0"), "No wavelet"),
        (("hsmm", "--wavelet", "db4"), "--emissions mixture"),
        (("hsmm", "--marks", "atr"), "marks no wave's end"),
        (("hsmm",), "no wave marks"),
    ],
)
def test_training_errors(cli, database, tmp_path, arguments, words):
    ran = cli("train", *arguments, database("mitdb") / "100", "--out", tmp_path / "model.npz")
    assert ran.code == 1
    assert words in ran.err
    assert not list(tmp_path.iterdir())


def test_reproduction(cli, database, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgwear.training.markov.mixtures._SIZES", (2,))
    ran = cli("reproduce", "markov", *ludb(database, 10), "--out", tmp_path, "--json", "--jobs", 1)
    raw, wavelet, _, hsmm = json.loads(ran.out)["models"].values()
    assert np.trace(wavelet["confusion_percent"]) > np.trace(raw["confusion_percent"])
    assert abs(hsmm["segments_per_wave"] - 1) < abs(wavelet["segments_per_wave"] - 1)
    assert (tmp_path / "markov-durations.png").read_bytes().startswith(b"\x89PNG")
