"""`delineate`."""

from functools import partial
from typing import Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import print_results, run_batch
from ecgwear.records import suffixes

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
    from ecgwear.jobs import per_record

    per_record.check_wave_model(model, on_device)
    choices: dict[str, Any] = {"model": model and model.absolute(), "on_device": on_device}
    job = partial(per_record.delineate, folder=out.absolute(), lead=lead, fs=fs, **choices)
    with run_batch(job, records, "Delineating", jobs, scheduler) as done:
        if json:
            print_results(done)
            return
        rows = [
            [item.name, *("-" if result[key] is None else round(result[key]) for key in _COLUMNS)]
            for item, result in done
        ]
        output.table("Medians of the reliable beats, in ms", ["Record", *_COLUMNS.values()], rows)
        name = done[0][0].name if len(done) == 1 else "NAME"
        output.note(f"Wrote {out / name}.{suffixes.WAVES} and .{suffixes.INTERVALS}")
