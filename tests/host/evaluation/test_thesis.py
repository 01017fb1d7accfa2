import json
from dataclasses import replace

import numpy as np
import pytest

from ecgwear.evaluation import plain_detector
from ecgwear.evaluation.thesis import protocol, published
from ecgwear.models import export
from ecgwear.training.antidictionary import quantizer
from ecgwear.training.antidictionary.corpus import NORMAL, PAC, PVC, load


def test_the_published_rows_have_the_published_averages():
    assert np.mean(list(published.TABLE_5_3.values()), axis=0) == pytest.approx(
        [97.53, 93.89], abs=0.01
    )
    assert np.mean(list(published.TABLE_5_2.values()), axis=0)[2] == pytest.approx(
        [90.96, 90.03], abs=0.01
    )


def test_early_selection_never_sees_what_it_scores(database):
    database("mitdb")
    example = protocol.load("228")
    samples, classes = example.samples.copy(), example.classes.copy()
    samples[301 * 360 :] //= 2
    classes[example.beats >= 300 * 360] = PVC
    chosen = []
    for each in (example, replace(example, samples=samples, classes=classes)):
        trial = protocol.trials(each, quantizer.PERCENTILES[7])["early"]
        assert trial.seen.beats.max() < 300 * 360 <= trial.scored.beats.min()
        chosen.append(trial.grow(trial.select()))
    assert chosen[0].threshold == chosen[1].threshold
    assert np.array_equal(chosen[0].costs, chosen[1].costs)


def test_the_second_threshold_parts_pacs_from_normal_beats():
    peaks, classes = np.array([1.0, 1.2, 1.8, 1.9, 3.0]), np.array([NORMAL, NORMAL, PAC, PAC, PVC])
    assert 1.2 <= protocol.second_threshold(peaks, classes, 2.5) < 1.8
    assert protocol.second_threshold(peaks[[2, 3, 0, 1, 4]], classes, 2.5) == 2.5


def test_the_command_comes_close_to_the_thesis_and_draws(cli, database, tmp_path):
    database("mitdb")
    command = ("reproduce", "antidictionary", "--out", tmp_path, "--jobs", 1, "--record")
    found = json.loads(cli(*command, "228", "--json").out)
    row = found["table_5_3"]["228"]
    for key in ("se", "sp"):
        assert row["test"][key] == pytest.approx(row["published"][key], abs=2)
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG", b"PNG"]

    printed = cli(*command, "201").out
    for part in ("Table 5.2, Q = 11", "Table 5.3", "Table 5.5", "Table 7.1", "two-threshold"):
        assert part in printed
    assert "no record 100" in cli(*command, "100").err


def test_the_shipped_model_on_test_records(database):
    section = export.shipped_section(b"ADFS")
    examples = [load(database("mitdb") / name) for name in ("100", "200", "233")]
    tally = sum((plain_detector.score(section, e) for e in examples), plain_detector.Tally())
    assert tally.se > 70 and tally.sp > 98
