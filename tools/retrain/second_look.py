"""Train the shipped second look, score it on DS2, and cross-validate its recipe and ablations."""

import functools
import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ecgwear.analysis.first_look import FirstLook, first_look
from ecgwear.analysis.second_look import Analysis, look
from ecgwear.cli import output
from ecgwear.cli.commands.real_life import print_summary
from ecgwear.evaluation import beats, real_life, second_look
from ecgwear.evaluation.episodes import Overlap
from ecgwear.evaluation.monitor import malignant_of
from ecgwear.evaluation.pooling import Ratio
from ecgwear.jobs import batch
from ecgwear.models import store
from ecgwear.models.second_look.model import SHIPPED, LookModel
from ecgwear.records.files import write_atomic
from ecgwear.records.reader import read
from ecgwear.training import judgements, one_thread, splits
from ecgwear.training.second_look import corpus, training
from ecgwear.training.second_look.lessons import Lesson
from ecgwear.training.second_look.recipe import Recipe
from tools.retrain import Run, main
from tools.retrain import beats as monitor

_ALL = "shipped recipe"
_ABLATIONS = {
    "short training": (),
    "without the antidictionary": ("antidictionary",),
    "without the HSMM": ("waves",),
    "without the grammar": ("peaks",),
    "without all three": ("antidictionary", "waves", "peaks"),
}
_ABLATION_FOLDS = 3
_ABLATION_SHARE = 0.25  # of the steps

Found = dict[str, tuple[Analysis, int]]


def _recipe(run: Run) -> Recipe:
    return Recipe(steps=run.steps(Recipe.steps), rounds=3 if run.trial else Recipe.rounds)


def _folds(run: Run) -> list[list[str]]:
    records = [
        record for database in corpus.databases() for record in monitor.chosen(run, database)
    ]
    dealt = splits.assign_folds(records, monitor.fold_count(run))
    return [
        [r for r, own in zip(records, dealt, strict=True) if own == k]
        for k in range(monitor.fold_count(run))
    ]


@functools.cache
def _lessons(run: Run) -> list[list[Lesson]]:
    return training.gather(_folds(run), run.jobs)


def retrain(run: Run) -> None:
    shutil.rmtree(monitor.kept(run, ""))
    (model,) = training.train([(list(chain(*_lessons(run))), _recipe(run))], run.jobs)
    run.save(SHIPPED, model.pack())


def _looks(
    records: Sequence[str], models: dict[str, LookModel], table: bytes | None
) -> dict[str, Found]:
    found: dict[str, Found] = {row: {} for row in models}
    for record in records:
        recording = read(record, "II" if record.startswith(("chapman", "ludb")) else 0)
        first: FirstLook = first_look(recording, {b"BEAT": table} if table else None)
        for row, model in models.items():
            found[row][record] = (
                look(recording.signal, first, model).analysis,
                len(recording.signal),
            )
    return found


def _of(found: Found, records: Sequence[str]) -> Found:
    return {record: found[record] for record in records if record in found}


def _shown(ratio: Ratio) -> str:
    return f"{output.number(ratio.percent, '.1f')} ({ratio.hits:.0f} of {ratio.total:.0f})"


def _say_holters(title: str, groups: dict[str, Found]) -> None:
    groups = {name: found for name, found in groups.items() if found}  # a trial lacks some
    scored = {
        name: {r: second_look.holter(r, *each) for r, each in found.items()}
        for name, found in groups.items()
    }
    monitor.say_gross(
        title,
        {
            name: {
                r: (scored[name][r][0], real_life.readable(a, 0, n)) for r, (a, n) in found.items()
            }
            for name, found in groups.items()
        },
    )
    rows = []
    for name, scores in scored.items():
        gross = beats.gross(score for score, _ in scores.values()).rhythms
        for finding in next(iter(scores.values()))[1]:
            gross[finding] = sum((further[finding] for _, further in scores.values()), Overlap())
        rows += [
            (name, finding, *map(_shown, list(overlap.statistics().values())[:4]))
            for finding, overlap in gross.items()
            if overlap.reference_episodes or overlap.test_episodes
        ]
    output.table("Rhythms", ("", "", "Episode Se", "Episode +P", "Seconds Se", "Seconds +P"), rows)


def _judged(found: Found) -> list[second_look.Judged]:
    return [
        second_look.Judged.of(r, *each) for r, each in found.items() if r.startswith("cinc2017")
    ]


def _say_strips(how: str, found: Found) -> None:
    judged = _judged(found)
    print_summary(f"cinc2017, {how}", real_life.strips_summary(each.strip for each in judged))
    f1 = second_look.verdicts_summary(judged)
    output.table("F1", list(f1), [[f"{value:.3f}" for value in f1.values()]])
    bands = [
        (f"From {low}", _shown(Ratio(sum(each.verdict == each.truth for each in band), len(band))))
        for low, high in ((0, 0.7), (0.7, 0.9), (0.9, 1.1))
        for band in [[each for each in judged if low <= each.confidence < high]]
    ]
    output.table("Verdicts that were right", ("Confidence", "%"), bands)
    rows = []
    for database in ("chapman", "ludb"):
        own = [
            (judgements.diagnoses(r), a) for r, (a, _) in found.items() if r.startswith(database)
        ]
        rows += [
            (database, name, *map(_shown, second_look.diagnosis(name, own).values()))
            for name in second_look.DIAGNOSED
        ]
    output.table(f"Ten seconds of lead II, {how}", ("", "", "Se", "Sp", "+P"), rows)


@one_thread()
def score(run: Run) -> None:
    records = monitor.chosen(run, splits.DS2)
    found = _looks(
        sorted({*records, "mitdb/102", "mitdb/231"}),
        {_ALL: LookModel.unpack(run.load(SHIPPED))},
        None,
    )[_ALL]
    groups = {
        "DS2": records,
        "DS2 without 232": [r for r in records if r != "mitdb/232"],
        "231, in second-degree block": ["mitdb/231"],
        "102, paced; the wave model met an excerpt": ["mitdb/102"],
    }
    _say_holters(
        "Never trained on", {name: _of(found, members) for name, members in groups.items()}
    )


def _model_file(run: Run, row: str, fold: int) -> Path:
    """An ablation has fewer folds, each of which joins some of the others."""
    return monitor.kept(run, f"{row} {fold if row == _ALL else fold % _ABLATION_FOLDS}.npz")


def _train_monitor(task: tuple[Path, tuple[int, Sequence[str]]]) -> None:
    path, fold = task
    with one_thread():
        write_atomic(path, monitor.fold_table(fold))


def _train_missing(run: Run, rows: Sequence[str]) -> None:
    monitors = [(monitor.table_file(run, f[0]), f) for f in monitor.training_folds(run)]
    batch.map(_train_monitor, [task for task in monitors if not task[0].exists()], run.jobs)
    recipe, tasks, folds = _recipe(run), {}, range(len(_folds(run)))
    short = replace(recipe, steps=round(_ABLATION_SHARE * recipe.steps))
    for row in rows:
        for path in sorted({_model_file(run, row, fold) for fold in folds}):
            if not path.exists():
                seen = [_lessons(run)[k] for k in folds if _model_file(run, row, k) != path]
                how = recipe if row == _ALL else replace(short, without=_ABLATIONS[row])
                tasks[path] = list(chain(*seen)), how
    for path, model in zip(tasks, training.train(list(tasks.values()), run.jobs), strict=True):
        store.save(path, model.pack())


def fold_files(run: Run) -> dict[str, tuple[int, Path, Path]]:
    """By record: its fold, and the BEAT section and the second look that have not met it."""
    _train_missing(run, [_ALL])
    return {
        record: (fold, monitor.table_file(run, fold), _model_file(run, _ALL, fold))
        for fold, records in enumerate(_folds(run))
        for record in records
    }


def _look_at_fold(task: tuple[Run, Sequence[str], int]) -> dict[str, Found]:
    run, rows, fold = task
    records = _folds(run)[fold]
    if _ALL in rows:
        malignant = (*splits.VFDB, *splits.CUDB, *splits.cinc2015())
        records += [r for r, own in monitor.fold_of(run).items() if own == fold and r in malignant]
    models = {row: LookModel.unpack(store.load(_model_file(run, row, fold))) for row in rows}
    with one_thread():
        return _looks(records, models, monitor.table_file(run, fold).read_bytes())


def _held_out(run: Run, rows: Sequence[str]) -> dict[str, Found]:
    """Through a monitor that has not met the records either."""
    _train_missing(run, rows)
    parts = batch.map(_look_at_fold, [(run, rows, k) for k in range(len(_folds(run)))], run.jobs)
    return {row: {r: each for part in parts for r, each in part[row].items()} for row in rows}


def _say_grave(found: Found) -> None:
    """Of databases that only the monitor learns from."""
    alarms = _of(found, splits.cinc2015())
    answers = (real_life.Answer.of(judgements.alarm_of(r), a) for r, (a, _) in alarms.items())
    print_summary("cinc2015", real_life.alarms_summary(answers))
    for name, records in {"vfdb": splits.VFDB, "cudb": splits.CUDB}.items():
        own = {r: malignant_of(r, *each) for r, each in _of(found, records).items()}
        monitor.say_malignant(name, own)


def validate(run: Run) -> None:
    folds, found = _folds(run), _held_out(run, [_ALL])[_ALL]
    aside = _of(
        found,
        [record for k, records in enumerate(folds) if k in monitor.SET_ASIDE for record in records],
    )
    _say_strips("cross-validated", found)
    _say_strips("the part set aside", aside)
    _say_grave(found)
    groups = {
        "DS1": splits.DS1,
        "Paced": splits.PACED,
        "svdb": splits.SVDB,
        "svdb without 841": [r for r in splits.SVDB if r != "svdb/841"],
        "svdb without 865": [r for r in splits.SVDB if r != "svdb/865"],
    }
    holters = {name: _of(found, members) for name, members in groups.items()}
    _say_holters("Cross-validated", holters | {"svdb, set aside": _of(aside, splits.SVDB)})


def ablate(run: Run) -> None:
    rows = []
    for row, own in _held_out(run, list(_ABLATIONS)[-1 if run.trial else 0 :]).items():
        totals = [
            beats.gross(
                second_look.holter(r, *each)[0] for r, each in _of(own, group).items()
            ).summary()
            for group in (splits.DS1, splits.SVDB)
        ]
        pairs = [
            f"{total[k + '_se']:.1f}/{total[k + '_pp']:.1f}"
            for total in totals
            for k in ("veb", "sveb")
        ]
        rows.append((row, f"{second_look.verdicts_summary(_judged(own))['mean_f1']:.3f}", *pairs))
    output.table(
        "What each family adds",
        ("", "Mean F1", "DS1 VEB", "DS1 SVEB", "svdb VEB", "svdb SVEB"),
        rows,
    )


if __name__ == "__main__":
    main(__doc__, retrain, score=score, validate=validate, ablate=ablate)
