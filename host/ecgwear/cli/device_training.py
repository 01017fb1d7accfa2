"""`train ... --for-device`, which the wave and peak families share."""

from functools import partial
from pathlib import Path
from typing import Any

import typer

from ecgwear.cli import output
from ecgwear.errors import EcgwearError


def refuse(context: typer.Context, *names: str) -> None:
    """The board's models have one design, so these choices must have been left alone."""
    for name in names:
        source = context.get_parameter_source(name)
        if source and source.name == "COMMANDLINE":
            raise EcgwearError(f"--for-device takes no --{name.replace('_', '-')}. Drop one.")


def train_for_device(
    family: str,
    records: list[str],
    out: Path,
    reading: dict[str, Any],
    json: bool,
    seed: int,
    steps: int | None = None,
) -> None:
    from ecgwear.evaluation import device_intervals
    from ecgwear.evaluation.wave_training import read_records
    from ecgwear.models import store
    from ecgwear.models.intervals import export, training
    from ecgwear.models.intervals.model import PEAK_FAMILY

    marked = read_records(records, **reading)
    known = device_intervals.templates(marked)
    output.note(f"Training. Records: {len(marked)}. Average beats: {len(known)}.")
    if family == PEAK_FAMILY:
        model = device_intervals.train_peaks(known, seed)
    else:
        progress = partial(output.track, description="Training")
        model = training.train_waves(known, family, steps or training.STEPS, seed, progress)
    size = len(export.table(model))
    store.save(out, model.pack())
    if json:
        result = {"family": family, "for_device": True, "records": len(marked), "file": out}
        output.print_json(result | {"bytes": size, "quantisation": model.quantisation})
    else:
        output.say(f"Wrote {out}: {family} for the board, {size:,} bytes in flash.")
        output.say(f"Make the board's tables with `ecgwear export {out}`.")
