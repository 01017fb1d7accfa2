"""One lead of a table with a sample in each row, or with all of them on one line."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.clock_file import read_clock
from ecgwear.records.leads import choose_lead, fold, is_ecg, lead_name, mv_per_unit
from ecgwear.records.limits import HIGHEST_FS, check_columns, check_stated_rate
from ecgwear.records.recording import UNCALIBRATED, Recording, check_length
from ecgwear.records.samples import given_rate
from ecgwear.records.symptoms import within
from ecgwear.records.text.exports import apple, biopac, labchart, opensignals, shimmer
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.marks import marks_column, read_marks
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated, read_preamble
from ecgwear.records.text.rows import check_lines, read_columns
from ecgwear.records.text.run_on import check_run_on, find_run_on, read_run_on
from ecgwear.records.text.sniffing import sniff, telling
from ecgwear.records.text.starts import choose_start, later, row_starts
from ecgwear.records.text.strays import ignore_broken_rows, mend_start
from ecgwear.records.text.timing import TimeColumn, names_time, read_timebase, time_columns
from ecgwear.records.timebase import Timebase, UnusableTimesError

_HEAD_CHARACTERS = 1 << 20
_EXPORTS = (opensignals, labchart, biopac, shimmer, apple)
_DATED_ROWS = 4
_LARGEST = 1e100  # beyond it, a number is an instrument's or a program's sign for no value


def head_lines(file: TextIO) -> list[str]:
    """The first lines, of which the last may be cut."""
    file.seek(0)
    lines = file.read(_HEAD_CHARACTERS).split("\n")
    file.seek(0)
    return lines


def read_plain(path: Path, file: TextIO, lead: str | int | None, fs: float | None) -> Recording:
    lines = head_lines(file)
    if (line := find_run_on(lines)) is None:
        check_lines(path.name, file)
        return _read_rows(path, file, lines[:-1] if len(lines) > 3 else lines, lead, fs)
    check_run_on(path.name, file)
    stated = read_preamble(lines[:line])
    choose_lead(path.name, [stated.lead or "ECG"], lead)
    rate = _stated_rate(path, stated, fs)
    values = read_run_on(path.name, file, line)
    values = values[mend_start(path.name, values, None, False) :]
    recording = _recording(path, values, Column(), stated, rate)
    return _dated(path, recording, [[*stated.starts], [*stated.dates]])


def _describe(path: Path, lines: list[str]) -> tuple[Layout, Stated]:
    for delimiter in ",;\t|":
        check_columns(path.name, max(line.count(delimiter) for line in lines[:1000]) + 1)
    if not (layout := sniff(lines)):
        raise EcgwearError(f"{path} holds no samples. Give a table with a column of numbers.")
    check_columns(path.name, len(layout.columns))
    described = (export.describe(lines, layout) for export in _EXPORTS)
    stated = next(filter(None, described), None) or read_preamble(lines[: layout.first_line])
    first_line = stated.first_line or layout.first_line
    return replace(layout, columns=stated.columns or layout.columns, first_line=first_line), stated


def _read_rows(
    path: Path, file: TextIO, lines: list[str], lead: str | int | None, fs: float | None
) -> Recording:
    layout, stated = _describe(path, lines)
    lines = lines[layout.first_line :]
    rows = [layout.row(layout.tidy(line)) for line in telling(lines)]
    times = [] if stated.evenly else time_columns(layout, rows)
    index = _lead_column(path, layout, stated, rows, times, lead)
    if not times and (unread := _unread_times(layout, rows)):
        given_rate(path, stated.fs or fs, f"has times such as {unread!r}, which are not understood")
    if all(time.counter for time in times):
        _stated_rate(path, stated, fs)  # refuse before the work, not after it
    elif times[0].fs > HIGHEST_FS:
        check_stated_rate(path.name, times[0].fs, fs)
    wanted = [index, *(time.index for time in times[:1])]
    clock = bool(times) and times[0].clock
    values, *stamps = read_columns(path.name, file, layout, wanted, clock)
    if stamps:
        ignore_broken_rows(values, stamps[0])
    headed = any(column.name for column in layout.columns)
    skipped = mend_start(path.name, values, stamps[0] if stamps else None, headed)
    values, rate = values[skipped:], None
    if times and (base := _timebase(path, times[0], stamps.pop()[skipped:], stated, fs)):
        if not times[0].counter:
            check_stated_rate(path.name, base.fs, fs)
        values = _with_gaps(path, values, base)
        rate = None if times[0].counter else _agreed(path, stated.fs, base.fs)
    rate = rate or _stated_rate(path, stated, fs)
    if stated.columns and (stride := _stride(values)) > 1:
        values, rate = values[::stride].copy(), rate / stride
    recording = _recording(path, values, layout.columns[index], stated, rate)

    filled = [layout.row(layout.tidy(line)) for line in lines[:100] if re.search(r"\w", line)]
    first_rows = filled[skipped:][:_DATED_ROWS]
    # The first row of a marked table is at 0, unless the rows above it were cut.
    marks, first_s = marks_column(layout), 0.0
    if first_rows and (marks or stated.from_start):
        first_s = layout.number(first_rows[0][0], 0) or 0
    said = [later(stated.starts, max(first_s, 0)), *row_starts(first_rows, layout, times, rate)]
    recording = _dated(path, recording, [*said, [*stated.dates]])
    if not marks:
        return recording
    places = (
        ((at_s - first_s) * rate, text) for at_s, text in read_marks(path.name, file, layout, marks)
    )
    symptoms = {round(min(max(at, -1), len(values))): text for at, text in places}
    return replace(recording, symptoms=within(symptoms, 0, len(values)))


def _unread_times(layout: Layout, rows: list[list[str]]) -> str:
    """A cell under a heading that promises times, if it is like one."""
    cells = zip(layout.columns, rows[0] if rows else [], strict=False)
    return next((c[:40] for column, c in cells if names_time(column.name) and c[:1].isdigit()), "")


def _dated(path: Path, recording: Recording, said: list[list[datetime]]) -> Recording:
    dating = read_clock(path, len(recording.signal)) or choose_start(path.name, said)
    return replace(recording, dating=dating)


def _stride(values: NDArray[np.float64]) -> int:
    """An export with channels at several rates fills only every so many rows of a slower one."""
    stride = int(np.argmax(np.isfinite(values[1:100]))) + 1 if len(values) > 100 else 1
    if stride == 1 or np.isnan(values[: 100 * stride : stride]).any():
        return 1
    return stride if np.isfinite(values).sum() == np.isfinite(values[::stride]).sum() else 1


def _stated_rate(path: Path, stated: Stated, fs: float | None) -> float:
    if stated.fs:
        check_stated_rate(path.name, stated.fs, fs)
    return stated.fs if stated.fs and stated.fs < np.inf else given_rate(path, fs)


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
        return any(layout.number(text, index) is not None for text in texts)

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
    headings = [fold(layout.columns[index].heading) for index in indices]
    if isinstance(lead, str) and lead and fold(lead) in headings:
        return indices[headings.index(fold(lead))]
    if len(names) == 1 and not is_ecg(names[0]) and (stated.lead or not names[0]):
        names = [stated.lead or "ECG"]
    return indices[choose_lead(path.name, names, lead)]


def _timebase(
    path: Path, column: TimeColumn, stamps: NDArray[np.float64], stated: Stated, fs: float | None
) -> Timebase | None:
    try:
        return read_timebase(column, stamps, stated.counter_modulus, fs or stated.fs)
    except UnusableTimesError as error:
        given_rate(path, stated.fs or fs, f"has time stamps that {error}")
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
    values[(values > _LARGEST) | (values < -_LARGEST)] = np.nan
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
    )
