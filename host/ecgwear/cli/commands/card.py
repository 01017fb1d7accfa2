"""`card`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.cli.batch import run_batch

if TYPE_CHECKING:
    from ecgwear.jobs.batch import Item


def _write(
    item: "Item", folder: Path, lead: str | None, fs: float | None, force: bool
) -> dict[str, Any]:
    from ecgwear.records.card import replay_file
    from ecgwear.records.files import refuse_overwrite, write_atomic
    from ecgwear.records.reader import read

    # The board's FAT driver reads names in one code page, so they keep to ASCII.
    path = folder / "replay" / f"{item.name.encode('punycode').decode().removesuffix('-')}.ecg"
    refuse_overwrite(path, force)
    recording = read(item.record, lead, fs)
    write_atomic(path, replay_file(recording))
    return {"file": path, "lead": recording.lead, "seconds": len(recording.signal) / recording.fs}


@app.command(rich_help_panel=BOARD)
def card(
    records: options.Records,
    out: options.OutDir,
    lead: options.Lead = None,
    fs: options.Fs = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Put records on an SD card, for the board to replay. --out is the card's top folder."""
    job = partial(_write, folder=out, lead=lead, fs=fs, force=force)
    with run_batch(job, records, "Writing", jobs=1) as done:
        if json:
            output.print_json({"records": {item.name: result for item, result in done}})
            return
        for _, result in done:
            output.say(f"Wrote {result['file']}: {result['seconds']:,.0f} s of {result['lead']}")
