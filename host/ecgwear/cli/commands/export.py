"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgcore import wire
from ecgwear.cli import options, output
from ecgwear.cli.app import MODELS, app


def _loss(figures: dict[str, float]) -> str:
    if "cost_error_nats" in figures:
        return f"costs move by at most {figures['cost_error_nats']:.3f} nats"
    if {"agreement_percent", "decisions"} <= set(figures):
        share = 100 - figures["agreement_percent"]
        return f"{share:.2f}% of {figures['decisions']:,} decisions on training records change"
    if not {"agreement_percent", "beats"} <= set(figures):
        return "not measured"
    changed = f"{100 - figures['agreement_percent']:.1f}% of"
    beats = f"on {figures['beats']:.0f} training beats"
    if not {"float_qt_error_ms", "integer_qt_error_ms"} <= set(figures):
        return f"{changed} peak labels change, {beats}"
    errors = f"{figures['float_qt_error_ms']:.1f} to {figures['integer_qt_error_ms']:.1f} ms"
    return f"{changed} boundaries move over 4 ms, and QT's error from {errors}, {beats}"


@app.command(rich_help_panel=MODELS)
def export(
    models: Annotated[
        list[Path] | None, typer.Argument(metavar="[MODEL...]", help="Model files from `train`.")
    ] = None,
    out: options.OutFile = Path(wire.TABLES_FILE),
    only: Annotated[
        bool, typer.Option("--only", help="Leave out the shipped models' sections.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Turn models into the table file for a board's flash. Shipped models fill in the rest."""
    from ecgcore.tables import MAX_BYTES
    from ecgwear.models import export as exporter
    from ecgwear.records.files import write_atomic

    sections = exporter.sections(models or [], fill=not (only and models))
    image = exporter.table_file(sections)
    write_atomic(out, image)
    sizes = {tag.decode(): len(data) for tag, data in sections.items()}
    measured = exporter.quantisation(models or [])
    losses = {tag.decode(): measured[tag] for tag in sections}
    if json:
        result = {"file": out, "bytes": len(image), "sections": sizes, "quantisation": losses}
        output.print_json(result)
        return
    rows = [(tag, f"{size:,}", _loss(losses[tag])) for tag, size in sizes.items()]
    output.table(None, ["Section", "Bytes", "Lost to quantisation"], rows)
    output.say(f"Wrote {out}: {len(image):,} bytes of the board's {MAX_BYTES:,}.")
    output.say(f"Send it to a board with `ecgwear device tables {out}`.")
