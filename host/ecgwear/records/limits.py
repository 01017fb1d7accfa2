"""How large and how fast an input may be. Each limit lies well above real use, of which 72 hours at
1,000 Hz is the measure, and is checked before memory or time is spent on the input."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ecgwear.errors import EcgwearError, warn

LOWEST_FS = 30
HIGHEST_FS = 1_000_000
"""From the slowest rate that shows a beat to an oscilloscope's."""

_CLEAR_WAVES_FS = 50

MAX_SAMPLES = 2**31 - 1
"""Sample indices are 32 bits wide, which is 24 days at 1,000 Hz."""

MAX_FILE_BYTES = 256 * 10**9
"""For a file that is read piece by piece: a text table, or frames of samples."""

MAX_DOCUMENT_BYTES = 4 * 10**9
"""For XML and JSON, which are held whole."""

MAX_LINE_CHARACTERS = 2**20
"""For a row of a table or a line of a header. Samples all on one line are not a row."""

MAX_RUN_ON_BYTES = 500 * 10**6
"""For samples all on one line, as a serial log without newlines has them: 4 days at 360 Hz."""

MAX_COLUMNS = 16_384
"""A table's columns, or the signals or arrays in a file: as many as a spreadsheet has."""

MAX_PARTS = 100_000
"""The segments of a WFDB record, the members of an archive, or the arrays in MATLAB's cells."""

MAX_SCALE = 1e30
"""For a gain, its inverse or an offset: far beyond any converter's, and short of an overflow."""

MAX_MODEL_BYTES = 64 * 10**6
"""Once unpacked. The largest that ships is under 1 MB."""

MAX_UNPACKED_BYTES = 32 * 10**9
# Signals pack to a twentieth at best. Below the allowance, even a flat line is harmless.
MAX_INFLATION = 100
INFLATION_ALLOWANCE_BYTES = 100 * 10**6


def as_rate(fs: Any, source: object = "", analysed: bool = True) -> float:
    """`fs` as a float, if it is in range. `source` is the file that gave it, if one did.

    A signal that is only read or converted, and not `analysed`, may be slower, as breathing is.
    """
    try:
        rate = math.nan if isinstance(fs, str | bytes | bool) else float(fs)
    except (OverflowError, TypeError, ValueError):
        rate = math.nan
    if 0 < rate <= HIGHEST_FS and (rate >= LOWEST_FS or not analysed):
        return rate
    shown = " ".join(repr(fs).split())[:40] if math.isnan(rate) else f"{rate:,.10g} Hz"
    raise EcgwearError(
        f"{f'{source} gives a rate of' if source else 'The rate is'} {shown}, and ecgwear takes "
        f"{LOWEST_FS} to {HIGHEST_FS:,} samples a second. Give the true rate as a number, "
        "with --fs."
    )


def check_stated_rate(source: object, stated_fs: float, fs: float | None) -> None:
    """Before a file's samples are read. Any rate that it states will do, if `fs` replaces it."""
    if fs is None:
        as_rate(stated_fs, source, analysed=False)


def check_rate_for_waves(fs: Any) -> None:
    if (rate := as_rate(fs)) < _CLEAR_WAVES_FS:
        warn(f"{rate:g} Hz is too slow to show the waves well. Record at 250 Hz or more for them.")


def size_text(size_bytes: float) -> str:
    unit, name = next(
        (unit, name)
        for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "bytes"))
        if size_bytes >= unit or unit == 1
    )
    return f"{size_bytes / unit:,.1f}".removesuffix(".0") + f" {name}"


def check_size(path: Path, most_bytes: int = MAX_FILE_BYTES, kind: str = "a file") -> None:
    if (size := path.stat().st_size) > most_bytes:
        raise EcgwearError(
            f"{path} is {size_text(size)}, and the limit for {kind} is {size_text(most_bytes)}. "
            "Check that it is the right file, or make a smaller one."
        )


def check_columns(source: object, count: int, what: str = "columns") -> None:
    if count > MAX_COLUMNS:
        raise EcgwearError(
            f"{source} has {count:,} {what}, and the limit is {MAX_COLUMNS:,}. "
            "Save the ECG lead alone, as one column."
        )


def check_parts(source: object, count: int, what: str) -> None:
    if count > MAX_PARTS:
        raise EcgwearError(
            f"{source} has {count:,} {what}, and the limit is {MAX_PARTS:,}. "
            "Save the ECG lead alone, in one piece."
        )


def check_unpacked(path: Path, sizes: Iterable[int], most_bytes: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse a compressed file whose parts, once unpacked, have these `sizes` in bytes."""
    plausible = max(INFLATION_ALLOWANCE_BYTES, MAX_INFLATION * path.stat().st_size)
    if (total := sum(sizes)) > (most := min(most_bytes, plausible)):
        raise EcgwearError(
            f"{path} would unpack to {size_text(total)}, and the limit for it is "
            f"{size_text(most)}. Check where it came from, or save it again with less in it."
        )
