"""`peaks`."""

from functools import partial

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import print_results, run_batch
from ecgwear.records import suffixes


@app.command(rich_help_panel=RECORDINGS)
def peaks(
    records: options.Records,
    out: options.OutDir,
    model: options.Model = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Label the P, Q, R, S and T peaks."""
    from ecgwear.jobs import per_record
    from ecgwear.models.grammar.model import load
    from ecgwear.protocol.findings import PEAKS

    load(model)  # a bad model is one error, not one a record
    model = model and model.absolute()
    job = partial(per_record.peaks, folder=out.absolute(), model=model, lead=lead, fs=fs)
    with run_batch(job, records, "Labelling", jobs, scheduler) as done:
        if json:
            print_results(done)
            return
        rows = [[item.name, *result["peaks"].values()] for item, result in done]
        output.table(None, ["Record", *PEAKS], rows)
        name = done[0][0].name if len(done) == 1 else "NAME"
        output.note(f"Wrote {out / name}.{suffixes.PEAKS}")
