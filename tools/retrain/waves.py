"""Retrain the shipped wave model, and print its recipe's cross-validated scores.

python -m tools.retrain.waves [--scores-only | --model-only] [--jobs N]
"""

import argparse
from collections.abc import Sequence

from ecgwear.analysis.delineation import SHIPPED_MODEL
from ecgwear.cli import output, wave_tables
from ecgwear.evaluation import wave_training
from ecgwear.evaluation.expert_waves import MarkedLead
from ecgwear.models import store
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.training import Recipe, train
from ecgwear.records.reader import read

_NOISES = (("em", 12), ("em", 6))


def say_scores(held_out: Sequence[tuple[MarkedLead, WaveModel]]) -> None:
    held_out = [(wave_training.excerpt(lead), model) for lead, model in held_out]
    scores = wave_training.by_database(
        (lead.database, wave_training.score_model(lead, model)) for lead, model in held_out
    )
    for database, found in scores.items():
        wave_tables.say_points(database, found)
    for name, snr_db in _NOISES:
        noise = read(f"nstdb/{name}", 0)
        scores |= wave_training.by_database(
            (
                f"{lead.database} + {name} at {snr_db} dB",
                wave_training.score_model(wave_training.with_noise(lead, noise, snr_db), model),
            )
            for lead, model in held_out
        )
    wave_tables.say_beats(scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--scores-only", action="store_true")
    part.add_argument("--model-only", action="store_true")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    records = []
    for database in ("qtdb", "ludb"):
        found = wave_training.read_records([database], jobs=arguments.jobs)
        records += sorted(found, key=lambda record: record.lead.name)
    if not arguments.model_only:
        say_scores(wave_training.cross_validate(records, Recipe(), arguments.jobs))
    if not arguments.scores_only:
        store.save(SHIPPED_MODEL, train(wave_training.examples_of(records), Recipe()).pack())
        output.say(f"Wrote {SHIPPED_MODEL}: {SHIPPED_MODEL.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
