"""`card`."""

from functools import partial

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.cli.batch import print_results, run_batch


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
    from ecgwear.jobs import per_record

    job = partial(per_record.card, folder=out, lead=lead, fs=fs, force=force)
    with run_batch(job, records, "Writing", jobs=1) as done:
        if json:
            print_results(done)
            return
        for _, result in done:
            output.say(f"Wrote {result['file']}: {result['seconds']:,.0f} s of {result['lead']}")
