"""`ecgwear convert`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app


@app.command(rich_help_panel=RECORDINGS)
def convert(
    record: options.Record,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="NAME.hea for WFDB, NAME.edf or NAME.csv.")
    ],
    annotations: Annotated[
        str | None,
        typer.Option(metavar="EXT", help="The annotation file to carry. Default: beat, else atr."),
    ] = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    start: options.Start = None,
    clock_times: options.ClockTimes = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Write one lead, with its annotations, as WFDB, EDF+ or CSV."""
    from ecgwear.records import writers
    from ecgwear.records.dating import parse_start

    began = None if start is None else parse_start(start)
    written = writers.convert(record, out, lead, fs, annotations, force, began, clock_times)
    if json:
        output.print_json({"files": written})
    else:
        output.say(f"Wrote {', '.join(map(str, written))}")
