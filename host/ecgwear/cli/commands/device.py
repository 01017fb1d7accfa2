"""`device ...`: a board's status, settings, tables, recordings and bonds, over BLE."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import device as group
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.link.connection import Connection
    from ecgwear.protocol.status import Status

_T = TypeVar("_T")


def _ask(device: str | None, work: "Callable[[Connection], Awaitable[_T]]") -> _T:
    import asyncio

    from ecgwear.link.connection import connect
    from ecgwear.link.radio import Radio

    async def run() -> _T:
        async with connect(Radio(device)) as connection:
            return await work(connection)

    return asyncio.run(run())


def _change(device: str | None, work: "Callable[[Connection], Awaitable[None]]") -> "Status":
    """Do something that a restart puts into effect, and return the status after it."""
    import asyncio

    from ecgwear.link import manage
    from ecgwear.link.connection import connect
    from ecgwear.link.radio import Radio

    async def run() -> "Status":
        radio = Radio(device)
        async with connect(radio) as connection:
            await work(connection)
            output.note("Restarting the board.")
            await manage.reboot(connection)
        return await manage.status_after_boot(radio)

    status = asyncio.run(run())
    for problem in status.problems:
        output.warn(f"On the board, {problem}.")
    return status


def _show(values: dict[str, Any], json: bool) -> None:
    if json:
        output.print_json(values)
        return
    for name, value in values.items():
        if isinstance(value, bool):
            value = "on" if value else "off"
        elif isinstance(value, tuple):
            value = "; ".join(value) or "none"
        if value not in (None, ""):
            output.say(f"{name:<26}{value}")


@group.command()
def status(device: options.Device = None, json: options.Json = False) -> None:
    """Show what the board is doing, and anything that is wrong."""

    async def work(connection: "Connection") -> dict[str, Any]:
        release = await connection.read_standard("2a26") or b""
        battery = await connection.read_standard("2a19")
        return {
            "name": connection.board.name,
            "firmware": release.decode(errors="replace"),
            "battery_percent": battery[0] if battery else None,
            **asdict(await connection.status()),
        }

    _show(_ask(device, work), json)


@group.command()
def settings(device: options.Device = None, json: options.Json = False) -> None:
    """Show the board's settings and alert limits."""
    from ecgwear.board.settings import in_force
    from ecgwear.link.manage import read_settings

    _show(in_force(_ask(device, read_settings)), json)


@group.command("set")
def set_settings(
    assignments: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    device: options.Device = None,
) -> None:
    """Change settings or alert limits. The board restarts to apply them."""
    from ecgwear.board.settings import apply
    from ecgwear.link import manage

    async def work(connection: "Connection") -> None:
        old = await manage.read_settings(connection)
        new = apply(old, assignments)
        if old.get("secure", True) and not new.get("secure", True):
            raise EcgwearError("Security is only turned off by cable. Run `ecgwear flash --open`.")
        await manage.write_settings(connection, new)

    _change(device, work)
    output.say("The settings are changed.")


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
    if after.tables_crc != int.from_bytes(image[-4:], "little"):
        raise EcgwearError(
            f"The board kept its old tables: {after.last_fault}. Export a file with the section "
            "that its detector needs."
        )
    output.say(f"The board runs {file}.")


@group.command()
def download(
    out: options.OutDir,
    segments: Annotated[
        list[int] | None, typer.Argument(metavar="[SEGMENT...]", help="Default: all.")
    ] = None,
    device: options.Device = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fetch the card's recordings, with the board's own findings. A second run fetches the rest."""
    from rich.progress import Progress

    from ecgwear.link import manage
    from ecgwear.records import finding_files
    from ecgwear.records.card import read_findings

    async def work(connection: "Connection") -> list[Path]:
        held = {segment: blocks async for segment, blocks in manage.recordings(connection)}
        if absent := set(segments or ()) - set(held):
            known = ", ".join(map(str, held)) or "none"
            raise EcgwearError(f"The card has no recording {min(absent)}. It has: {known}.")
        wanted = {segment: held[segment] for segment in segments or held if held[segment] > 1}
        paths = [out / f"{segment:08}.ecg" for segment in wanted]
        with Progress(
            console=output.err, transient=True, disable=not output.err.is_terminal
        ) as bar:
            task = bar.add_task("Downloading", total=sum(wanted.values()))
            for (segment, blocks), path in zip(wanted.items(), paths, strict=True):
                await manage.download(
                    connection, segment, blocks, path, force, lambda n: bar.advance(task, n)
                )
        return paths

    paths = _ask(device, work)
    for path in paths:
        finding_files.write(read_findings(path), out, path.stem)
    if json:
        output.print_json({"files": paths})
        return
    for path in paths:
        output.say(f"Wrote {path}, with .beat and .csv files")
    if not paths:
        output.say("The card holds no recordings.")


@group.command()
def forget(device: options.Device = None) -> None:
    """Clear all the board's bonds, this computer's too."""
    from ecgcore import wire

    _ask(device, lambda connection: connection.request(wire.FORGET, b"bond"))
    output.say("The bonds are cleared. Remove the board from this computer's Bluetooth settings.")


@group.command()
def restart(device: options.Device = None) -> None:
    """Restart the board, which begins a new segment."""
    import asyncio

    _change(device, lambda _: asyncio.sleep(0))
    output.say("The board has restarted.")
