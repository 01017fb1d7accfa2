"""Retrain or score the shipped monitor.

python -m tools.retrain.beats            # retrain the shipped model
python -m tools.retrain.beats score      # the shipped model, record by record
python -m tools.retrain.beats validate   # cross-validation by record, and the ablation
"""

import argparse
from collections.abc import Sequence
from functools import partial

from threadpoolctl import threadpool_limits

from ecgwear.cli import output
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.models.beats.export import Model
from ecgwear.training.beats import rounds as training
from tools.retrain import beat_corpus as corpus
from tools.retrain import beat_scores as scores

# What the beat network goes without, in each row of the ablation.
ABLATIONS = {
    "Timing alone": ("shape", "antidictionary"),
    "Timing and antidictionary": ("shape",),
    "Timing and shape": ("antidictionary",),
}


def _lessons(records: Sequence[str], description: str) -> dict[str, training.Lessons]:
    examples = [corpus.example(record) for record in records]
    progress = partial(output.track, description=description)
    return training.final_lessons(examples, corpus.noise(), {}, progress)


def retrain() -> None:
    model = training.fit_all(_lessons(corpus.TRAINING, "Training"), {})
    lost = training.quantisation(model, [corpus.example(record) for record in corpus.DS1])
    meta = {"records": corpus.TRAINING, "quantisation": lost}
    store.save(export.SHIPPED, export.to_stored(model, meta))
    output.say(f"Wrote {export.SHIPPED}: {len(export.table(model)):,} bytes of tables.")


def score() -> None:
    table = export.section(store.load(export.SHIPPED))
    found = {r: scores.run(r, table) for r in corpus.DS1 + corpus.DS2 + corpus.NSTDB}
    scores.print_records("DS2: never trained on", found, corpus.DS2)
    scores.print_records("DS1: trained on", found, corpus.DS1)
    scores.print_records("nstdb: its beats were trained on, its noise was not", found, corpus.NSTDB)
    groups = {
        "mitdb, 44 records": corpus.DS1 + corpus.DS2,
        "DS2": corpus.DS2,
        "DS2 without 232": [record for record in corpus.DS2 if record != "mitdb/232"],
        "nstdb": corpus.NSTDB,
    }
    scores.print_gross("The shipped model", {n: [found[r] for r in g] for n, g in groups.items()})
    false = sum(scores.false_fibrillations(found[record]) for record in corpus.DS2)
    output.say(f"False alerts of ventricular fibrillation in DS2: {false}")


def validate() -> None:
    """Each fold is trained from nothing. An ablation refits the beat network's last round."""
    tables: dict[str, list[bytes]] = {name: [] for name in (*ABLATIONS, "All evidence")}
    for fold in range(corpus.FOLDS):
        records = [record for record in corpus.TRAINING if corpus.fold_of(record) != fold]
        lessons = _lessons(records, f"Fold {fold + 1} of {corpus.FOLDS}")
        model = training.fit_all(lessons, {})
        others: Model = {name: model[name] for name in model if name != "beat"}
        tables["All evidence"].append(export.table(model))
        for name, without in ABLATIONS.items():
            tables[name].append(export.table(training.fit_all(lessons, others, without)))
    report(tables)


def report(tables: dict[str, list[bytes]]) -> None:
    groups = {"DS1": corpus.DS1, "svdb": corpus.SVDB, "nstdb": corpus.NSTDB}
    gross = {}
    for name, folds in tables.items():
        for group, records in groups.items():
            found = {r: scores.run(r, folds[corpus.fold_of(r)]) for r in records}
            gross[f"{group}: {name.lower()}"] = list(found.values())
            if name == "All evidence":
                scores.print_records(f"{group}, cross-validated", found, records)
    folds = tables["All evidence"]
    scores.print_atrial({r: folds[corpus.fold_of(r)] for r in corpus.AFDB})
    scores.print_ventricular({r: folds[corpus.fold_of(r)] for r in corpus.CUDB})
    scores.print_gross("Cross-validated, with the ablation", dict(sorted(gross.items())))


def main() -> None:
    jobs = {"retrain": retrain, "score": score, "validate": validate}
    parser = argparse.ArgumentParser(description="Retrain or score the shipped monitor.")
    parser.add_argument("job", nargs="?", default="retrain", choices=jobs)
    with threadpool_limits(1):
        jobs[parser.parse_args().job]()


if __name__ == "__main__":
    main()
