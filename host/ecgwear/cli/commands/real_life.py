"""`evaluate strips` and `evaluate alarms`."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import evaluate
from ecgwear.cli.batch import run_batch

_TITLES = {"strips": "Strips, by the experts' class", "alarms": "Bedside alarms"}
_COLUMNS = {
    "strips": "Strips",
    "with_af_alert": "With an AF alert, %",
    "with_v_beat": "With a V beat, %",
    "grave_alerts": "Grave alerts",
    "true_alarms": "True",
    "confirmed": "Confirmed, %",
    "false_alarms": "False",
    "rejected": "Rejected, %",
    "readable": "Readable, %",
}


def print_summary(title: str, summary: dict[str, dict[str, Any]]) -> None:
    def shown(cell: float) -> int | str:
        return cell if isinstance(cell, int) else output.number(cell, ".1f")

    rows = [(name.replace("_", " "), *map(shown, row.values())) for name, row in summary.items()]
    output.table(title, ["", *(_COLUMNS[key] for key in next(iter(summary.values())))], rows)


def _scored(item: Any, score: Callable[..., Any], **choices: Any) -> Any:
    return score(item.record, **choices)


@evaluate.command("strips", help="Score the monitor on strips that a REFERENCE.csv classes.")
@evaluate.command("alarms", help="Score the monitor on bedside alarms that experts have judged.")
def real_life(
    context: typer.Context,
    records: options.Records,
    model: options.Model = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    from ecgwear.evaluation import real_life
    from ecgwear.jobs.per_record import check_detector

    what = str(context.info_name)
    score, summarise = real_life.SCORERS[what]
    check_detector(model, "monitor")
    file: Path | None = model and model.absolute()
    job = partial(_scored, score=score, model=file, lead=lead, fs=fs)
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        summary = summarise(result for _, result in done)
        if not model and any(Path(item.record).parent.name.startswith("cinc") for item, _ in done):
            output.warn(
                "The shipped model learnt from the CinC challenges, so these scores may flatter "
                "it. The source's docs/evidence/monitor.md has the cross-validated ones."
            )
        if json:
            by_name = {item.name: asdict(result) for item, result in done}
            output.print_json({"records": by_name, "summary": summary})
        else:
            print_summary(_TITLES[what], summary)
