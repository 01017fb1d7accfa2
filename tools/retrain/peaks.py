"""Train the shipped peak model, and cross-validate it beside the paper's models."""

from functools import partial

from ecgwear.cli import peak_tables
from ecgwear.evaluation import grammar_paper
from ecgwear.evaluation.peak_scores import summarise
from ecgwear.jobs import batch
from ecgwear.models.grammar.context import ContextNetwork
from ecgwear.models.grammar.model import SHIPPED
from ecgwear.training.grammar.training import train
from ecgwear.training.splits import without_ds2
from tools.retrain import Run, main

PEERS_FOLD = 2
"""The benchmark scores NeuroKit2 on this fold alone, since it takes minutes over all five."""


def retrain(run: Run) -> None:
    run.save(SHIPPED, train(without_ds2(run.marked())).pack())


def validate(run: Run) -> None:
    spread = partial(batch.map, jobs=run.jobs)
    folds = grammar_paper.cross_validate(run.marked(), ContextNetwork.NAME, spread)
    peak_tables.say_experiment(grammar_paper.results(folds))
    ours = summarise(folds[PEERS_FOLD]["field", grammar_paper.DEFAULT])
    peak_tables.say_peak_f1(f"Field, one fold of {ours['records']}", {grammar_paper.DEFAULT: ours})


if __name__ == "__main__":
    main(__doc__, retrain, validate=validate)
