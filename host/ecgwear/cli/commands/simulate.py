"""`demo` and `simulate`: a board without the hardware."""

import os
import shlex
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgcore import wire
from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.link import LARGEST_ATT_MTU

if TYPE_CHECKING:
    from ecgwear.records.capture_writer import Captured
    from ecgwear.sim.home import Home

_SPEED_HELP = "How many times as fast as the wall's the board's clock runs, at most."


def _positive(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise typer.BadParameter("give a number above 0.")
    return value


def _announce(home: "Home") -> None:
    if home.micropython:
        output.note("Simulating a board: its firmware in MicroPython, its radio in Bumble.")
    else:
        output.note("Simulating a board under CPython: no MicroPython with viper runs here.")


def _report(captured: "Captured") -> Path:
    from ecgwear.report.analyze import analyze_capture

    output.note("Measuring waves and writing the report.")
    return analyze_capture(captured)


def _program() -> str:
    """How the user called this program, so that a suggestion can be pasted."""
    import shutil

    called = Path(sys.argv[0])
    on_path = shutil.which("ecgwear")
    if called.stem != "ecgwear" or (on_path and called.exists() and called.samefile(on_path)):
        return "ecgwear"
    return shlex.quote(sys.argv[0])


@app.command(rich_help_panel=BOARD)
def demo(
    record: options.PlayedRecord = None,
    out: options.OutDir = Path("demo"),
    seconds: Annotated[
        float | None, typer.Option(callback=_positive, help="Play only this much of the record.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(callback=_positive, help=f"{_SPEED_HELP} Default: fast; with --live, 1."),
    ] = None,
    live: options.Live = False,
    settings: options.Settings = None,
    tables: options.Tables = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Play a record through a simulated board, and capture it and its alerts over BLE."""
    from ecgwear.board.settings import apply
    from ecgwear.cli import watch
    from ecgwear.link.capture import relay
    from ecgwear.records.capture_writer import CaptureWriter
    from ecgwear.records.folder_lock import locked
    from ecgwear.sim import setups, simulator
    from ecgwear.sim.process import Conditions

    played = setups.to_play(record, lead, fs, seconds)
    conditions = Conditions(speed or (1 if live else setups.demo_speed(played)))
    changes = apply({}, settings or [])
    terminal = watch.Terminal(played.duration_s)
    model = tables if changes.get("detector") == "off" else None

    async def run(home: "Home", writer: CaptureWriter) -> None:
        # A replay ends by itself; electrodes would go on for ever.
        limit_s = played.duration_s if home.worn else None
        async with (
            simulator.simulate(home, conditions) as board,
            watch.listening(writer, terminal, live) as listeners,
        ):
            await relay(board.device, listeners, limit_s, model)

    with locked(out):
        writer = CaptureWriter(out, force)
        with setups.temporary(played, changes, tables) as home:
            _announce(home)
            watch.until_stopped(run(home, writer))
        result = watch.summary(writer.written, terminal.health)
        if not json:
            watch.say_summary(result)
        reports = [_report(captured) for captured in writer.written]
    if json:
        output.print_json(result | {"reports": reports})
        return
    for report in reports:
        output.say(f"  Wrote {report}, a report to open in a browser")
    program = _program()
    output.say("Try next:", "bold")
    output.say(f"  {program} demo --live --out demo-live    watch it in a browser")
    output.say(f"  {program} analyze FILE --out results     your own ECG: WFDB, EDF, CSV and more")
    output.say(f"  {program} flash                          set up a real board")


@app.command(rich_help_panel=BOARD)
def simulate(
    record: options.PlayedRecord = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
    speed: Annotated[float, typer.Option(callback=_positive, help=_SPEED_HELP)] = 1,
    settings: options.Settings = None,
    tables: options.Tables = None,
    mtu: Annotated[
        int,
        typer.Option(min=wire.SMALLEST_MTU, max=LARGEST_ATT_MTU, help="The link's largest MTU."),
    ] = wire.LARGEST_MTU,
    interval_ms: Annotated[
        float, typer.Option(min=7.5, max=4000, help="The connection interval.")
    ] = 15,
    packets: Annotated[int, typer.Option(min=1, help="Packets a connection event.")] = 6,
    lead: options.Lead = None,
    fs: options.Fs = None,
) -> None:
    """Run a simulated board, which other commands reach with --device sim:PORT.

    Enter presses its BOOT button, and Ctrl-C turns it off.
    """
    import asyncio
    import threading

    from ecgwear.board.settings import apply
    from ecgwear.cli import watch
    from ecgwear.sim import setups, simulator
    from ecgwear.sim.process import Conditions, Link

    link = Link(interval_us=round(interval_ms * 1000), packets=packets, mtu=mtu)

    async def run(home: "Home") -> None:
        loop = asyncio.get_running_loop()
        async with simulator.simulate(home, Conditions(speed, link), port) as board:

            def press_at_each_line() -> None:
                # Not through sys.stdin, whose lock this thread would still hold at exit.
                with suppress(OSError, RuntimeError):
                    while os.read(0, 1024):
                        loop.call_soon_threadsafe(board.board.send, "button", 200)

            if os.name == "posix":  # else a read would stop a simulator run in the background
                signal.signal(signal.SIGTTIN, signal.SIG_IGN)
            threading.Thread(target=press_at_each_line, daemon=True).start()
            output.say(board.device)
            output.note(f"Try: {_program()} capture --device {board.device} --out capture")
            output.note("Enter presses the BOOT button. Ctrl-C turns the board off.")
            await asyncio.Event().wait()

    played = setups.to_play(record, lead, fs)
    with setups.temporary(played, apply({}, settings or []), tables) as home:
        _announce(home)
        watch.until_stopped(run(home))
