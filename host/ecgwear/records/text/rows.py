"""Reading the numbers: whole blocks at C speed where they are clean, else cell by cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.recording import check_length
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Layout

_BLOCK_CHARACTERS = 1 << 20
_FEWEST_BLANKS_IN_A_GAP = 5
_SUMMARY = re.compile(r'"?(total|sum|mean|average)', re.IGNORECASE)
_TOKEN = re.compile(r"[^\s,;\[\]\"]+")
_TOKEN_WITH_COMMA = re.compile(r"[^\s;\[\]\"]+")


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


def _blocks(file: TextIO) -> Iterator[str]:
    """Whole lines; a last line without its newline comes alone."""
    while text := file.read(_BLOCK_CHARACTERS) + file.readline(_BLOCK_CHARACTERS):
        whole = text.rfind("\n") + 1
        yield from filter(None, (text[:whole], text[whole:]))


def read_columns(
    source: str, file: TextIO, layout: Layout, wanted: list[int], clock: bool
) -> list[NDArray[np.float64]]:
    """The `wanted` columns: the lead, then perhaps the time, which is text if `clock`."""
    for _ in range(layout.first_line):
        file.readline()
    parts: list[list[NDArray[np.float64]]] = [[] for _ in wanted]
    odd, line, count = _Oddities(), layout.first_line + 1, 0
    for text in _blocks(file):
        lines = layout.tidy(text).removesuffix("\n").split("\n")
        if text.endswith("\n") or not count:
            block = None if clock else _quickly(lines, layout, wanted)
            if block is None:
                block = _carefully(lines, line, layout, wanted, clock, odd)
        else:
            block = _carefully(lines, line, layout, wanted, clock, _Oddities())
            if _is_cut_off(block, [part[-1] for part in parts]):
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
    rows, comma, needed = [], layout.decimal_comma, max(wanted) + 1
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
        values = [None if short and len(wanted) > 1 else cells.number(cell, comma)]
        if len(wanted) > 1:
            stamp = row[wanted[1]]
            values.append(cells.clock_s(stamp) if clock else cells.number(stamp, comma))
        if values[0] is None:
            is_text = not all(map(cells.is_gap, row)) and not layout.is_data(row)
            if is_text or line.startswith("#") or (layout.serial and not cells.is_gap(cell)):
                odd.skipped.append(number)
                continue
            if not cells.is_gap(cell):
                odd.garbled.append(number)
        rows.append(values)
    return np.array(rows, np.float64).reshape(-1, len(wanted))


def _is_cut_off(last: NDArray[np.float64], before: list[NDArray[np.float64]]) -> bool:
    """A last line without a newline counts only if it follows on from the lines before it."""
    for value, column in zip(last.ravel(), before, strict=False):
        recent = column[-1000:][np.isfinite(column[-1000:])]
        if np.isnan(value):
            return True
        if len(recent) > 20 and abs(value - recent[-1]) > 1.5 * np.abs(np.diff(recent)).max():
            return True
    return False


def is_run_on(line: str) -> bool:
    """Whether a line is a whole recording, as `Serial.print` without a newline writes it."""
    tokens = _TOKEN.findall(line[:4000])
    return len(tokens) > 150 and sum(cells.number(t) is not None or t == "!" for t in tokens) > 140


def read_run_on(source: str, file: TextIO, first_line: int) -> NDArray[np.float64]:
    for _ in range(first_line):
        file.readline()
    parts, rest, comma, delimiter = [], "", None, None
    while text := file.read(_BLOCK_CHARACTERS):
        if comma is None:
            head = text[:2000]
            comma = bool(re.search(r"\d,\d+[;\s]+-?\d+,\d", head))
            delimiter = next((d for d in (";", "\t", "," * (not comma)) if d and d in head), None)
        text = re.sub(r"\d\d:\d\d:\d\d\.\d+ ->", " ", rest + text)
        if delimiter:
            text = re.sub(rf"(?<={delimiter}) *(?={delimiter})", "nan", text)
        tokens = (_TOKEN_WITH_COMMA if comma else _TOKEN).findall(text)
        rest = tokens.pop() if tokens and text.endswith(tokens[-1]) else ""
        rest += delimiter if delimiter and text.endswith(delimiter) else ""
        parts.append(np.array([cells.number(token, comma) for token in tokens], np.float64))
        check_length(source, sum(map(len, parts)))
    last = np.array([cells.number(rest, bool(comma))], np.float64)
    return np.concatenate(parts if _is_cut_off(last, parts[-1:]) else [*parts, last])
