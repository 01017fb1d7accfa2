"""Reading one lead of a text file."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.clock_file import read_clock
from ecgwear.records.dating import Dating, find_moment
from ecgwear.records.decoding import open_text
from ecgwear.records.leads import choose_lead, is_ecg, lead_name, mv_per_unit
from ecgwear.records.recording import UNCALIBRATED, Recording, check_length
from ecgwear.records.symptoms import within
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout, sniff, telling
from ecgwear.records.text.marks import is_phones, read_marks
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated, read_preamble
from ecgwear.records.text.rows import is_run_on, read_columns, read_run_on
from ecgwear.records.text.timing import TimeColumn, read_timebase, time_columns
from ecgwear.records.timebase import Timebase, UnusableTimesError

_HEAD_CHARACTERS = 1 << 20
_LONGEST_S = 100 * cells.DAY_S


def read_text(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    """`fs` is used only if the file gives no rate."""
    with open_text(path) as file:
        return read_table(path, file, lead, fs)


def read_table(path: Path, file: TextIO, lead: str | int | None, fs: float | None) -> Recording:
    """As `read_text`, from any text that can seek and stands at its start. `path` names it."""
    text = file.read(_HEAD_CHARACTERS)
    lines = text.split("\n")
    file.seek(0)
    long = [n for n, line in enumerate(lines[:400]) if is_run_on(line) and "{" not in line]
    if long and not _is_wide_table(lines, long):
        stated = read_preamble(tuple(lines[: long[0]]))
        choose_lead(path.name, [stated.lead or "ECG"], lead)
        values = read_run_on(path.name, file, long[0])
        return _recording(path, values, Column(), stated, stated.fs or _given(path, fs))

    lines = lines[:-1] if len(lines) > 3 else lines  # the last may be cut
    if not (layout := sniff(lines)):
        raise EcgwearError(f"{path} holds no samples. Give a table with a column of numbers.")
    stated = read_preamble(tuple(lines[: layout.first_line]))
    if stated.columns:
        layout = replace(layout, columns=stated.columns)
    rows = [layout.row(layout.tidy(line)) for line in telling(lines[layout.first_line :])]
    times = time_columns(layout, rows)
    index = _lead_column(path, layout, stated, rows, times, lead)
    if not stated.fs and all(time.counter for time in times):
        _given(path, fs)  # refuse before the work, not after it
    wanted = [index, *(time.index for time in times[:1])]
    clock = bool(times) and times[0].clock
    values, *stamps = read_columns(path.name, file, layout, wanted, clock)
    phones = is_phones(layout)
    marks = list(read_marks(file, layout)) if phones else []

    rate = stated.fs
    if times and (base := _timebase(path, times[0], stamps.pop(), stated, fs)):
        values = _with_gaps(path, values, base)
        rate = rate if times[0].counter else _agreed(path, stated.fs, base.fs)
    # The phone's first row is at 0, unless the rows above it were cut.
    first_s = (cells.number(rows[0][0], layout.decimal_comma) or 0) if phones and rows else 0
    if stated.start and 0 < first_s < _LONGEST_S:
        stated = replace(stated, start=stated.start + timedelta(seconds=first_s))
    elif rows and not stated.start:
        # With tabs, so that a sample after the time is not taken for its zone.
        stated = replace(stated, start=find_moment("\t".join(rows[0])))
    recording = _recording(path, values, layout.columns[index], stated, rate or _given(path, fs))
    symptoms = {round((at_s - first_s) * recording.fs): text for at_s, text in marks}
    return replace(recording, symptoms=within(symptoms, 0, len(recording.signal)))


def _is_wide_table(lines: list[str], long: list[int]) -> bool:
    widths = {len(re.split(r"[\s,;]+", lines[n].strip())) for n in long[:-1] or long}
    return len(long) > 1 and len(widths) == 1


def _given(path: Path, fs: float | None, cause: str = "does not say its rate") -> float:
    if fs is None:
        hint = re.search(r"(\d+(?:\.\d+)?) ?hz", path.name, re.IGNORECASE)
        example = f"; its name suggests --fs {hint[1]}" if hint else ""
        raise EcgwearError(f"{path} {cause}. Give the samples per second with --fs{example}.")
    return fs


def _lead_column(
    path: Path,
    layout: Layout,
    stated: Stated,
    rows: list[list[str]],
    times: list[TimeColumn],
    lead: str | int | None,
) -> int:
    def holds_numbers(index: int) -> bool:
        texts = (row[index] for row in rows if index < len(row))
        return any(cells.number(text, layout.decimal_comma) is not None for text in texts)

    indices = [
        index
        for index, column in enumerate(layout.columns)
        if all(index != time.index for time in times)
        and column.units != NOT_A_SIGNAL
        and (is_ecg(column.name) or holds_numbers(index))
    ]
    if len(indices) > max(64, len(rows)):
        raise EcgwearError(f"{path} has a signal in each row. Save it with one lead a column.")
    names = [layout.columns[index].name for index in indices]
    if len(names) == 1 and not is_ecg(names[0]) and (stated.lead or not names[0]):
        names = [stated.lead or "ECG"]
    return indices[choose_lead(path.name, names, lead)]


def _timebase(
    path: Path, column: TimeColumn, stamps: NDArray[np.float64], stated: Stated, fs: float | None
) -> Timebase | None:
    try:
        return read_timebase(column, stamps, stated.counter_modulus)
    except UnusableTimesError as error:
        _given(path, stated.fs or fs, f"has time stamps that {error}")
        warn(f"{path.name} has time stamps that {error}. They are ignored.")
        return None


def _agreed(path: Path, stated_fs: float | None, measured_fs: float) -> float:
    if stated_fs and abs(stated_fs / measured_fs - 1) < 0.01:
        return stated_fs
    if stated_fs:
        message = f"{path.name} says {stated_fs:g} Hz, but is read at {measured_fs:g} Hz"
        warn(f"{message}, as its time stamps show.")
    return measured_fs


def _with_gaps(path: Path, values: NDArray[np.float64], base: Timebase) -> NDArray[np.float64]:
    if not len(base.rows):
        return values
    check_length(path.name, len(values) + int(base.missing.sum(dtype=float)), len(values))
    return np.insert(values, np.repeat(base.rows, base.missing), np.nan)


def _recording(
    path: Path, values: NDArray[np.float64], column: Column, stated: Stated, fs: float
) -> Recording:
    named = is_ecg(column.name)
    calibrated = stated.gain is not None and named
    scale = mv_per_unit(column.units or (stated.units if named or not stated.columns else ""))
    whole = all(
        np.array_equal(part, np.rint(part), equal_nan=True)
        for part in np.array_split(values, 1 + len(values) // (1 << 20))
    )
    counts_per_unit = (stated.gain if calibrated else None) or 1 / (scale or 1.0)
    baseline = stated.baseline if calibrated else 0
    values -= baseline
    values /= counts_per_unit
    return Recording(
        name=path.stem,
        signal=values,
        fs=fs,
        lead=lead_name(column.name) or stated.lead or "ECG",
        units="mV" if scale else UNCALIBRATED,
        gain=counts_per_unit if whole and (not scale or counts_per_unit >= 50) else None,
        baseline=baseline,
        dating=read_clock(path, len(values)) or (Dating(stated.start) if stated.start else None),
    )
