"""The wearer's marks, in a table that the phone app shared."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

from ecgwear.protocol.diary import UNNAMED_SYMPTOM
from ecgwear.records.leads import fold
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Layout

_MARK = re.compile(rf"{UNNAMED_SYMPTOM}(?::\s*(.*))?", re.IGNORECASE)


def is_phones(layout: Layout) -> bool:
    """Its columns are the seconds since the start that it states, the lead, and the marks."""
    columns = [(fold(column.name), fold(column.units)) for column in layout.columns]
    return columns[:1] == [("time", "s")] and ("mark", "") in columns[2:]


def read_marks(file: TextIO, layout: Layout) -> Iterator[tuple[float, str]]:
    """The time and the text of each."""
    column = [fold(column.name) for column in layout.columns].index("mark")
    file.seek(0)
    for line in islice(file, layout.first_line, None):
        if UNNAMED_SYMPTOM.lower() in line.lower():
            row = layout.row(line.rstrip("\n"))
            at_s = cells.number(row[0], layout.decimal_comma)
            if at_s is not None and (mark := _MARK.fullmatch("".join(row[column : column + 1]))):
                yield at_s, mark[1] or UNNAMED_SYMPTOM
