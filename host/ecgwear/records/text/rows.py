"""Reading the numbers: whole blocks at C speed where they are clean, else cell by cell."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.limits import MAX_LINE_CHARACTERS
from ecgwear.records.recording import check_length
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Layout

_BLOCK_CHARACTERS = 1 << 20
_FEWEST_BLANKS_IN_A_GAP = 5
_SUMMARY = re.compile(r'"?(total|sum|mean|average)', re.IGNORECASE)


@dataclass
class _Oddities:
    """Line numbers worth a warning. Their text is never shown: it may be a name."""

    blank: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    garbled: list[int] = field(default_factory=list)


def _warn(source: str, lines: list[int], what: str) -> None:
    if lines:
        count = f"{len(lines):,} line{'s' * (len(lines) > 1)}"
        warn(f"{source}: {count} {what} (from line {lines[0]}).")


def blocks(source: str, file: TextIO) -> Iterator[str]:
    """Whole lines; a last line without its newline comes alone."""
    while text := file.read(_BLOCK_CHARACTERS) + file.readline(MAX_LINE_CHARACTERS):
        whole = text.rfind("\n") + 1
        if len(text[whole:].strip("\0")) >= MAX_LINE_CHARACTERS:
            raise _long_line(source)
        yield from filter(None, (text[:whole], text[whole:]))


def check_lines(source: str, file: TextIO) -> None:
    """Look here and there for a line far too long, which reading might meet only after minutes."""
    if isinstance(file, io.TextIOWrapper):
        size = file.buffer.seek(0, io.SEEK_END)
        widest = 4 * MAX_LINE_CHARACTERS
        for offset in range(0, size - widest, max(size // 64, widest)):
            file.buffer.seek(offset)
            data = file.buffer.read(widest)
            if b"\n" not in data and b"\r" not in data and data.count(0) < widest * 0.9:
                raise _long_line(source)
        file.seek(0)


def _long_line(source: str) -> EcgwearError:
    return EcgwearError(
        f"{source} has a line of over {MAX_LINE_CHARACTERS:,} characters, which is the limit for "
        "a row. Check that it is the right file, or save it with one sample a line."
    )


def read_columns(
    source: str, file: TextIO, layout: Layout, wanted: list[int], clock: bool
) -> list[NDArray[np.float64]]:
    """The `wanted` columns: the lead, then perhaps the time, which is text if `clock`."""
    for _ in range(layout.first_line):
        file.readline()
    parts: list[list[NDArray[np.float64]]] = [[] for _ in wanted]
    odd, line, count = _Oddities(), layout.first_line + 1, 0
    for text in blocks(source, file):
        lines = layout.tidy(text).removesuffix("\n").split("\n")
        if text.endswith("\n") or not count:
            block = None if clock else _quickly(lines, layout, wanted)
            if block is None:
                block = _carefully(lines, line, layout, wanted, clock, odd)
        else:
            block = _carefully(lines, line, layout, wanted, clock, _Oddities())
            if is_cut_off(block, [part[-1] for part in parts]):
                break
        if len(block):
            for part, column in zip(parts, block.T, strict=True):
                part.append(column.copy())
        line, count = line + len(lines), count + len(block)
        check_length(source, count)
    if len(odd.garbled) > count / 2:
        raise EcgwearError(
            f"{source} has no number in the lead's column on line {odd.garbled[0]}, nor on most "
            "others. Give --lead, or export plain numbers."
        )
    _warn(source, odd.skipped, "without samples skipped")
    _warn(source, odd.garbled, "with an unreadable sample, read as a gap")
    columns = [np.concatenate(parts.pop(0) or [np.empty(0)]) for _ in wanted]
    if len(layout.columns) == 1 and odd.blank:
        return [_with_blanks(source, columns[0], odd, layout.first_line + 1)]
    return columns


def _with_blanks(
    source: str, values: NDArray[np.float64], odd: _Oddities, first_line: int
) -> NDArray[np.float64]:
    """In one column an empty cell is a blank line too. A few are spacing; a run is a gap."""
    lines = np.array(odd.blank)
    rows = lines - first_line - np.arange(len(lines)) - np.searchsorted(odd.skipped, lines)
    inner = (rows > 0) & (rows < len(values))
    missing = inner & (np.bincount(rows)[rows] >= _FEWEST_BLANKS_IN_A_GAP)
    _warn(source, lines[missing].tolist(), "left blank, read as a gap")
    if (spacing := inner & ~missing).sum() < len(values) / 2:  # else it is double-spaced
        _warn(source, lines[spacing].tolist(), "left blank and skipped; write NaN for a gap")
    return np.insert(values, rows[missing], np.nan)


def _quickly(lines: list[str], layout: Layout, wanted: list[int]) -> NDArray[np.float64] | None:
    if layout.decimal_comma:
        if layout.delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    if not lines[0].strip() or _SUMMARY.match(lines[-1]):
        return None
    try:
        block = np.loadtxt(
            lines, delimiter=layout.delimiter, usecols=wanted, comments=None, quotechar='"', ndmin=2
        )
    except ValueError:
        return None
    block[np.isinf(block)] = np.nan
    return block if len(block) == len(lines) else None


def _carefully(
    lines: list[str], first: int, layout: Layout, wanted: list[int], clock: bool, odd: _Oddities
) -> NDArray[np.float64]:
    rows, needed = [], max(wanted) + 1
    for number, line in enumerate(lines, first):
        row = layout.row(line)
        if not any(row) and not (len(row) == 1 and '"' in line):
            odd.blank.append(number)
            continue
        if _SUMMARY.match(line):
            odd.skipped.append(number)
            continue
        # White space cannot show which cell is the empty one.
        short = layout.delimiter is None and len(row) < len(layout.columns) and wanted[0] == 0
        row += [""] * (needed - len(row))
        cell = row[wanted[0]]
        values = [None if short and len(wanted) > 1 else layout.number(cell, wanted[0])]
        if len(wanted) > 1:
            stamp = row[wanted[1]]
            values.append(cells.clock_s(stamp) if clock else layout.number(stamp, wanted[1]))
            if values[0] is not None and values[1] is None and cells.is_word(stamp):
                odd.skipped.append(number)  # a key and its value
                continue
        if values[0] is None:
            empty = [cells.is_gap(each) or cells.is_error(each) for each in row]
            is_text = not (all(empty) or layout.is_data(row) or (cell and cells.is_gap(cell)))
            is_comment = line.startswith("#") and not empty[0]
            if is_text or is_comment or (layout.serial and not cells.is_gap(cell)):
                odd.skipped.append(number)
                continue
            if not cells.is_gap(cell):
                odd.garbled.append(number)
        rows.append(values)
    return np.array(rows, np.float64).reshape(-1, len(wanted))


def is_cut_off(last: NDArray[np.float64], before: list[NDArray[np.float64]]) -> bool:
    """A last line without a newline counts only if it follows on from the lines before it."""
    for value, column in zip(last.ravel(), before, strict=False):
        recent = column[-1000:][np.isfinite(column[-1000:])]
        if np.isnan(value):
            return True
        if len(recent) > 20 and abs(value - recent[-1]) > 1.5 * np.abs(np.diff(recent)).max():
            return True
    return False
