"""`review`, `teach` and `evaluate review`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import MODELS, RECORDINGS, app, evaluate
from ecgwear.cli.batch import lone_start, run_batch
from ecgwear.cli.commands.beats import print_done

if TYPE_CHECKING:
    from ecgwear.evaluation.beats import Score
    from ecgwear.jobs.batch import Item

_FOLDER = "Default: the recording's, or `reviews` for a PhysioNet record."


@app.command(rich_help_panel=RECORDINGS)
def review(
    record: options.Record,
    out: Annotated[
        Path | None, typer.Option(file_okay=False, help=f"The folder of its files. {_FOLDER}")
    ] = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    start: options.Start = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
) -> None:
    """See the whole of a recording in a browser, and correct its beats and episodes."""
    import asyncio
    from contextlib import ExitStack, suppress

    from ecgwear.link import stopping
    from ecgwear.report.reviewing import Request, opened
    from ecgwear.web.review.server import ReviewServer

    request = Request(record, out, lead, fs, lone_start([start] if start else [], [record]))
    with ExitStack() as stack:
        with output.stage_bar() as progress:
            held = stack.enter_context(opened(request, progress))

        async def serve() -> None:
            async with ReviewServer(held, port) as server:
                output.say(server.url)
                output.note("Open that in a browser on this computer. Ctrl-C stops it.")
                output.note(f"Each decision is saved at once, in {held.place.decisions}")
                await asyncio.Event().wait()

        with suppress(KeyboardInterrupt):
            stopping.run(serve())
    stem = held.place.folder / held.sheet.about.name
    output.note(f"The report is {stem}.html, and the annotations are {stem}.review")


@app.command(rich_help_panel=MODELS)
def teach(
    record: options.Record,
    review: Annotated[
        Path | None, typer.Option(file_okay=False, help=f"The folder of the review. {_FOLDER}")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            dir_okay=False,
            help="The table file to write. Default: NAME.tables.bin, in that folder.",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Fit the board's detectors to a review, and write their tables if they are the better."""
    from ecgwear.report.reviewing import Request, place_of, read_only
    from ecgwear.teaching.lesson import teach as taught
    from ecgwear.teaching.wording import in_words

    place = place_of(request := Request(record, review))
    file = options.ours_or_new(out or place.folder / f"{place.sheet.stem}.tables.bin")
    with output.stage_bar() as progress:
        result = taught(*read_only(request, place, progress), file, progress)
    words = in_words(result)
    if json:
        output.print_json(result | {"words": words})
        return
    output.say(words["checked"])
    output.table(None, words["table"][0], words["table"][1:])
    for remark in words["remarks"]:
        output.say(remark)
    if words["command"]:
        output.say(f"  {words['command']}")


def _score(item: "Item", **choices: Any) -> "Score":
    from ecgwear.evaluation.review import score_record

    return score_record(item.record, **choices)


@evaluate.command("review")
def evaluate_review(
    records: options.Records,
    decisions: Annotated[int, typer.Option(min=0, help="For each record.")] = 20,
    marks: options.BeatMarks = "atr",
    start_seconds: options.StartSeconds = 300,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Play a reviewer from the reference annotations, and score the result as `beats` does."""
    ways: dict[str, Any] = {"lead": lead, "fs": fs, "start_seconds": start_seconds}
    job = partial(_score, decisions=decisions, reference=marks, **ways)
    with run_batch(job, records, "Reviewing", jobs, scheduler, resume) as done:
        print_done(f"Beats by EC57 after {decisions} decisions a record, in %", done, json)
