import os
import signal
import time
import warnings
from functools import partial
from pathlib import Path

import pytest
import typer

from ecgwear import EcgwearError, EcgwearWarning
from ecgwear.cli.batch import run_batch
from ecgwear.jobs import batch


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    return folder


def size_job():
    """A closure, which workers get by value: they cannot import this module."""

    def size(item):
        text = Path(item.record).read_text()
        if "bad" in text:
            raise EcgwearError("It is bad. Mend it.")
        if "fatal" in text:
            os.kill(os.getpid(), signal.SIGKILL)
        if "odd" in text:
            warnings.warn("It is odd.", EcgwearWarning, stacklevel=1)
        return len(text)

    return size


def results(outcomes):
    return {o.item.name: o.error or o.result for o in outcomes}


def test_a_folder_gives_its_records_and_nothing_else(tmp_path):
    make(tmp_path, "a.csv", "a.peaks.csv", "LICENSE.txt", ".hidden.csv", "deep/b.edf", "c.dat")
    (tmp_path / "c.hea").write_text("c 1 360\nc.dat 16\n")
    (tmp_path / "whole.hea").write_text("whole/1 1 360 9\npart 9\n")
    (tmp_path / "part.hea").write_text("part 1 360 9\npart.dat 16\n")
    items = batch.expand([tmp_path, tmp_path / "c.dat", tmp_path / "deep/../a.csv"])
    assert [item.name for item in items] == ["a", "c", "b", "whole"]


def test_a_database_name_is_a_folder_under_the_data_root(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGWEAR_DATA", str(make(tmp_path, "mine/1.hea", "mine/2.hea")))
    assert [item.record for item in batch.expand(["mine"])] == [
        str(tmp_path / "mine" / name) for name in "12"
    ]


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(EcgwearError, match="holds no recordings"):
        batch.expand([tmp_path])


def test_clashing_names_are_told_apart(tmp_path):
    make(tmp_path, "ann/ecg.csv", "bob/ECG.csv", "x.csv", "x.edf", "p/q/y.csv", "r/q/y.csv")
    names = [item.name for item in batch.expand([tmp_path])]
    assert names == ["ann-ecg", "bob-ECG", "p-q-y", "r-q-y", "x-csv", "x-edf"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_record_is_reported_and_the_rest_are_done(tmp_path, capsys, jobs):
    make(tmp_path, "a.csv", "bad.csv", "odd.csv")
    records = [tmp_path, tmp_path / "absent.csv"]
    with pytest.raises(typer.Exit) as stop, run_batch(size_job(), records, "", jobs) as done:
        found = {item.name: size for item, size in done}
    assert (stop.value.exit_code, found) == (1, {"a": 5, "odd": 7})
    printed = capsys.readouterr().err
    for line in ("error: It is bad.", "warning: It is odd.", "No such file", "2 of 4 records"):
        assert line in printed


def test_a_record_that_kills_its_worker_fails_alone(tmp_path):
    items = batch.expand([make(tmp_path, "a.csv", "fatal.csv", "zz.csv")])
    found = results(batch.run(size_job(), items, jobs=2))
    assert "died" in found.pop("fatal")
    assert found == {"a": 5, "zz": 6}


def test_resume_skips_only_what_is_finished_and_unchanged(tmp_path):
    items = batch.expand([make(tmp_path / "in", "a.csv", "b.csv", "c.csv", "d.csv")])
    out = make(tmp_path / "out", "a", "b", "c", "d")
    journal = partial(batch.Journal, out / ".done", outputs=lambda item: [out / item.name])

    def redone(**options):
        outcomes = list(batch.run(size_job(), items, 1, journal=journal(**options)))
        assert results(outcomes) == results(batch.run(size_job(), items, 1))
        return "".join(o.item.name for o in outcomes if not o.resumed)

    interrupted = batch.run(size_job(), items, 1, journal=journal())
    next(interrupted), next(interrupted), interrupted.close()
    assert redone() == "cd"
    (tmp_path / "in/a.csv").write_text("longer now")
    (out / ".done/b.json").write_text("{")
    (out / "c").unlink()
    assert redone() == "abc"
    assert redone(settings={"lead": "V5"}) == "abcd"
    assert redone(settings={"lead": "V5"}, resume=False) == "abcd"


def test_map_keeps_order_and_raises():
    assert batch.map(partial(pow, 2), range(6), jobs=2) == [1, 2, 4, 8, 16, 32]
    with pytest.raises(ValueError, match="invalid literal"):
        batch.map(int, ["1", "x"], jobs=2)


def test_dask_equals_serial_with_a_worker_killed_midway(tmp_path):
    from distributed import LocalCluster

    items = batch.expand([make(tmp_path / "in", *(f"{'n' * n}.csv" for n in range(1, 9)))])
    size, killed = size_job(), tmp_path / "killed"

    def die_once(item):
        time.sleep(0.05)
        if item.name == "nnnn" and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return size(item)

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=tmp_path,
    ) as cluster:
        found = results(batch.run(die_once, items, scheduler=cluster.scheduler_address))
        folds = batch.map(sum, [(1, 2), (3, 4)], scheduler=cluster.scheduler_address)
    assert killed.exists()
    assert found == results(batch.run(size, items, jobs=1))
    assert folds == [3, 7]
