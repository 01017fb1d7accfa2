"""Retrain the board's shipped wave and peak models, and print their cross-validated scores.

python -m tools.retrain.intervals [--scores-only | --model-only] [--jobs N]
"""

import argparse
from collections.abc import Sequence

import numpy as np

from ecgwear.cli import output
from ecgwear.evaluation import device_intervals, wave_training
from ecgwear.evaluation.expert_waves import FOLDS, MarkedLead, assign_folds
from ecgwear.jobs import batch
from ecgwear.models import export, store
from ecgwear.models.intervals.export import table
from ecgwear.models.intervals.model import SHIPPED_PEAKS, SHIPPED_WAVES, DeviceModel
from ecgwear.models.intervals.templates import Template
from ecgwear.models.intervals.training import train_waves
from ecgwear.records.reader import read

_NOISES = (("em", 12), ("ma", 12), ("em", 6))


def say_scores(held_out: Sequence[tuple[MarkedLead, DeviceModel]]) -> None:
    beats, rows = export.shipped_section(b"BEAT"), []
    trials = [("qtdb", "", 0), ("ludb", "", 0), *(("qtdb", *noise) for noise in _NOISES)]
    for database, noise_name, snr_db in trials:
        noise = read(f"nstdb/{noise_name}", 0) if noise_name else None
        expert, board = [], []
        for lead, model in held_out:
            if lead.database == database:
                heard = wave_training.with_noise(lead, noise, snr_db) if noise else lead
                tables = {b"BEAT": beats, b"WAVE": table(model)}
                expert.append(device_intervals.expert_intervals(lead))
                board.append(device_intervals.board_intervals(heard, tables))
        name = f"{database} + {noise_name} at {snr_db} dB" if noise else database
        for part, title in enumerate(("whole record", "marked beats")):
            scores = device_intervals.summarise(np.array(expert), np.array(board)[:, part])
            cells = [
                f"{s['mae_ms']:.1f} ({s['bias_ms']:+.1f}) {s['answered']}/{s['records']}"
                for s in scores.values()
            ]
            rows.append([f"{name}, {title}", *cells])
    title = "Mean absolute error in ms (bias), and records answered"
    output.table(title, ["Data", "PR", "QRS", "QT"], rows)


def save_models(known: Sequence[Template]) -> None:
    store.save(SHIPPED_WAVES, train_waves(known).pack())
    store.save(SHIPPED_PEAKS, device_intervals.train_peaks(known).pack())
    output.say(f"Wrote {SHIPPED_WAVES} and {SHIPPED_PEAKS.name}.")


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
    leads = [record.lead for record in records]
    folds = assign_folds(leads)
    known = [
        (t, f) for r, f in zip(records, folds, strict=True) for t in device_intervals.templates([r])
    ]
    if not arguments.model_only:
        parts = [[t for t, own in known if own != fold] for fold in range(FOLDS)]
        models = batch.map(train_waves, parts, arguments.jobs)
        say_scores([(lead, models[fold]) for lead, fold in zip(leads, folds, strict=True)])
    if not arguments.scores_only:
        save_models([template for template, _ in known])


if __name__ == "__main__":
    main()
