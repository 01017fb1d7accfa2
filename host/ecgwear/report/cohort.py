"""One table for many recordings."""

import csv
from collections.abc import Iterable
from functools import reduce
from pathlib import Path
from typing import Any

from ecgwear.records.files import atomic
from ecgwear.records.writers import as_text_cell

_COLUMNS = {
    "lead": "lead",
    "fs": "fs",
    "duration_s": "duration_s",
    "readable_pct": "readable_pct",
    "beats": "beats",
    **{name: f"heart_rate.{name}" for name in ("mean_bpm", "min_bpm", "max_bpm", "longest_rr_ms")},
    **{name: f"hrv.{name}" for name in ("nn_intervals", "sdnn_ms", "rmssd_ms", "pnn50_pct")},
    **{
        f"{kind}_{name}": f"{kind}.{name}"
        for kind in ("pvc", "pac")
        for name in ("count", "burden_pct", "couplets", "runs")
    },
    "af_burden_pct": "af_burden_pct",
    **{
        f"{name}_ms": f"intervals.{name}.median_ms"
        for name in ("pr", "qrs", "qt", "qtc_fridericia", "qtc_bazett")
    },
}
# These follow `error`, since programs count on the places of the columns before it.
_LAST_COLUMNS = ("verdict", "confidence")


def write_cohort(path: Path, rows: Iterable[tuple[str, dict[str, Any] | None, str | None]]) -> None:
    """Each of `rows` is a record's name, and its numbers or else why it failed."""
    # The byte-order mark makes Excel read accented names as UTF-8; it is only there if they are.
    table: list[list[Any]] = [["record", *_COLUMNS, "error", *_LAST_COLUMNS]]
    for name, numbers, error in rows:
        keys = (key.split(".") for key in _COLUMNS.values())
        values = (reduce(dict.__getitem__, key, numbers) if numbers else None for key in keys)
        cells = (name, *values, error, *((numbers or {}).get(key) for key in _LAST_COLUMNS))
        table.append([as_text_cell(c) if isinstance(c, str) else c for c in cells])
    encoding = "utf-8" if str(table).isascii() else "utf-8-sig"
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding=encoding, errors="replace", newline="") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows(table)
