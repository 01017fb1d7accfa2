"""Train the shipped monitor, score it, and cross-validate its recipe with an ablation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ecgwear.cli import output
from ecgwear.cli.commands.beats import print_scores
from ecgwear.evaluation import beats, episodes, monitor
from ecgwear.evaluation.beats import Score
from ecgwear.jobs import batch
from ecgwear.models.beats import export
from ecgwear.training import one_thread
from ecgwear.training.beats import corpus, rounds
from ecgwear.training.splits import AFDB, CUDB, DS1, DS2, NSTDB, SVDB, assign_folds
from tools.retrain import Run, main

_FOLDS = 3
_IN_TIME_S = 15
_ALL = "all evidence"
# What the beat network goes without, in each row of the ablation.
_ABLATIONS = {
    "timing alone": ("shape", "antidictionary"),
    "timing and antidictionary": ("shape",),
    "timing and shape": ("antidictionary",),
}


def _lessons(records: Sequence[str], description: str) -> dict[str, rounds.Lessons]:
    examples = [corpus.example(record) for record in records]
    progress = partial(output.track, description=description)
    return rounds.final_lessons(examples, corpus.noise(), {}, progress)


def _say_gross(title: str, groups: dict[str, list[Score]]) -> None:
    rows = []
    for name, members in groups.items():
        total = beats.gross(members).summary()
        pairs = [f"{total[k + '_se']:.2f}/{total[k + '_pp']:.2f}" for k in ("qrs", "veb", "sveb")]
        af = total["rhythms"].get("atrial_fibrillation", {})
        marked = af.get("reference_episodes") and "svdb" not in name
        rows.append(
            (name, *pairs, f"{af['duration_se']:.2f}/{af['duration_sp']:.2f}" if marked else "-")
        )
    output.table(title, ("", "QRS Se/+P", "VEB Se/+P", "SVEB Se/+P", "AF Se/Sp"), rows)


def _say_atrial(overlaps: dict[str, episodes.Overlap]) -> None:
    gross = sum(overlaps.values(), episodes.Overlap())
    rows = [
        (name, *(f"{ratio.percent:.2f}" for ratio in overlap.statistics().values()))
        for name, overlap in (overlaps | {"Gross": gross}).items()
    ]
    output.table(
        "Atrial fibrillation in afdb, cross-validated", ("Record", *gross.statistics()), rows
    )


def _say_ventricular(found: dict[str, tuple[list[float], int]]) -> None:
    rows = [(r, " ".join(f"{s:.0f}" for s in own), false) for r, (own, false) in found.items()]
    columns = ("Record", "Delay of each episode's alert, s", "Alerts outside episodes")
    output.table("Ventricular fibrillation in cudb, cross-validated", columns, rows)
    delays = [delay for own, _ in found.values() for delay in own]
    output.say(
        f"Alerted within {_IN_TIME_S} s: {sum(s <= _IN_TIME_S for s in delays)} of {len(delays)}. "
        f"Alerts outside episodes: {sum(row[2] for row in rows)}.\n"
    )


@one_thread()
def retrain(run: Run) -> None:
    records = run.records(corpus.TRAINING, _FOLDS)
    model = rounds.fit_all(_lessons(records, "Training"), {})
    lost = rounds.quantisation(model, [corpus.example(r) for r in records if r in DS1])
    run.save(export.SHIPPED, export.to_stored(model, {"records": records, "quantisation": lost}))


def score(run: Run) -> None:
    table = export.section(run.load(export.SHIPPED))
    ds1, ds2, nstdb = (
        {record: monitor.score(record, table) for record in run.records(records)}
        for records in (DS1, DS2, NSTDB)
    )
    print_scores("DS2: never trained on", ds2)
    print_scores("DS1: trained on", ds1)
    print_scores("nstdb: its beats were trained on, its noise was not", nstdb)
    groups = {
        f"mitdb, {len(ds1 | ds2)} records": [*ds1.values(), *ds2.values()],
        "DS2": [*ds2.values()],
        "DS2 without 232": [found for record, found in ds2.items() if record != "mitdb/232"],
        "nstdb": [*nstdb.values()],
    }
    _say_gross("The model", groups)
    fibrillation = beats.gross(ds2.values()).rhythms["ventricular_fibrillation"]
    false = fibrillation.test_episodes - fibrillation.true_episodes
    output.say(f"False alerts of ventricular fibrillation in DS2: {false}")


@one_thread()
def _fold_tables(records: Sequence[str]) -> dict[str, bytes]:
    """A model trained from nothing. An ablation refits its beat network's last round."""
    lessons = _lessons(records, "Training a fold")
    models = {_ALL: rounds.fit_all(lessons, {})}
    others = {name: network for name, network in models[_ALL].items() if name != "beat"}
    models |= {row: rounds.fit_all(lessons, others, cut) for row, cut in _ABLATIONS.items()}
    return {row: export.table(model) for row, model in models.items()}


def validate(run: Run) -> None:
    records = run.records(corpus.TRAINING + NSTDB, _FOLDS)
    fold_of = dict(zip(records, assign_folds(records, _FOLDS), strict=True))
    seen = [[r for r in records if fold_of[r] != k and r not in NSTDB] for k in range(_FOLDS)]
    tables = batch.map(_fold_tables, seen, run.jobs)

    def held_out(job: Callable[[str, bytes], Any], group: list[str], row: str) -> dict[str, Any]:
        return {r: job(r, tables[fold_of[r]][row]) for r in group if r in fold_of}

    gross: dict[str, list[Score]] = {}
    for name, group in {"DS1": DS1, "svdb": SVDB, "nstdb": NSTDB}.items():
        found = {row: held_out(monitor.score, group, row) for row in tables[0]}
        print_scores(f"{name}, cross-validated", found[_ALL])
        gross |= {f"{name}: {row}": list(scores.values()) for row, scores in found.items()}
    _say_atrial(held_out(monitor.atrial_overlap, AFDB, _ALL))
    _say_ventricular(held_out(monitor.fibrillation_delays, CUDB, _ALL))
    _say_gross("Cross-validated, with the ablation", gross)


if __name__ == "__main__":
    main(__doc__, retrain, score=score, validate=validate)
