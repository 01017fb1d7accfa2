"""Reading one lead of a text file."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.decoding import open_text
from ecgwear.records.recording import Recording, check_amplitude
from ecgwear.records.splicing import join
from ecgwear.records.text.exports import labchart
from ecgwear.records.text.packed import find_packed, unpack
from ecgwear.records.text.plain import head_lines, read_plain
from ecgwear.records.text.rows import blocks, check_lines


def read_text(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    """`fs` is used only if the file gives no rate."""
    with open_text(path) as file:
        return read_table(path, file, lead, fs)


def read_table(path: Path, file: TextIO, lead: str | int | None, fs: float | None) -> Recording:
    """As `read_text`, from any text that can seek. `path` names it."""
    lines = head_lines(file)
    with np.errstate(all="ignore"):  # a cell may hold any number
        if packed := find_packed(lines):
            check_lines(path.name, file)
            with _scratch() as plain:
                unpack(path.name, file, packed, lead, plain)
                recording = read_plain(path, plain, 0, fs)
            recording = replace(recording, lead="signal") if packed.is_withings else recording
        elif labchart.is_labchart(lines):
            check_lines(path.name, file)
            pieces = [read_plain(path, block, lead, fs) for block in _labchart_blocks(path, file)]
            recording = _joined(path, pieces)
        else:
            recording = read_plain(path, file, lead, fs)
        check_amplitude(path.name, recording)
    return recording


def _scratch() -> TextIO:
    return tempfile.TemporaryFile("w+", encoding="utf-8")


def _labchart_blocks(path: Path, file: TextIO) -> Iterator[TextIO]:
    """Each as a table of its own, which lasts until the next is asked for."""
    if sum(len(labchart.BLOCK.findall(text)) for text in blocks(path.name, file)) < 2:
        yield file
        return
    file.seek(0)
    with _scratch() as block:
        begun = False
        for line in file:
            if "=" in line and labchart.BLOCK.match(line):
                if begun:
                    yield block
                block.seek(0)
                block.truncate()
                begun = True
            block.write(line)
        yield block


def _joined(path: Path, pieces: list[Recording]) -> Recording:
    if len(pieces) > 1 and all(piece.dating for piece in pieces):
        with suppress(EcgwearError):
            return replace(join(pieces), name=path.stem)
    longest = max(range(len(pieces)), key=lambda number: pieces[number].duration_s)
    if len(pieces) > 1:
        warn(
            f"{path.name} has {len(pieces)} blocks, whose times or settings do not let them be "
            f"joined. Only the longest, number {longest + 1}, is read. Export each by itself."
        )
    return pieces[longest]
