"""`detect`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import run_batch

if TYPE_CHECKING:
    from ecgwear.jobs.batch import Item


def _detect(
    item: "Item", folder: Path, lead: str | None, fs: float | None, **choices: Any
) -> dict[str, Any]:
    from ecgwear.analysis.detection import detect_recording
    from ecgwear.protocol import findings
    from ecgwear.records import finding_files
    from ecgwear.records.annotations import symptom_notes
    from ecgwear.records.places import stem_of
    from ecgwear.records.reader import locate, read

    path = locate(item.record)
    found = detect_recording(read(path, lead, fs), **choices)
    notes = symptom_notes(stem_of(path))  # the file about to be replaced may be their only copy
    return findings.summary(found) | {"files": finding_files.write(found, folder, item.name, notes)}


@app.command(rich_help_panel=RECORDINGS)
def detect(
    records: options.Records,
    out: options.OutDir,
    model: Annotated[
        Path | None, typer.Option(help="A model file or a table file. Default: the shipped model.")
    ] = None,
    mode: options.Mode = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="An alert limit. May be repeated."),
    ] = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Run the board's monitor on records: beats, their labels, and alerts."""
    from ecgwear.analysis.detection import StreamDetector
    from ecgwear.board.settings import parse_limits
    from ecgwear.cli.watch import say_findings

    choices: dict[str, Any] = {
        "model": model and model.absolute(),
        "mode": mode,
        "limits": parse_limits(limit or []),
    }
    StreamDetector(250, model, mode)  # a bad choice is one error, not one a record
    job = partial(_detect, folder=out.absolute(), lead=lead, fs=fs, **choices)
    with run_batch(job, records, "Detecting", jobs, scheduler) as done:
        if json:
            output.print_json({"records": {item.name: result for item, result in done}})
            return
        for item, result in done:
            output.say(
                f"{item.name}: wrote {out / item.name}.beat, .alerts.csv and .measurements.csv",
                "bold",
            )
            say_findings(result)
