"""What commands that take many records share: their options, progress and failures.

    with run_batch(partial(work, out=out.absolute()), records, "Working", jobs, scheduler) as done:
        for item, result in done:
            ...

Failures are printed as they happen, and end the command with status 1 once the block has printed
what did succeed.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

import typer

from ecgwear.cli import output
from ecgwear.cli.compiling import announcing
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.jobs.batch import Item, Journal, Outcome, Spread, Unfinished

_R = TypeVar("_R")


def run_each(
    job: "Callable[[Item], _R]",
    records: Iterable[str | Path],
    description: str,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: "Journal | Unfinished | None" = None,
) -> "list[Outcome[_R]]":
    """Every record's outcome, in the order given. Warnings and failures are printed on the way."""
    from ecgwear.jobs import batch

    items = batch.expand(records)
    running = batch.run(partial(announcing, job), items, jobs, scheduler, journal)
    outcomes = {}
    # A lone record's job may draw a bar of its own.
    for _ in output.track(items, description) if len(items) > 1 else items:
        outcome = next(running)
        outcomes[outcome.item] = outcome
        for warning in outcome.warnings:
            output.warn(_about(outcome.item, warning, len(items)))
        if outcome.error is not None:
            output.fail(EcgwearError(_about(outcome.item, outcome.error, len(items))))
    next(running, None)  # lets the pool or the cluster's client close
    if resumed := sum(outcome.resumed for outcome in outcomes.values()):
        output.note(f"Kept {resumed} of {len(items)} records from an earlier run.")
    return [outcomes[item] for item in items]


def _about(item: "Item", message: str, count: int) -> str:
    return message if count == 1 or item.name in message else f"{item.name}: {message}"


def lone_start(starts: Sequence[str], records: Iterable[str | Path]) -> datetime | None:
    """What --start gave, if anything, for a batch that must then be of one record."""
    from ecgwear.jobs import batch
    from ecgwear.records.dating import parse_start

    if starts and (len(starts) > 1 or len(batch.expand(records)) > 1):
        raise EcgwearError("--start dates one recording. Give one of each, and run this again.")
    return parse_start(starts[0]) if starts else None


def exit_if_failed(outcomes: "list[Outcome[_R]]") -> None:
    if failed := sum(outcome.error is not None for outcome in outcomes):
        if len(outcomes) > 1:
            output.note(f"{failed} of {len(outcomes)} records failed.", "red")
        raise typer.Exit(1)


@contextmanager
def run_batch(
    job: "Callable[[Item], _R]",
    records: Iterable[str | Path],
    description: str,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool | None = None,
) -> "Iterator[list[tuple[Item, _R]]]":
    """Yield the items that succeeded with their results. If none did, the block does not run.

    Unless `resume` is None, an interrupted batch can be resumed.
    """
    from ecgwear.jobs.batch import Unfinished

    journal = None if resume is None else Unfinished(job, resume)
    outcomes = run_each(job, records, description, jobs, scheduler, journal)
    if journal:
        journal.clear()
    done = [(o.item, cast(_R, o.result)) for o in outcomes if o.error is None]
    if done or not outcomes:
        yield done
    exit_if_failed(outcomes)


def print_results(done: "list[tuple[Item, _R]]") -> None:
    output.print_json({"records": {item.name: result for item, result in done}})


def spread(jobs: int | None, scheduler: str | None, resume: bool, description: str) -> "Spread":
    """`batch.map` with a command's options, and a progress bar."""
    from ecgwear.jobs import batch

    progress = partial(output.track, description=description)
    return partial(batch.map, jobs=jobs, scheduler=scheduler, resume=resume, progress=progress)
