"""`evaluate beats` and `train beats`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import evaluate, train
from ecgwear.cli.batch import run_batch
from ecgwear.errors import EcgwearError
from ecgwear.records import suffixes

if TYPE_CHECKING:
    from ecgwear.evaluation.beats import Score
    from ecgwear.jobs.batch import Item


_BEAT_COLUMNS = {
    "qrs_se": "QRS Se",
    "qrs_pp": "QRS +P",
    "veb_se": "VEB Se",
    "veb_pp": "VEB +P",
    "sveb_se": "SVEB Se",
    "sveb_pp": "SVEB +P",
}
_RHYTHM_COLUMNS = {
    "episode_se": "Episode Se",
    "episode_pp": "Episode +P",
    "duration_se": "Duration Se",
    "duration_pp": "Duration +P",
    "duration_sp": "Duration Sp",
}


def _cells(summary: dict[str, Any], columns: dict[str, str]) -> list[str]:
    return [output.number(summary[key], ".2f") for key in columns]


def print_scores(title: str, scores: "dict[str, Score]") -> None:
    """Beats by record and gross, then the gross matrix and rhythms."""
    from ecgwear.evaluation import ec57
    from ecgwear.evaluation.beats import gross

    total = gross(scores.values())
    named = {name + "*" * score.paced: score for name, score in scores.items()} | {"Gross": total}
    rows = [
        (name, *score.matrix[:3].sum(1), *_cells(score.summary(), _BEAT_COLUMNS))
        for name, score in named.items()
    ]
    output.table(title, ("Record", "N", "S", "V", *_BEAT_COLUMNS.values()), rows)
    if any(score.paced for score in scores.values()):
        output.say("* Paced: EC57 leaves it out of the totals.\n")
    summary = total.summary()
    rows = [(name, *counts) for name, counts in summary["matrix"].items()]
    output.table("Beats: reference down, test across", ("", *ec57.COLUMNS), rows)
    if rows := [
        (name.replace("_", " "), found["reference_episodes"], *_cells(found, _RHYTHM_COLUMNS))
        for name, found in summary["rhythms"].items()
    ]:
        output.table("Rhythms, in %", ("", "Episodes", *_RHYTHM_COLUMNS.values()), rows)
    a_day = output.number(summary["false_grave_alerts_a_day"], ".1f")
    output.say(f"False grave alerts: {summary['false_grave_alerts']}, which is {a_day} a day.\n")


def print_done(title: str, done: "list[tuple[Item, Score]]", json: bool) -> None:
    from ecgwear.evaluation import ec57
    from ecgwear.evaluation.beats import gross

    scores = {item.name: score for item, score in done}
    if json:
        by_name = {name: s.summary() | {"paced": s.paced} for name, s in scores.items()}
        total = gross(scores.values()).summary()
        output.print_json({"columns": list(ec57.COLUMNS), "records": by_name, "gross": total})
    else:
        print_scores(title, scores)


def _score(item: "Item", folder: Path | None, ext: str, **choices: Any) -> "Score":
    from ecgwear.evaluation.beats import score_record

    return score_record(item.record, (folder / item.name, ext) if folder else None, **choices)


@evaluate.command("beats")
def evaluate_beats(
    records: options.Records,
    test: Annotated[
        Path | None,
        typer.Option(
            file_okay=False, help="The folder of files to score. Default: run the monitor."
        ),
    ] = None,
    ext: options.TestExt = suffixes.BEATS,
    model: options.Model = None,
    marks: options.BeatMarks = "atr",
    start_seconds: options.StartSeconds = 300,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Score beats and rhythms against reference annotations, by ANSI/AAMI EC57."""
    if test and model:
        raise EcgwearError("--test scores annotations already made. Drop it, or drop --model.")
    if not test and ext != suffixes.BEATS:
        raise EcgwearError("--ext names the files in --test. Add --test, or give --marks.")
    job = partial(
        _score,
        folder=test and test.absolute(),
        ext=ext,
        model=model and model.absolute(),
        reference=marks,
        lead=lead,
        fs=fs,
        start_seconds=start_seconds,
    )
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        print_done("Beats by EC57, in %", done, json)


@train.command("beats")
def train_beats(
    records: options.Records,
    out: options.OutFile,
    personal: Annotated[
        bool, typer.Option("--personal", help="Adapt the shipped model to one person's records.")
    ] = False,
    noise: Annotated[
        list[str] | None,
        typer.Option(metavar="RECORD", help="Noise to mix in, such as nstdb/em. May be repeated."),
    ] = None,
    marks: options.BeatMarks = "atr",
    lead: options.Lead = None,
    fs: options.Fs = None,
    json: options.Json = False,
) -> None:
    """Fit the monitor's networks to records with beat labels."""
    from ecgwear.models import store
    from ecgwear.training.beats.training import train_on

    progress = partial(output.track, description="Training")
    stored = train_on(records, personal, noise or [], lead, fs, marks, progress)
    store.save(out, stored)
    if json:
        output.print_json({"family": stored.family, "file": out} | stored.meta)
        return
    counts = ", ".join(f"{count:,} {name}" for name, count in stored.meta["beats"].items())
    output.say(f"Wrote {out}, from {counts} beats.")
    if kept := stored.meta["kept_from_shipped"]:
        output.say(f"Networks kept from the shipped model: {', '.join(kept)}.")
