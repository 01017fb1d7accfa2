"""Train the shipped wave model, and cross-validate its recipe."""

from functools import partial

from ecgwear.cli import wave_tables
from ecgwear.evaluation.pooling import by_database
from ecgwear.evaluation.wave_scores import pool, score_model
from ecgwear.models.markov.model import SHIPPED
from ecgwear.training.markov.training import Recipe, train
from ecgwear.training.noise import read_noise
from ecgwear.training.splits import cross_validate
from tools.retrain import Run, main


def _recipe(run: Run) -> Recipe:
    return Recipe(steps=run.steps(Recipe.steps))


def retrain(run: Run) -> None:
    run.save(SHIPPED, train(run.marked(), _recipe(run)).pack())


def validate(run: Run) -> None:
    held_out = cross_validate(run.marked(), partial(train, recipe=_recipe(run)), run.jobs)
    em = read_noise("nstdb/em")
    scored = [
        (lead.database + suffix, score_model(lead, model, noise))
        for suffix, noise in {
            "": None,
            " + em at 12 dB": (em, 12),
            " + em at 6 dB": (em, 6),
        }.items()
        for lead, model in held_out
    ]
    scores = by_database(scored, pool)
    for database in ("qtdb", "ludb"):
        wave_tables.say_points(database, scores[database])
    wave_tables.say_beats(scores)


if __name__ == "__main__":
    main(__doc__, retrain, validate=validate)
