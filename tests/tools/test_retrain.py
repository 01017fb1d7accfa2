"""Each shipped model's command, end to end on a few records."""

import runpy
import sys
from dataclasses import replace

import pytest

from ecgwear.models import store
from ecgwear.training.beats import rounds

_DATABASES = "mitdb svdb cudb vfdb afdb nsrdb nstdb cinc2015 cinc2017 qtdb ludb chapman"


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    monkeypatch.delitem(sys.modules, f"tools.retrain.{name}", raising=False)
    runpy.run_module(f"tools.retrain.{name}", run_name="__main__")


@pytest.mark.parametrize(
    ("name", "files", "last_table"),
    [
        ("antidictionary", ["antidictionary.npz"], "DS2 after each record's first five minutes"),
        ("beats", ["beats.npz", "folds"], "with the ablation"),
        ("intervals", ["device-peaks.npz", "device-waves.npz"], "em at 6 dB, marked beats"),
        ("peaks", ["peaks.npz"], "Field, one fold"),
        ("second_look", ["folds", "second-look.npz"], "What each family adds"),
        ("waves", ["waves.npz"], "ludb + em at 6 dB"),
    ],
)
def test_a_trial_trains_and_scores_and_leaves_the_shipped_models(
    name, files, last_table, database, tmp_path, monkeypatch, capsys
):
    for needed in _DATABASES.split():
        database(needed)
    monkeypatch.setattr("ecgwear.training.grammar.margin._STEPS", 20)
    monkeypatch.setattr("ecgwear.training.second_look.corpus._EXCERPTS", 1)
    monkeypatch.setattr(rounds, "_COPIES", (0.1, 0.1))
    for network, recipe in rounds.RECIPES.items():
        short = replace(recipe, descent=replace(recipe.descent, steps=400))
        monkeypatch.setitem(rounds.RECIPES, network, short)
    shipped = {path: path.read_bytes() for path in store.SHIPPED.glob("*.npz")}
    run(monkeypatch, name, "--trial", "--out", tmp_path, "--jobs", 1)
    assert last_table in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == files
    for model in tmp_path.glob("*.npz"):
        assert store.load(model).family == store.load(store.SHIPPED / model.name).family
    assert all(path.read_bytes() == data for path, data in shipped.items())


def test_a_trial_cannot_replace_a_shipped_model(monkeypatch, capsys):
    with pytest.raises(SystemExit):
        run(monkeypatch, "waves", "--trial")
    assert "--out" in capsys.readouterr().err
