"""`detect`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import lone_start, print_results, run_batch
from ecgwear.records import suffixes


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
    start: options.Start = None,
    clock_times: options.ClockTimes = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Run the board's monitor on records: beats, their labels, and alerts."""
    from ecgwear.board.settings import parse_limits
    from ecgwear.cli.watch import say_findings
    from ecgwear.jobs import per_record

    choices: dict[str, Any] = {
        "model": model and model.absolute(),
        "mode": mode,
        "clock_times": clock_times,
        "limits": parse_limits(limit or []),
    }
    choices["start"] = lone_start([] if start is None else [start], records)
    per_record.check_detector(model, mode)
    job = partial(per_record.detect, folder=out.absolute(), lead=lead, fs=fs, **choices)
    with run_batch(job, records, "Detecting", jobs, scheduler) as done:
        if json:
            print_results(done)
            return
        endings = f".{suffixes.BEATS}, .{suffixes.ALERTS} and .{suffixes.MEASUREMENTS}"
        for item, result in done:
            output.say(f"{item.name}: wrote {out / item.name}{endings}", "bold")
            say_findings(result)
