"""`train ... --for-device`, which the wave and peak families share."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ecgwear.cli import output
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.training.wave_marks import Record


def refuse(context: typer.Context, *names: str) -> None:
    """The board's models have one design, so these choices must have been left alone."""
    for name in names:
        source = context.get_parameter_source(name)
        if source and source.name == "COMMANDLINE":
            raise EcgwearError(f"--for-device takes no --{name.replace('_', '-')}. Drop one.")


def train_for_device(
    family: str, marked: "list[Record]", out: Path, json: bool, seed: int, steps: int | None = None
) -> None:
    from ecgwear.models import store
    from ecgwear.models.intervals.export import table
    from ecgwear.models.intervals.model import PEAK_FAMILY
    from ecgwear.training.intervals import peaks, waves

    output.note(f"Training. Records: {len(marked)}.")
    if family == PEAK_FAMILY:
        model = peaks.train_peaks(marked, seed=seed)
    else:
        progress = partial(output.track, description="Training")
        model = waves.train_waves(marked, family, steps or waves.STEPS, seed, progress)
    size = len(table(model))
    store.save(out, model.pack())
    if json:
        result = {"family": family, "for_device": True, "records": len(marked), "file": out}
        output.print_json(result | {"bytes": size, "quantisation": model.quantisation})
    else:
        output.say(f"Wrote {out}: {family} for the board, {size:,} bytes in flash.")
        output.say(f"Make the board's tables with `ecgwear export {out}`.")
