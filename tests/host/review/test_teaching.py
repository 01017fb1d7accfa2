import json
from dataclasses import replace

import numpy as np
import pytest

import ecgwear
from ecgwear.models import export, store
from ecgwear.models.beats import export as beats_export
from ecgwear.records.recording import Recording
from ecgwear.records.writers import write_wfdb
from ecgwear.teaching import checks, lesson, material
from ecgwear.training.beats import personal
from ecgwear.training.beats.example import Example
from tests.host.review.made_up import label
from tests.host.review.test_files import review
from tests.released import synthetic
from tests.released.synthetic import FS
from tests.shared.monitor import rig
from tools.beat_table import networks_of

ECG = synthetic.ecg("N" * 20 + ("N" * 6 + "S" + "N" * 6 + "V") * 16, seed=11)
EARLY = ECG.beats[ECG.labels == "S"]
EXAMPLE = Example("", rig.counts(ECG.signal).view("i2")[None], FS, ECG.beats, ECG.labels)


@pytest.fixture
def record(tmp_path):
    write_wfdb(tmp_path / "own", Recording("own", ECG.signal, FS))
    return tmp_path / "own"


def test_taught_tables_follow_the_review_and_keep_the_grave_alerts(cli, record):
    review(record, label(EARLY, "N"))
    result = json.loads(cli("teach", record, "--json").out)
    assert result["monitor"]["before"]["false"] >= 5 and result["monitor"]["after"]["false"] == 0
    later = synthetic.ecg("N" * 30 + "NNNNNNS" * 4 + "N" * 9 + "V" * 12 + "N" * 20, seed=12)
    shipped, taught = (ecgwear.detect(later.signal, FS, model=m) for m in (None, result["file"]))
    assert [list(found.labels).count("S") for found in (shipped, taught)] == [4, 0]
    assert "ventricular_run" in rig.names(taught)
    sections = export.read_sections(record.with_suffix(".tables.bin"))
    assert len(sections[b"BEAT"]) == len(export.shipped_section(b"BEAT"))
    assert sections[b"WAVE"] == export.shipped_section(b"WAVE")


def test_nothing_is_written_without_a_review_or_without_a_gain(cli, record, monkeypatch):
    assert "no review of own" in cli("teach", record).err
    review(record)
    assert "No decision has been made" in cli("teach", record).err
    review(record, label(ECG.beats[ECG.labels == "V"], "S"))
    monkeypatch.setattr(personal, "taught", lambda model, _: model)
    ran = cli("teach", record)
    assert ran.code == 0 and "no better" in ran.out and "Nothing was written" in ran.out
    assert not list(record.parent.glob("*.bin"))


def test_a_monitor_that_is_better_but_deaf_to_runs_is_held_back(monkeypatch):
    def deaf(model, _):
        biases = [*model["beat"].biases[:-1], model["beat"].biases[-1] - [30, 0, 0]]
        return model | {"beat": replace(model["beat"], biases=biases)}

    monkeypatch.setattr(personal, "taught", deaf)
    classes = np.where(ECG.labels == "V", "N", ECG.labels)
    example = replace(EXAMPLE, classes=classes)
    trial, _ = lesson.monitor_trial(
        example, beats_export.from_stored(store.load(beats_export.SHIPPED))
    )
    assert trial.after.total < trial.before.total
    assert (trial.section, trial.why_not) == (None, "blunts_grave_alerts")


def test_a_long_recording_is_learnt_from_excerpts_before_the_check():
    beats = np.arange(100, 6 * 3600 * FS, FS)
    counter = (np.arange(6 * 3600 * FS) // (300 * FS)).astype(np.int16)[None]
    example = Example("", counter, FS, beats, np.full(len(beats), "N"))
    mistakes = np.array([10, 10, 60, 60, 60]) * 300 * FS + 5
    parts = material.excerpts(example, lesson.check_from(example), mistakes)
    numbers = [int(part.leads.max()) for part in parts]
    assert len(numbers) <= 8 and 10 in numbers and max(numbers) < 48


def test_a_section_read_back_detects_as_it_did():
    back = beats_export.table(networks_of(rig.table()))
    found = [checks.monitored(EXAMPLE, table) for table in (rig.table(), back)]
    np.testing.assert_equal(*((each.beats, each.labels) for each in found))
