"""Train the shipped monitor, score it, and cross-validate its recipe with an ablation."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ecgwear.cli import output
from ecgwear.cli.commands.beats import print_scores
from ecgwear.cli.commands.real_life import print_summary
from ecgwear.evaluation import beats, episodes, monitor, real_life
from ecgwear.evaluation.beats import Score
from ecgwear.evaluation.pooling import Ratio, pooled
from ecgwear.jobs import batch
from ecgwear.models.beats import export
from ecgwear.records.files import write_atomic
from ecgwear.training import one_thread, splits
from ecgwear.training.beats import corpus, rounds
from ecgwear.training.splits import DS1, DS2, NSTDB, SVDB, assign_folds
from tools.retrain import Run, main

_FOLDS = 6
_TRIAL_FOLDS = 2
SET_ASIDE = (0, 3)  # the folds that were not looked at while the design was chosen
_HALF_HOUR_S = 1800
_KEPT = Path(__file__).parents[2] / "build"
_ALL = "all evidence"
# What the beat network goes without, in each row of the ablation.
_ABLATIONS = {
    "timing alone": ("shape", "antidictionary"),
    "timing and antidictionary": ("shape",),
    "timing and shape": ("antidictionary",),
}

Scores = dict[str, tuple[Score, Ratio]]
HeldOut = Callable[[Callable[[str, bytes], Any], Sequence[str]], dict[str, Any]]


def chosen(run: Run, records: Sequence[str]) -> list[str]:
    return run.records(records, 40 if records[0].startswith("cinc") else _TRIAL_FOLDS + 1)


def _corpus(run: Run) -> list[str]:
    return [record for database in corpus.databases() for record in chosen(run, database)]


def _lessons(records: Sequence[str], first_part: bool | None) -> dict[str, rounds.Lessons]:
    examples = [corpus.example(record) for record in records]
    progress = partial(output.track, description="Training")
    return rounds.final_lessons(examples, corpus.noise(records, first_part), {}, progress)


def _print(title: str, scores: Scores) -> None:
    print_scores(title, {record: score for record, (score, _) in scores.items()})


def _without(scores: Scores, record: str) -> Scores:
    return {name: score for name, score in scores.items() if name != record}


def say_gross(title: str, groups: dict[str, Scores]) -> None:
    rows = []
    for name, members in groups.items():
        total = beats.gross(score for score, _ in members.values()).summary()
        pairs = [f"{total[k + '_se']:.2f}/{total[k + '_pp']:.2f}" for k in ("qrs", "veb", "sveb")]
        readable = pooled(share for _, share in members.values()).percent
        rows.append((name, *pairs, f"{total['false_grave_alerts_a_day']:.0f}", f"{readable:.1f}"))
    columns = "QRS Se/+P", "VEB Se/+P", "SVEB Se/+P", "False grave a day", "Readable"
    output.table(title, ("", *columns), rows)


def _say_atrial(title: str, overlaps: dict[str, episodes.Overlap]) -> None:
    gross = sum(overlaps.values(), episodes.Overlap())
    rows = [
        (name, *(output.number(r.percent, ".2f") for r in overlap.statistics().values()))
        for name, overlap in (overlaps | {"Gross": gross}).items()
    ]
    output.table(title, ("Record", *gross.statistics()), rows)


def say_malignant(title: str, found: dict[str, monitor.Malignant]) -> None:
    def cells(records: Sequence[monitor.Malignant]) -> list[Any]:
        delays = ([s for r in records for s in r.delays_s[rhythm]] for rhythm in monitor.FOUND_BY)
        in_time = [f"{sum(s <= real_life.IN_TIME_S for s in own)} of {len(own)}" for own in delays]
        readable = pooled(record.readable for record in records).percent
        return [*in_time, sum(record.false_alerts for record in records), f"{readable:.1f}"]

    rows = [(name, *cells([record])) for name, record in found.items()]
    columns = "Record", "VF in time", "VT in time", "Asystole in time", "False VF", "Readable"
    output.table(title, columns, [*rows, ("Gross", *cells(list(found.values())))])


def _say_real_life(how: str, held_out: HeldOut) -> None:
    strips = held_out(monitor.strip, splits.cinc2017()).values()
    print_summary(f"cinc2017, {how}", real_life.strips_summary(strips))
    alarms = held_out(monitor.alarm, splits.cinc2015()).values()
    print_summary(f"cinc2015, {how}", real_life.alarms_summary(alarms))
    say_malignant(f"vfdb, {how}", held_out(monitor.malignant, splits.VFDB))
    say_malignant(f"cudb, {how}", held_out(monitor.malignant, splits.CUDB))


def _say_no_heart(tables: Sequence[bytes]) -> None:
    found = [monitor.without_a_heart(t, not _hears_first_part(k)) for k, t in enumerate(tables)]
    alerts, seconds = [count for count, _ in found], pooled(share for _, share in found)
    output.say(
        f"nstdb/em alone, each fold's unheard part: {alerts} grave alerts, which is "
        f"{sum(alerts) * _HALF_HOUR_S / seconds.total:.1f} in 30 minutes. "
        f"{seconds.percent:.1f}% readable.\n"
    )


@one_thread()
def retrain(run: Run) -> None:
    records = _corpus(run)
    model = rounds.fit_all(_lessons(records, None), {})
    lost = rounds.quantisation(model, [corpus.example(r) for r in records if r in DS1])
    databases = sorted({record.partition("/")[0] for record in records})
    run.save(export.SHIPPED, export.to_stored(model, {"records": databases, "quantisation": lost}))


def score(run: Run) -> None:
    table = export.section(run.load(export.SHIPPED))
    ds1, ds2, nstdb = (
        {record: monitor.score(record, table) for record in chosen(run, records)}
        for records in (DS1, DS2, NSTDB)
    )
    _print("DS2: never trained on", ds2)
    _print("DS1: trained on", ds1)
    _print("nstdb: its beats and its noise were trained on", nstdb)
    groups = {f"mitdb, {len(ds1 | ds2)} records": ds1 | ds2, "DS2": ds2}
    groups |= {"DS2 without 232": _without(ds2, "mitdb/232"), "nstdb": nstdb}
    say_gross("The model", groups)


def _hears_first_part(fold: int) -> bool:
    return fold % 2 == 1


def _fold_tables(fold: tuple[int, Sequence[str]]) -> dict[str, bytes]:
    """A model trained from nothing. An ablation refits its beat network's last round."""
    number, records = fold
    with one_thread():  # as a decorator, it could not be sent to a worker
        lessons = _lessons(records, _hears_first_part(number))
        models = {_ALL: rounds.fit_all(lessons, {})}
        others = {name: network for name, network in models[_ALL].items() if name != "beat"}
        models |= {row: rounds.fit_all(lessons, others, cut) for row, cut in _ABLATIONS.items()}
    return {row: export.table(model) for row, model in models.items()}


def fold_table(fold: tuple[int, Sequence[str]]) -> bytes:
    """For one of `training_folds`."""
    number, records = fold
    return export.table(rounds.fit_all(_lessons(records, _hears_first_part(number)), {}))


def fold_count(run: Run) -> int:
    return _TRIAL_FOLDS if run.trial else _FOLDS


def fold_of(run: Run) -> dict[str, int]:
    records = _corpus(run) + chosen(run, NSTDB)
    return dict(zip(records, assign_folds(records, fold_count(run)), strict=True))


def training_folds(run: Run) -> list[tuple[int, Sequence[str]]]:
    """Each fold's number, and the records that it learns from."""
    dealt = fold_of(run)
    return [
        (k, [r for r in dealt if dealt[r] != k and r not in NSTDB]) for k in range(fold_count(run))
    ]


def kept(run: Run, name: str) -> Path:
    """The folds' models take hours, so they are kept for the scores that build on them."""
    folder = (run.folder if run.trial else _KEPT) / "folds"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def table_file(run: Run, fold: int) -> Path:
    return kept(run, f"monitor {fold}")


def validate(run: Run) -> None:
    folds, dealt = fold_count(run), fold_of(run)
    tables = batch.map(_fold_tables, training_folds(run), run.jobs)
    for fold, table in enumerate(tables):
        write_atomic(table_file(run, fold), table[_ALL])

    def held_out(
        job: Callable[[str, bytes], Any],
        group: Sequence[str],
        row: str = _ALL,
        only: Sequence[int] = range(folds),
    ) -> dict[str, Any]:
        return {r: job(r, tables[dealt[r]][row]) for r in group if dealt.get(r) in only}

    _say_real_life("cross-validated", held_out)
    _say_real_life("the part set aside", partial(held_out, only=SET_ASIDE))
    _say_no_heart([fold[_ALL] for fold in tables])
    for name, group in {"afdb": splits.AFDB, "nsrdb": splits.NSRDB}.items():
        _say_atrial(f"AF in {name}, cross-validated", held_out(monitor.atrial_overlap, group))
    gross: dict[str, Scores] = {}
    for name, group in {"DS1": DS1, "svdb": SVDB, "nstdb, its noise partly heard": NSTDB}.items():
        found = {row: held_out(monitor.score, group, row) for row in tables[0]}
        _print(f"{name}, cross-validated", found[_ALL])
        gross |= {f"{name}: {row}": scores for row, scores in found.items()}
    gross["svdb without 865"] = _without(gross[f"svdb: {_ALL}"], "svdb/865")
    gross["svdb: the part set aside"] = held_out(monitor.score, SVDB, only=SET_ASIDE)
    say_gross("Cross-validated, with the ablation", gross)


if __name__ == "__main__":
    main(__doc__, retrain, score=score, validate=validate)
