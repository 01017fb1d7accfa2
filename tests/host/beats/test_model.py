import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from ecgwear.errors import EcgwearError
from ecgwear.evaluation import beats, ec57
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.records.annotations import write_annotations
from ecgwear.training.beats import augment, mishaps, rounds
from ecgwear.training.beats.example import Example, read_example
from ecgwear.training.beats.trace import trace
from tests.shared.monitor import rig


def _statistics(records, **options):
    total = beats.gross(beats.score_record(record, **options) for record in records)
    return {name: ratio.percent for name, ratio in ec57.statistics(total.matrix).items()}, total


def test_accuracy_on_records_it_never_saw(database):
    names = ("100", "200", "210", "214", "221", "228", "233")
    found, total = _statistics(database("mitdb") / name for name in names)
    assert min(found["qrs_se"], found["qrs_pp"]) > 99.6
    assert min(found["veb_se"], found["veb_pp"]) > 93
    af = total.rhythms["atrial_fibrillation"].statistics()
    assert min(af["duration_se"].percent, af["duration_sp"].percent) > 85
    assert not total.rhythms["ventricular_fibrillation"].test_episodes


def test_real_fibrillation_is_alerted(database):
    score = beats.score_record(database("cudb") / "cu01", start_seconds=0)
    found = score.rhythms["ventricular_fibrillation"].statistics()
    assert min(found["duration_se"].percent, found["duration_pp"].percent) > 90


def test_the_integer_networks_follow_the_float_ones(database):
    model = export.from_stored(store.load(export.SHIPPED))
    seen = trace(rig.table(), read_example(database("mitdb") / "203"), rounds.SLOTS)
    for name, network in model.items():
        x = rounds.encoded(network, rounds.SLOTS[name], seen[name].state)
        exact = network.forward(x).clip(-8, 8)
        assert len(exact) > 100
        assert np.abs(exact - seen[name].log_odds[:, : exact.shape[1]]).mean() < 0.1


def test_disturbed_excerpts_keep_their_beats_where_the_labels_say(monkeypatch):
    for noise in ("_noise", "_pops"):  # in which no beat is reported until a heart is heard
        monkeypatch.setattr(mishaps, noise, lambda size, *_: np.zeros(size))
    signal, times = rig.ecg("NNNNVNNNS" * 20)
    example = Example(
        "",
        rig.counts(signal).view(np.int16)[None],
        rig.FS,
        np.rint(times * rig.FS).astype(int),
        np.array(list("NNNNVNNNS" * 20)),
    )
    shares, random = [], np.random.default_rng(0)
    for _ in range(30):
        pieces = list(augment.variants(example, [], 1, random))  # an excerpt, or its strips
        missed = sum(
            rig.errors(rig.detect(piece.leads[0], piece.fs, gain=1), piece.beats / piece.fs)[0]
            for piece in pieces
        )
        shares.append(missed / max(sum(len(piece.beats) for piece in pieces), 1))
    assert np.median(shares) < 0.01
    assert max(shares) < 0.5  # mishaps hide some, but misplaced labels would miss nearly all


def _write(folder, name, labels, marked, seed):
    signal, times = rig.ecg(labels, seed=seed)
    wfdb.wrsamp(name, rig.FS, ["mV"], ["II"], signal[:, None], fmt=["16"], write_dir=str(folder))
    marks = [(round(t * rig.FS), label, 0, "") for t, label in zip(times, marked, strict=True)]
    write_annotations(folder / f"{name}.atr", marks)
    return folder / name


def test_a_personal_model_learns_what_only_the_labels_can_tell(cli, tmp_path):
    # This person's wide early beats are aberrantly conducted, and not ventricular.
    labels = "NNNNNNV" * 40
    first, later = (_write(tmp_path, n, labels, labels.replace("V", "S"), ord(n)) for n in "ab")
    model = tmp_path / "mine.npz"
    ran = cli("train", "beats", first, "--personal", "--out", model, "--json")
    assert json.loads(ran.out)["beats"] == {"N": 240, "S": 40, "V": 0}
    assert _statistics([later], start_seconds=0)[0]["sveb_se"] < 10
    assert _statistics([later], start_seconds=0, model=model)[0]["sveb_se"] > 80
    assert "--personal" in cli("train", "beats", first, "--out", model).err


def test_a_general_model_is_learnt_from_nothing(cli, database, tmp_path, monkeypatch):
    recipe = rounds.RECIPES["beat"]
    short = replace(recipe, descent=replace(recipe.descent, steps=1000))
    monkeypatch.setitem(rounds.RECIPES, "beat", short)
    records = [database("mitdb") / name for name in ("208", "223")]
    ran = cli("train", "beats", *records, "--out", tmp_path / "m.npz")
    assert "kept from the shipped model: qrs, rhythm, window" in ran.out
    found, _ = _statistics([database("mitdb") / "119"], model=tmp_path / "m.npz")
    assert min(found["veb_se"], found["veb_pp"]) > 90


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: arrays.pop("beat.layer2"),
        lambda arrays: arrays.pop("qrs.inputs"),
        lambda arrays: arrays["beat.layer0"].fill(np.nan),
        lambda arrays: arrays["beat.layer1"].fill(1e6),
        lambda arrays: arrays["window.inputs"].fill(0),
        lambda arrays: arrays.update({"qrs.inputs": np.array(["text"])}),
    ],
)
def test_a_damaged_model_is_refused(damage):
    stored = store.load(export.SHIPPED)
    damage(stored.arrays)
    with pytest.raises(EcgwearError, match="train beats"):
        export.section(stored)


def test_export_says_what_integers_cost_the_networks(cli, tmp_path):
    ran = cli("export", "--out", tmp_path / "tables.bin")
    assert "decisions on training records change" in ran.out
    assert "not measured" not in ran.out


def test_a_beat_past_the_end_of_its_record_is_refused(tmp_path):
    record = _write(tmp_path, "a", "NNNN", "NNNN", 0)
    write_annotations(tmp_path / "a.atr", [(read_example(record).leads.shape[1], "N", 0, "")])
    with pytest.raises(EcgwearError, match="do not fit"):
        read_example(record)


def test_a_short_excerpt_is_not_taken_for_the_record_itself(tmp_path):
    example = read_example(_write(tmp_path, "a", "N" * 10, "N" * 10, 0))
    variants = enumerate(augment.variants(example, [], 20, np.random.default_rng(0)))
    lessons = rounds.gather(
        [export.from_stored(store.load(export.SHIPPED))], variants, rounds.SLOTS
    )
    assert len(lessons["qrs"].original) and not lessons["qrs"].original.any()
