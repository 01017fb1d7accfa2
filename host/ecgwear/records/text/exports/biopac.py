"""Text from Biopac's AcqKnowledge and Student Lab.

After the period and the number of channels come two lines for each, its name and its units. A row
of channel numbers and a row of sample counts may follow. A column of times may come first, but has
too few digits to be of use.
"""

import re
from dataclasses import replace

from ecgwear.records.leads import fold
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated, rate_of_period, read_preamble

_CHANNELS = re.compile(r"\W*(\d{1,3})\W+channels?\W*")
_NUMBERS = re.compile(r"\W*([^\W\d]+\W+)?(ch ?\d+\W*)+")


def describe(lines: list[str], layout: Layout) -> Stated | None:
    texts = [fold(line[:1000]) for line in lines[: layout.first_line]]
    found = ((n, each) for n, text in enumerate(texts) if (each := _CHANNELS.fullmatch(text)))
    at, channels = next(found, (0, None))
    fs = next(filter(None, map(rate_of_period, texts[:at])), None)
    if not (channels and fs):
        return None
    count = int(channels[1])
    numbered = (n for n in range(len(texts) - 1, at + count, -1) if _NUMBERS.fullmatch(texts[n]))
    end = next(numbered, len(texts))
    pairs = [line.strip(" \t,;|\"'")[:200] for line in lines[at + 1 : end]]
    if sum(map(bool, pairs)) == 2 * count:  # else a blank line is a channel without units
        pairs = [*filter(None, pairs)]
    if len(pairs) < 2 * count - 1:
        return None
    columns = [Column(*pairs[2 * n : 2 * n + 2]) for n in range(count)]
    timed = layout.width > count or (end < len(texts) and not re.match(r"\W*ch", texts[end]))
    return replace(
        read_preamble(lines[:at]),
        fs=fs,
        evenly=True,
        first_line=_after_counts(lines, end, timed, layout) if end < len(texts) else None,
        columns=(*[Column("time", NOT_A_SIGNAL)] * timed, *columns),
    )


def _after_counts(lines: list[str], numbers: int, timed: bool, layout: Layout) -> int | None:
    line = next((n for n in range(numbers + 1, len(lines)) if re.search(r"\w", lines[n])), numbers)
    row = layout.row(lines[line])
    counts = all(re.fullmatch(r"[1-9][\d,. ]+( samples)?|", fold(cell)) for cell in row)
    whole = not any(re.search(r"[.,](?!\d{3}(?!\d))", cell) for cell in row)
    untimed = not timed or not row[0] or len(row) < layout.width
    return line + 1 if counts and whole and untimed else None
