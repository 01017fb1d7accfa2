"""The wearer's marks, in a table that the phone app shared or `convert` wrote."""

from collections.abc import Iterator
from typing import TextIO

from ecgwear.protocol.diary import UNNAMED_SYMPTOM
from ecgwear.records.leads import fold
from ecgwear.records.symptoms import from_note
from ecgwear.records.text.layout import Layout
from ecgwear.records.text.rows import blocks


def marks_column(layout: Layout) -> int | None:
    """Such a table has the seconds since its start, the lead, and the marks."""
    columns = [(fold(column.name), fold(column.units)) for column in layout.columns]
    marks = (n for n, column in enumerate(columns) if column in (("mark", ""), ("annotation", "")))
    return next((n for n in marks if n > 1), None) if columns[:1] == [("time", "s")] else None


def read_marks(
    source: str, file: TextIO, layout: Layout, column: int
) -> Iterator[tuple[float, str]]:
    """The time and the text of each."""
    file.seek(0)
    word = UNNAMED_SYMPTOM.lower()
    marked = (text for text in blocks(source, file) if word in text.lower())
    for row in (
        layout.row(each) for text in marked for each in text.split("\n") if word in each.lower()
    ):
        at_s = layout.number(row[0], 0)
        if at_s is not None and (symptom := from_note("".join(row[column : column + 1]))):
            yield at_s, symptom
