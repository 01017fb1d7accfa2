"""`demo` and `simulate`: a board without the hardware."""

import os
import shlex
import signal
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.records.capture_writer import Captured
    from ecgwear.records.recording import Recording
    from ecgwear.sim.home import Home

_DEMO_S = 12
_SPEED_HELP = "How many times as fast as the wall's the board's clock runs, at most."


def _positive(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise typer.BadParameter("give a number above 0.")
    return value


def _read(record: str | None, lead: str | None, fs: float | None) -> "Recording":
    from ecgwear.records.reader import read
    from ecgwear.sim.setups import example_recording

    return read(record, lead, fs) if record else example_recording()


def _prepare(
    folder: str, recording: "Recording", settings: list[str] | None, tables: Path | None
) -> "Home":
    from ecgwear.board.settings import apply
    from ecgwear.sim import setups

    image = tables.read_bytes() if tables else None
    home = setups.prepare(Path(folder), recording, apply({}, settings or []), image)
    if home.micropython:
        output.note("Simulating a board: its firmware in MicroPython, its radio in Bumble.")
    else:
        output.note("Simulating a board under CPython: no MicroPython with viper runs here.")
    return home


def _report(captured: "Captured") -> Path:
    from ecgwear.analysis.detection import detect_recording
    from ecgwear.records.annotations import symptom_notes
    from ecgwear.records.reader import read
    from ecgwear.report import analyze as analysis

    record = captured.record
    output.note("Measuring waves and writing the report.")
    recording = read(record, 0)
    # The plain detector finds no beats, and a report is made of them.
    found = captured.found if len(captured.found.beats) else detect_recording(recording)
    analysis.analyze_recording(recording, record.parent, found=found, notes=symptom_notes(record))
    return record.with_suffix(".html")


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
    from ecgwear.cli import recording, watch
    from ecgwear.records.capture_writer import CaptureWriter
    from ecgwear.sim import simulator
    from ecgwear.sim.process import Conditions

    played = _read(record, lead, fs)
    if seconds and seconds * played.fs < len(played.signal):
        played = replace(played, signal=played.signal[: round(seconds * played.fs)])
    if not len(played.signal):
        raise EcgwearError("There is not one sample to play. Give more --seconds.")
    duration_s = len(played.signal) / played.fs
    conditions = Conditions(speed or (1 if live else max(duration_s / _DEMO_S, 10)))
    on_host = apply({}, settings or []).get("detector") == "off"
    writer, terminal = CaptureWriter(out, force), watch.Terminal(duration_s)

    async def run(home: "Home") -> None:
        # A replay ends by itself; electrodes would go on for ever.
        limit_s = duration_s if home.worn else None
        async with simulator.simulate(home, conditions) as board:
            chosen = recording.Options(limit_s, tables if on_host else None, live=live)
            await recording.record(board.device, writer, terminal, chosen)

    with tempfile.TemporaryDirectory(prefix="ecgwear-") as folder:
        watch.until_stopped(run(_prepare(folder, played, settings, tables)))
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
    mtu: Annotated[int, typer.Option(min=23, max=517, help="The link's largest MTU.")] = 247,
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

    from ecgwear.cli import watch
    from ecgwear.sim import simulator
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

    with tempfile.TemporaryDirectory(prefix="ecgwear-") as folder:
        watch.until_stopped(run(_prepare(folder, _read(record, lead, fs), settings, tables)))
