"""Arguments and options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

from ecgwear.errors import EcgwearError

_RECORD_HELP = "A file, or a PhysioNet record such as mitdb/208."


def _ours_or_new(path: Path) -> Path:
    """A model or a table file may be replaced. Anything else may be someone's recording."""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(64)
        if head and not head.startswith(b"ECGT") and b"model.json" not in head:
            raise EcgwearError(
                f"{path} exists, and is no model or table file. Choose another name."
            )
    return path


Record = Annotated[str, typer.Argument(metavar="RECORD", help=_RECORD_HELP)]
Records = Annotated[list[str], typer.Argument(metavar="RECORD...", help=_RECORD_HELP)]
Lead = Annotated[
    str | None, typer.Option(help="The lead's name, or its number from 0. Default: the first ECG.")
]
Fs = Annotated[float | None, typer.Option(help="Samples per second, if the file does not say.")]
OutDir = Annotated[Path, typer.Option("--out", help="The folder to write to.", file_okay=False)]
OutFile = Annotated[
    Path,
    typer.Option("--out", help="The file to write.", dir_okay=False, callback=_ours_or_new),
]
Model = Annotated[Path | None, typer.Option(help="A model file. Default: the shipped one.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use. Default: one a core.")]
Device = Annotated[
    str | None,
    typer.Option(help="A board's name or address, or sim:PORT. Default: the only one in range."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A setting for the board. May be repeated."),
]
Tables = Annotated[
    Path | None, typer.Option(help="A table file from `export`. Default: the shipped models.")
]
Mode = Annotated[
    str | None, typer.Option(help="The detector: monitor (the default), or the thesis's plain one.")
]
Live = Annotated[bool, typer.Option("--live", help="Show the ECG in a browser as it comes.")]
Marks = Annotated[
    str | None,
    typer.Option(
        "--marks",
        metavar="EXT",
        help="The extension of the expert's marks. Default: the lead's name, q1c or wave.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed and records give the same model.")]
