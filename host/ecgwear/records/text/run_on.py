"""Samples all on one line."""

import io
import re
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.limits import MAX_LINE_CHARACTERS, MAX_RUN_ON_BYTES, size_text
from ecgwear.records.recording import check_length
from ecgwear.records.text import cells
from ecgwear.records.text.rows import is_cut_off

_TOKEN = re.compile(r"[^\s,;\[\]\"]+")
_TOKEN_WITH_COMMA = re.compile(r"[^\s;\[\]\"]+")
_BLOCK_CHARACTERS = 1 << 20
_MOST_LABELS = 20


def is_run_on(line: str) -> bool:
    """Whether a line is a whole recording, as `Serial.print` without a newline writes it."""
    tokens = _TOKEN.findall(line[:4000])
    return len(tokens) > 150 and sum(cells.number(t) is not None or t == "!" for t in tokens) > 140


def find_run_on(lines: list[str]) -> int | None:
    """The number of the first such line, unless it is one row of a wide table."""
    long = [n for n, line in enumerate(lines[:400]) if is_run_on(line) and "{" not in line]
    widths = {len(re.split(r"[\s,;]+", lines[n].strip())) for n in long[:-1] or long}
    return long[0] if len(long) == 1 or len(widths) > 1 else None


def check_run_on(source: str, file: TextIO) -> None:
    if (size := file.seek(0, io.SEEK_END)) > MAX_RUN_ON_BYTES:
        raise EcgwearError(
            f"{source} has {size_text(size)} of samples on one line, and the limit is "
            f"{size_text(MAX_RUN_ON_BYTES)}. Split it, or save it with one sample a line."
        )
    file.seek(0)


def read_run_on(source: str, file: TextIO, first_line: int) -> NDArray[np.float64]:
    for _ in range(first_line):
        file.readline()
    parts: list[NDArray[np.float64]] = []
    rest, comma, delimiter = "", None, None
    while text := file.read(_BLOCK_CHARACTERS):
        if comma is None:
            head = text[:2000]
            comma = bool(re.search(r"\d,\d+[;\s]+-?\d+,\d", head))
            delimiter = next((d for d in (";", "\t", "," * (not comma)) if d and d in head), None)
        text = re.sub(r"\d\d:\d\d:\d\d\.\d+ ->", " ", rest + text)
        if delimiter:
            text = re.sub(rf"(?<={delimiter}) *(?={delimiter})", "nan", text)
        tokens = (_TOKEN_WITH_COMMA if comma else _TOKEN).findall(text)
        rest = tokens.pop().rstrip("\0") if tokens and text.endswith(tokens[-1]) else ""
        rest += delimiter if delimiter and text.endswith(delimiter) else ""
        if len(rest) > MAX_LINE_CHARACTERS:
            raise EcgwearError(f"{source} has samples with nothing between them. Check the file.")
        if not parts:
            tokens = _without_labels(source, tokens, comma)
        parts.append(np.array([cells.number(token, comma) for token in tokens], np.float64))
        check_length(source, sum(map(len, parts)))
    last = np.array([cells.number(rest, bool(comma))], np.float64)
    return np.concatenate(parts if is_cut_off(last, parts[-1:]) else [*parts, last])


def _without_labels(source: str, tokens: list[str], comma: bool) -> list[str]:
    """Text near the start shows that the cells up to it describe the recording."""
    words = (
        n + 1
        for n, token in enumerate(tokens[:_MOST_LABELS])
        if cells.number(token, comma) is None and not cells.is_gap(token)
    )
    if count := max(words, default=0):
        warn(f"{source}: {count} cell{'s' * (count > 1)} before the samples skipped.")
    return tokens[count:]
