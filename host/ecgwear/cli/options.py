"""Arguments and options that two or more commands share, each declared once."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecgcore import tables
from ecgwear.errors import EcgwearError
from ecgwear.records.files import MODEL_HEAD
from ecgwear.records.limits import as_rate

_RECORD_HELP = "A file, or a PhysioNet record such as mitdb/208."


class EmissionKind(StrEnum):
    NETWORK = "network"
    MIXTURE = "mixture"


class FeatureKind(StrEnum):
    CONTEXT = "context"
    SPARSE = "sparse"


def ours_or_new(path: Path) -> Path:
    """A model or a table file may be replaced. Anything else may be someone's recording."""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(64)
        if head and not head.startswith(tables.MAGIC) and MODEL_HEAD.encode() not in head:
            raise EcgwearError(
                f"{path} exists, and is no model or table file. Choose another name."
            )
    return path


def _rate(context: typer.Context, fs: float | None) -> float | None:
    """Refused once, before any record is opened. Only `convert` does not analyse what it reads."""
    return None if fs is None else as_rate(fs, analysed=context.info_name != "convert")


def _seconds(value: float) -> float:
    if math.isnan(value):
        raise EcgwearError("--start-seconds is not a number. Give seconds, from 0.")
    return value


# Reading records
Record = Annotated[str, typer.Argument(metavar="RECORD", help=_RECORD_HELP)]
Records = Annotated[list[str], typer.Argument(metavar="RECORD...", help=_RECORD_HELP)]
Lead = Annotated[
    str | None, typer.Option(help="The lead's name, or its number from 0. Default: the first ECG.")
]
Fs = Annotated[
    float | None, typer.Option(help="Samples per second, if the file does not say.", callback=_rate)
]
START_HELP = "The time of the first sample, as 2026-03-01T08:30, with seconds and a zone if known."
Start = Annotated[str | None, typer.Option(metavar="TIME", help=START_HELP)]
PlayedRecord = Annotated[
    str | None,
    typer.Argument(metavar="[RECORD]", help=f"{_RECORD_HELP} Default: five minutes of that one."),
]

# Results
ClockTimes = Annotated[
    bool, typer.Option("--clock-times", help="End each row of a CSV file in its time of day.")
]
OutDir = Annotated[Path, typer.Option("--out", help="The folder to write to.", file_okay=False)]
OutFile = Annotated[
    Path,
    typer.Option("--out", help="The file to write.", dir_okay=False, callback=ours_or_new),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]

# Many records
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use. Default: one a core.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files."
    ),
]
Resume = Annotated[bool, typer.Option("--resume", help="Skip what an earlier run finished.")]

# Boards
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
Port = Annotated[
    str | None, typer.Option(help="The board's serial port. Default: the only one on USB.")
]
Live = Annotated[bool, typer.Option("--live", help="Show the ECG in a browser as it comes.")]

# Running and scoring models
Model = Annotated[Path | None, typer.Option(help="A model file. Default: the shipped one.")]
Mode = Annotated[
    str | None, typer.Option(help="The detector: monitor (the default), or the thesis's plain one.")
]
Marks = Annotated[
    str | None,
    typer.Option(
        "--marks",
        metavar="EXT",
        help="The extension of the expert's marks. Default: the lead's name, q1c or wave.",
    ),
]
BeatMarks = Annotated[
    str, typer.Option("--marks", metavar="EXT", help="The extension of the reference annotations.")
]
StartSeconds = Annotated[
    float,
    typer.Option(
        min=0, max=1e7, help="Where scoring starts. EC57 says five minutes in.", callback=_seconds
    ),
]
TestExt = Annotated[str, typer.Option(help="The extension of the files in --test.")]

# Training
Seed = Annotated[int, typer.Option(min=0, help="The same seed and records give the same model.")]
ForDevice = Annotated[
    bool, typer.Option("--for-device", help="Fit a model of the board's size, for `export`.")
]
Emissions = Annotated[
    EmissionKind, typer.Option(help="A neural network, or the paper's Gaussian mixtures.")
]
Wavelet = Annotated[
    str | None, typer.Option(help="For mixtures: a PyWavelets name, or raw. Default: coif1.")
]
Steps = Annotated[int | None, typer.Option(min=1, help="For a network: the batches to train on.")]
Features = Annotated[
    FeatureKind, typer.Option(help="A small network's, or the paper's sparse codes.")
]
