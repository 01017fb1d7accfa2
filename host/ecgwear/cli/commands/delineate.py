"""`delineate`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import run_batch
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.jobs.batch import Item

_COLUMNS = {
    "beats": "Beats",
    "reliable_beats": "Reliable",
    "rr_ms": "RR",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_bazett_ms": "QTcB",
    "qtc_fridericia_ms": "QTcF",
}


def _delineate(
    item: "Item",
    folder: Path,
    model: Path | None,
    on_device: bool,
    lead: str | None,
    fs: float | None,
) -> dict[str, Any]:
    import warnings

    from ecgwear.analysis import delineation
    from ecgwear.errors import EcgwearWarning
    from ecgwear.records.reader import read

    recording = read(item.record, lead, fs)
    if on_device:
        from ecgwear.analysis.on_device import delineate_on_device, tables_for

        beats = delineate_on_device(recording, tables_for(model))
    else:
        beats = delineation.delineate(recording.signal, recording.fs, model)
    if beats.reliable.sum() <= len(beats) / 2:
        found = f"too few clean beats ({beats.reliable.sum()} of {len(beats)})"
        nothing = "no average beat that the board would report" if on_device else "no beats"
        message = f"{item.name} has {found if len(beats) else nothing}. Check --lead and --fs."
        warnings.warn(message, EcgwearWarning, stacklevel=1)
    return beats.summary() | {"files": delineation.write_delineation(beats, folder, item.name)}


def _check_model(model: Path | None, on_device: bool) -> None:
    """A bad model is one error, not one a record."""
    from ecgwear.analysis.delineation import load_model
    from ecgwear.models import store

    if on_device:
        from ecgwear.analysis.detection import StreamDetector
        from ecgwear.analysis.on_device import tables_for

        StreamDetector(250, tables_for(model), "monitor")
    elif model and "for_device" in store.load(model).meta:
        raise EcgwearError(f"{model} is a model for the board. Add --on-device.")
    else:
        load_model(model)


@app.command(rich_help_panel=RECORDINGS)
def delineate(
    records: options.Records,
    out: options.OutDir,
    model: options.Model = None,
    on_device: Annotated[
        bool,
        typer.Option("--on-device", help="Run the board's code, which marks 30 s averages."),
    ] = False,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Mark each beat's waves, and measure its PR, QRS and QT with a confidence."""
    _check_model(model, on_device)
    model = model and model.absolute()
    job = partial(
        _delineate, folder=out.absolute(), model=model, on_device=on_device, lead=lead, fs=fs
    )
    with run_batch(job, records, "Delineating", jobs, scheduler) as done:
        if json:
            output.print_json({"records": {item.name: result for item, result in done}})
            return
        rows = [
            [item.name, *("-" if result[key] is None else round(result[key]) for key in _COLUMNS)]
            for item, result in done
        ]
        output.table("Medians of the reliable beats, in ms", ["Record", *_COLUMNS.values()], rows)
        name = done[0][0].name if len(done) == 1 else "NAME"
        output.note(f"Wrote {out / name}.wave and .intervals.csv")
