"""Train the shipped wave model, and cross-validate its recipe."""

from collections.abc import Sequence
from functools import partial

from ecgwear.cli import output, wave_tables
from ecgwear.evaluation import fast_rates
from ecgwear.evaluation.pooling import by_database, share
from ecgwear.evaluation.wave_scores import pool, score_model
from ecgwear.jobs import batch
from ecgwear.models.markov.model import SHIPPED, WaveModel
from ecgwear.training.markov.training import Recipe, train
from ecgwear.training.noise import read_noise
from ecgwear.training.splits import DS1, DS2, cross_validate, without_ds2
from ecgwear.training.wave_marks import Record
from tools.retrain import Run, main

STEPS = 12_000
_FAST_BPM = (150, 200, 225)


def _train(run: Run, records: Sequence[Record]) -> WaveModel:
    return train(without_ds2(records), Recipe(steps=run.steps(STEPS)))


def retrain(run: Run) -> None:
    run.save(SHIPPED, _train(run, run.marked()).pack())


def say_fast_rates(run: Run, name: str, records: Sequence[str]) -> None:
    model, rows = WaveModel.unpack(run.load(SHIPPED)), []
    for bpm in _FAST_BPM:
        score = partial(fast_rates.score_record, model=model, bpm=bpm)
        counts = fast_rates.total(batch.map(score, run.records(records, 1), run.jobs))
        shares = (
            share(counts.found, counts.marked),
            share(counts.found, counts.reported),
            share(counts.measured, counts.marked),
            share(counts.too_long, counts.measured),
        )
        rows.append([bpm, counts.marked, *(output.number(100 * x, ".2f") for x in shares)])
    columns = ["bpm", "Beats", "Found %", "Real %", "Reliable QT %", "Of those, too long %"]
    output.table(f"{name}, played faster", columns, rows)


def validate(run: Run) -> None:
    held_out = cross_validate(run.marked(), partial(_train, run), run.jobs)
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
    main(
        __doc__,
        retrain,
        ds1=partial(say_fast_rates, name="DS1", records=DS1),
        ds2=partial(say_fast_rates, name="DS2", records=DS2),
        validate=validate,
    )
