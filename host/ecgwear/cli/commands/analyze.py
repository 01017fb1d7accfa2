"""`ecgwear analyze`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import exit_if_failed, lone_start, run_each
from ecgwear.errors import EcgwearError, command_line
from ecgwear.records import suffixes

_COLUMNS = (
    "Record",
    "Verdict",
    "Duration",
    "Readable",
    "Beats",
    "bpm",
    "PVC",
    "PAC",
    "SDNN ms",
    "QTc ms",
)


@app.command(rich_help_panel=RECORDINGS)
def analyze(
    records: options.Records,
    out: options.OutDir,
    lead: options.Lead = None,
    fs: options.Fs = None,
    start: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TIME", help=f"{options.START_HELP} With --join, one for each undated piece."
        ),
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="Take the records as pieces of one, with gaps between.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Write a verdict and a report for each recording, and a table if there are several."""
    from ecgwear.jobs import batch
    from ecgwear.records.places import refuse_replacing_document
    from ecgwear.report import analyze as analysis
    from ecgwear.report.cohort import write_cohort

    if join:
        if scheduler or resume:
            raise EcgwearError("--join makes one report, here. Leave out --scheduler and --resume.")
        _analyze_joined(records, out, lead, fs, start or [], json)
        return
    folder, began = out.absolute(), lone_start(start or [], records)
    job = partial(
        analysis.analyze_item, folder=folder, lead=lead, fs=fs, start=began, here=Path.cwd()
    )
    journal = analysis.journal(folder, lead, fs, began, resume)
    items = batch.expand(records)
    for item in items:
        refuse_replacing_document(out / f"{item.name}.json")
    if len(items) == 1 and not scheduler:
        with output.stage_bar() as progress:
            outcomes = run_each(partial(job, progress=progress), records, "", journal=journal)
    else:
        outcomes = run_each(job, records, "Analysing", jobs, scheduler, journal)
    done = {outcome.item.name: outcome.result for outcome in outcomes if outcome.result}
    table = out / "cohort.csv" if len(outcomes) > 1 else None
    if table:
        write_cohort(table, ((o.item.name, o.result, o.error) for o in outcomes))
    if json:
        failed = {outcome.item.name: outcome.error for outcome in outcomes if outcome.error}
        output.print_json({"records": done, "failed": failed, "cohort": table})
    elif done:
        output.table(None, _COLUMNS, map(_row, done.values()))
        report = out / f"{next(iter(done))}.html"
        output.say(f"Reports are in {out}, and the table is {table}" if table else f"Open {report}")
        if not table:
            _point_to_review(out, next(iter(done)))
    exit_if_failed(outcomes)


def _analyze_joined(
    records: list[str], out: Path, lead: str | None, fs: float | None, starts: list[str], json: bool
) -> None:
    from ecgwear.jobs import batch
    from ecgwear.records.dating import parse_start
    from ecgwear.report.analyze import analyze_joined

    began, items = list(map(parse_start, starts)), batch.expand(records)
    with output.stage_bar() as progress:
        numbers = analyze_joined(items, out.absolute(), lead, fs, began, progress)
    if json:
        output.print_json({"records": {numbers["record"]: numbers}, "failed": {}, "cohort": None})
    else:
        output.table(None, _COLUMNS, [_row(numbers)])
        output.say(f"Open {out / numbers['record']}.html")
        _point_to_review(out, numbers["record"])


def _point_to_review(out: Path, name: str) -> None:
    command = command_line("ecgwear", "review", out / f"{name}.{suffixes.SHEET}")
    output.note(f"To see all of it, and correct it: {command}")


def _row(numbers: dict[str, Any]) -> list[str]:
    from ecgwear.report.wording import duration, figure, percent

    return [
        numbers["record"],
        numbers["verdict"].replace("atrial_fibrillation", "AF"),
        duration(numbers["duration_s"]).replace("\xa0", " "),
        percent(numbers["readable_pct"]),
        figure(numbers["beats"]),
        figure(numbers["heart_rate"]["mean_bpm"]),
        percent(numbers["pvc"]["burden_pct"]),
        percent(numbers["pac"]["burden_pct"]),
        figure(numbers["hrv"]["sdnn_ms"]),
        figure(numbers["intervals"]["qtc_fridericia"]["median_ms"]),
    ]
