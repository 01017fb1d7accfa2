"""How a table is laid out."""

import re
from dataclasses import dataclass, field

from ecgwear.records.text import cells

_MONITOR_STAMP = re.compile(r"^[^\S\n]*(\d\d:\d\d:\d\d[.,:]\d+) ?-> ?", re.MULTILINE)
_PLOTTER_LABEL = re.compile(r">?\b([A-Za-z_]\w*) ?[:=] ?(?=[-+]?\d|!)")


@dataclass(frozen=True)
class Column:
    """`heading` is what the file has, where `name` is only a part of that."""

    name: str = ""
    units: str = ""
    heading: str = field(default="", compare=False)


@dataclass(frozen=True)
class Layout:
    """`first_line` is where the samples start; `preamble` is what stands above the header.
    `width` counts the cells of a usual row, up to the last that is filled. The columns in
    `pointed` have a decimal point although the others have a comma, as a program's stamps may."""

    delimiter: str | None
    decimal_comma: bool
    serial: bool
    first_line: int = 0
    columns: tuple[Column, ...] = ()
    preamble: tuple[str, ...] = ()
    width: int = 1
    pointed: frozenset[int] = frozenset()

    def tidy(self, text: str) -> str:
        """Lines of a serial monitor or plotter as plain rows."""
        if not self.serial:
            return text
        text = _MONITOR_STAMP.sub(lambda m: f"{_as_clock(m[1])}{self.delimiter or ' '}", text)
        return _PLOTTER_LABEL.sub("", text)

    def row(self, line: str) -> list[str]:
        return cells.split(line, self.delimiter)

    def number(self, cell: str, column: int) -> float | None:
        return cells.number(cell, self.decimal_comma and column not in self.pointed)

    def is_value(self, cell: str) -> bool:
        return cells.number(cell, self.decimal_comma) is not None or cells.clock_s(cell) is not None

    def is_data(self, row: list[str]) -> bool:
        """A row of samples may end in a label, but metadata starts with one."""
        filled = [cell for cell in row if cell]
        values = sum(self.is_value(cell) or cells.is_gap(cell) for cell in filled)
        return values > 0 and (2 * values > len(filled) or self.is_value(filled[0]))


def _as_clock(stamp: str) -> str:
    return f"{stamp[:8]}.{stamp[9:]}"


def is_serial(lines: list[str]) -> bool:
    """Whether they come from a serial monitor, with its stamps, or are labelled for a plotter."""
    text = "\n".join(lines)
    return bool(_MONITOR_STAMP.search(text)) or len(_PLOTTER_LABEL.findall(text)) >= len(lines) / 2


def serial_names(line: str) -> list[str]:
    return ["time"] * bool(_MONITOR_STAMP.match(line)) + _PLOTTER_LABEL.findall(line)
