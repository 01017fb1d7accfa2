"""Train the shipped plain detector on DS1, and score it on DS2."""

from ecgwear.cli import output
from ecgwear.evaluation.plain_detector import Tally, score
from ecgwear.models.antidictionary import export
from ecgwear.training.antidictionary.corpus import load
from ecgwear.training.antidictionary.training import train
from ecgwear.training.splits import DS1, DS2
from tools.retrain import Run, main


def retrain(run: Run) -> None:
    model = train([load(record) for record in run.records(DS1)], most_words=2)
    run.save(export.SHIPPED, model.stored())


def say_scores(run: Run) -> None:
    stored = run.load(export.SHIPPED)
    output.print_json(stored.meta)
    tallies = {record: score(export.section(stored), load(record)) for record in run.records(DS2)}
    tallies["Gross"] = sum(tallies.values(), Tally())
    output.table(
        "DS2 after each record's first five minutes, beat by beat",
        ["Record", "PVCs", "Other beats", "Se %", "+P %", "Sp %"],
        [
            [n, t.pvcs, t.others, *map(output.number, (t.se, t.ppv, t.sp))]
            for n, t in tallies.items()
        ],
    )


if __name__ == "__main__":
    main(__doc__, retrain, score=say_scores)
