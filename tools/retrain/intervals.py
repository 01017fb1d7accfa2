"""Train the board's shipped wave and peak models, and cross-validate its intervals."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ecgwear.cli import output
from ecgwear.evaluation import device_intervals
from ecgwear.evaluation.wave_scores import in_noise
from ecgwear.models.intervals.model import SHIPPED_PEAKS, SHIPPED_WAVES, DeviceModel
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.training.intervals.peaks import train_peaks
from ecgwear.training.intervals.waves import STEPS, train_waves
from ecgwear.training.noise import read_noise
from ecgwear.training.splits import QTDB, cross_validate
from ecgwear.training.wave_marks import MarkedLead
from tools.retrain import Run, main

_NOISES = (("ma", 12), ("em", 12), ("em", 6))


def retrain(run: Run) -> None:
    records = run.marked()
    waves = train_waves(records, steps=run.steps(STEPS))
    peaks = train_peaks(records, waves)
    run.save(SHIPPED_WAVES, waves.pack())
    run.save(SHIPPED_PEAKS, peaks.pack())


def say_agreement(run: Run) -> None:
    models = [DeviceModel.unpack(run.load(path)) for path in (SHIPPED_WAVES, SHIPPED_PEAKS)]
    signals = (for_board(read(record)) for record in run.records(QTDB))
    found = [device_intervals.agreement(digital.samples, fs, *models) for digital, fs in signals]
    apart_ms, same = (np.concatenate(part) for part in zip(*found, strict=True))
    output.say(
        f"QTDB, integer against floating point: {np.mean(apart_ms <= 4):.2%} of "
        f"{len(apart_ms):,} boundaries within 4 ms, {same.mean():.2%} of {len(same):,} peaks"
    )


def _rows(name: str, held_out: Iterable[tuple[MarkedLead, DeviceModel]]) -> Iterator[list[str]]:
    expert, board = [], []
    for lead, model in held_out:
        expert.append(device_intervals.expert_intervals(lead))
        board.append(device_intervals.board_intervals(lead, device_intervals.tables_of(model)))
    for part, title in enumerate(("whole record", "marked beats")):
        scores = device_intervals.summarise(np.array(expert), np.array(board)[:, part]).values()
        cell = "{mae_ms:.1f} ({bias_ms:+.1f}) {answered}/{records}"
        yield [f"{name}, {title}", *map(cell.format_map, scores)]


def validate(run: Run) -> None:
    held_out = cross_validate(run.marked(), partial(train_waves, steps=run.steps(STEPS)), run.jobs)
    qtdb, ludb = ([p for p in held_out if p[0].database == name] for name in ("qtdb", "ludb"))
    rows = [*_rows("qtdb", qtdb), *_rows("ludb", ludb)]
    for name, snr_db in _NOISES:
        noise = read_noise(f"nstdb/{name}")
        noisy = ((in_noise(lead, noise, snr_db), model) for lead, model in qtdb)
        rows += _rows(f"qtdb + {name} at {snr_db} dB", noisy)
    title = "Mean absolute error in ms (bias), and records answered"
    output.table(title, ["Data", "PR", "QRS", "QT"], rows)


if __name__ == "__main__":
    main(__doc__, retrain, score=say_agreement, validate=validate)
