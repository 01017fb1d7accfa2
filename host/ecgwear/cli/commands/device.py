"""`device ...`: a board's status, settings, tables, recordings and bonds, over BLE."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import device as group
from ecgwear.errors import NO_ROOM, EcgwearError

if TYPE_CHECKING:
    from ecgwear.link.manage import Work
    from ecgwear.protocol.status import Status


def _change(device: str | None, work: "Work[None] | None" = None) -> "Status":
    from ecgwear.link import manage

    status = manage.change(device, work, output.note)
    for problem in status.problems:
        output.warn(f"On the board, {problem}.")
    return status


def _begun(status: "Status") -> str:
    """A board that replays begins no segment until it is asked to stream."""
    return f" Segment {status.segment} has begun." if status.segment else ""


def _show(values: dict[str, Any], json: bool) -> None:
    if json:
        output.print_json(values)
        return
    width = max(map(len, values)) + 2
    for name, value in values.items():
        if isinstance(value, bool):
            value = "on" if value else "off"
        elif isinstance(value, tuple):
            value = "; ".join(value) or "none"
        if value not in (None, ""):
            output.say(f"{name:<{width}}{value}")


@group.command()
def status(device: options.Device = None, json: options.Json = False) -> None:
    """Show what the board is doing, and anything that is wrong."""
    from ecgwear.link import manage

    _show(manage.visit(device, manage.describe), json)


@group.command()
def settings(device: options.Device = None, json: options.Json = False) -> None:
    """Show the board's settings and alert limits."""
    from ecgwear.board.settings import in_force
    from ecgwear.link import manage

    _show(in_force(manage.visit(device, manage.read_settings)), json)


@group.command("set")
def set_settings(
    assignments: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    device: options.Device = None,
) -> None:
    """Change settings or alert limits. The board restarts to apply them."""
    from ecgwear.link import manage

    after = _change(device, lambda connection: manage.change_settings(connection, assignments))
    output.say(f"The settings are changed.{_begun(after)}")


@group.command()
def tables(
    file: Annotated[Path, typer.Argument(help="A table file from `export`.", dir_okay=False)],
    device: options.Device = None,
) -> None:
    """Send new tables. The board restarts, and keeps its old ones unless it accepts these."""
    from ecgwear.link import manage
    from ecgwear.models import export

    image = export.read_table_file(file)
    after = _change(device, lambda connection: manage.write_tables(connection, image))
    manage.check_tables(after, image)
    output.say(f"The board runs {file}.")


@group.command()
def download(
    out: options.OutDir,
    segments: Annotated[
        list[int] | None, typer.Argument(metavar="[SEGMENT...]", help="Default: all.")
    ] = None,
    since: Annotated[
        int,
        typer.Option(
            metavar="SEGMENT", min=0, help="Only this one and those after it.", show_default=False
        ),
    ] = 0,
    device: options.Device = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fetch the card's recordings, with the board's own findings. A second run fetches the rest."""
    from ecgwear.link import manage
    from ecgwear.records.card import write_findings
    from ecgwear.records.folder_lock import locked
    from ecgwear.report.wording import beginning, count, elapsed

    if segments and since:
        raise EcgwearError("Give either the segments or --since, not both.")

    def begin(blocks: int) -> Callable[[int], None]:
        return partial(bar.advance, bar.add_task("Downloading", total=blocks))

    with locked(out), output.bar() as bar:
        try:
            paths = manage.visit(
                device,
                lambda link: manage.download_all(link, segments or [], out, force, begin, since),
            )
            recordings = [write_findings(path) for path in paths]
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            raise EcgwearError(
                f"Cannot write to {out}: {error.strerror}. The .ecg files there hold what was "
                "fetched. Free some space, and run this again without --force for the rest."
            ) from error
    if json:
        output.print_json({"files": paths, "recordings": recordings})
        return
    for each in recordings:
        output.say(f"Wrote {each['file']}, with .beat and .csv files")
        began = beginning(each["start"]) or "no time of day, so give `analyze` its --start"
        marked = f"; {count(each['symptoms'], 'symptom')} marked" * bool(each["symptoms"])
        output.say(f"  {elapsed(each['duration_s'])} long{marked}; {began}")
    if not paths:
        output.say("The card holds no recordings.")


@group.command()
def forget(device: options.Device = None) -> None:
    """Clear all the board's bonds, this computer's too."""
    from ecgwear.link import manage

    manage.visit(device, manage.forget_bonds)
    output.say("The bonds are cleared. Remove the board from this computer's Bluetooth settings.")


@group.command()
def restart(device: options.Device = None) -> None:
    """Restart the board, which begins a new segment."""
    output.say(f"The board has restarted.{_begun(_change(device))}")
