"""`scan` and `capture`."""

from typing import Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app


@app.command(rich_help_panel=BOARD)
def scan(
    device: options.Device = None,
    seconds: Annotated[float, typer.Option(min=0.1, help="How long to listen.")] = 5,
    json: options.Json = False,
) -> None:
    """List the boards in range."""
    import asyncio

    from ecgwear.link.radio import Radio

    radio = Radio(device)
    boards = asyncio.run(radio.scan(seconds))
    if not boards:
        raise radio.nothing_found()
    rows = [{"name": b.name, "address": b.address, "rssi_dbm": b.rssi_dbm} for b in boards]
    if json:
        output.print_json({"boards": rows})
    else:
        cells = [
            [b.name, b.address, "connected" if b.rssi_dbm is None else b.rssi_dbm] for b in boards
        ]
        output.table(None, ["Name", "Address", "Signal, dBm"], cells)


@app.command(rich_help_panel=BOARD)
def capture(
    out: options.OutDir,
    device: options.Device = None,
    seconds: Annotated[
        float | None, typer.Option(help="Stop after this much signal. Default: at Ctrl-C.")
    ] = None,
    live: options.Live = False,
    lsl: Annotated[bool, typer.Option("--lsl", help="Publish to Lab Streaming Layer.")] = False,
    model: options.Model = None,
    mode: options.Mode = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Record a board's ECG and alerts as a WFDB record.

    If the board's detector is off, the host runs it, with --model and --mode.
    """
    from ecgwear.cli import watch
    from ecgwear.link.capture import relay
    from ecgwear.records.capture_writer import CaptureWriter, DiskFailed
    from ecgwear.records.folder_lock import locked

    if model or mode:
        from ecgwear.jobs.per_record import check_detector

        check_detector(model, mode)
    terminal = watch.Terminal(seconds)

    async def run(writer: CaptureWriter) -> None:
        async with watch.listening(writer, terminal, live, lsl) as listeners:
            await relay(device, listeners, seconds, model, mode)

    with locked(out):
        writer = CaptureWriter(out, force)
        try:
            watch.until_stopped(run(writer))
        except DiskFailed:
            raise
        except Exception:
            for captured in writer.written:
                output.note(f"What came before the error is in {captured.record}.hea.")
            raise
    result = watch.summary(writer.written, terminal.health)
    output.print_json(result) if json else watch.say_summary(result)
