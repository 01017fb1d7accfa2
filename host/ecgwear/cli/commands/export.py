"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import MODELS, app


@app.command(rich_help_panel=MODELS)
def export(
    models: Annotated[
        list[Path] | None, typer.Argument(metavar="[MODEL...]", help="Model files from `train`.")
    ] = None,
    out: options.OutFile = Path("tables.bin"),
    only: Annotated[
        bool, typer.Option("--only", help="Leave out the shipped models' sections.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Turn models into the table file for a board's flash. Shipped models fill in the rest."""
    from ecgcore.tables import MAX_BYTES
    from ecgwear import export as exporter
    from ecgwear.files import write_atomic

    sections = exporter.sections(models or [], fill=not (only and models))
    image = exporter.table_file(sections)
    write_atomic(out, image)
    sizes = {tag.decode(): len(data) for tag, data in sections.items()}
    if json:
        output.print_json({"file": out, "bytes": len(image), "sections": sizes})
        return
    output.table(None, ["Section", "Bytes"], [(tag, f"{size:,}") for tag, size in sizes.items()])
    output.say(f"Wrote {out}: {len(image):,} bytes of the board's {MAX_BYTES:,}.")
    output.say(f"Send it to a board with `ecgwear device tables {out}`.")
