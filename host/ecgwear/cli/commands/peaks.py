"""`peaks`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgwear.cli import options, output
from ecgwear.cli.app import RECORDINGS, app
from ecgwear.cli.batch import run_batch

if TYPE_CHECKING:
    from ecgwear.jobs.batch import Item

_WAVES = "PQRST"


def _label(
    item: "Item", folder: Path, model: Path | None, lead: str | None, fs: float | None
) -> dict[str, Any]:
    import warnings

    from ecgwear.analysis import peak_labels
    from ecgwear.errors import EcgwearWarning
    from ecgwear.records.reader import read

    recording = read(item.record, lead, fs)
    found = peak_labels.peaks(recording.signal, recording.fs, model)
    counts = {wave: int((found.labels == wave).sum()) for wave in _WAVES}
    if not counts["R"]:
        message = f"{item.name} has no R peaks. Check --lead and --fs."
        warnings.warn(message, EcgwearWarning, stacklevel=1)
    peak_labels.write_peaks(path := folder / f"{item.name}.peaks.csv", found)
    return {"peaks": counts, "file": path}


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
    from ecgwear.models.grammar.model import load

    load(model)  # a bad model is one error, not one a record
    job = partial(_label, folder=out.absolute(), model=model and model.absolute(), lead=lead, fs=fs)
    with run_batch(job, records, "Labelling", jobs, scheduler) as done:
        if json:
            output.print_json({"records": {item.name: result for item, result in done}})
            return
        rows = [[item.name, *result["peaks"].values()] for item, result in done]
        output.table(None, ["Record", *_WAVES], rows)
        output.note(f"Wrote {out / (done[0][0].name if len(done) == 1 else 'NAME')}.peaks.csv")
