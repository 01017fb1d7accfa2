"""Tables with many samples in a cell: a packet in each row, or, as in Withings' `signal.csv`, a
whole recording. Either is written out again as a plain table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TextIO

from ecgwear.errors import warn
from ecgwear.records.leads import choose_lead, fold, is_ecg
from ecgwear.records.text import cells
from ecgwear.records.text.header import column
from ecgwear.records.text.rows import blocks
from ecgwear.records.text.timing import names_time

_LIST = re.compile(r"\s*\[?(?:[-+.\deE]+(?:[,;] *| +)){4}")
_ENCLOSED = re.compile(r'"[^"]*"|\[[^\[\]]*\]')
_RATE = re.compile(r"(sampl\w*[ _]?)?(freq\w*|rate)( ?\W?hz\W?)?|fs|hz")
_PLACE = "\x1e"
_LONGEST_PACKET = 1000


@dataclass(frozen=True)
class Packed:
    """`line` is that of the `headings`, and `index` that of the cell with the samples."""

    line: int
    delimiter: str
    headings: list[str]
    index: int

    @property
    def names(self) -> list[str]:
        return [fold(heading) for heading in self.headings]

    @property
    def is_withings(self) -> bool:
        return {"signal", "frequency", "wearposition"} <= {
            re.sub("[ _]", "", n) for n in self.names
        }

    def rows(self, source: str, file: TextIO) -> Iterator[list[str]]:
        file.seek(0)
        lines = (
            line for text in blocks(source, file) for line in text.removesuffix("\n").split("\n")
        )
        for line in islice(lines, self.line + 1, None):
            row = _split(line, self.delimiter)
            if (spilled := len(row) - len(self.headings)) > 4:  # saved again without its quotes
                listed = slice(self.index, self.index + spilled + 1)
                row[listed] = [",".join(row[listed])]
            if len(row) > self.index and row[self.index]:
                yield row + [""] * (len(self.headings) - len(row))


def _is_list(cell: str) -> bool:
    """A time in nanoseconds with its thousands grouped is none."""
    return bool(_LIST.match(cell[:400])) and (len(cell) > 25 or cells.number(cell) is None)


def _split(line: str, delimiter: str) -> list[str]:
    """Lists are set aside meanwhile, since they may be too long for `csv`, or only in brackets."""
    lists = []

    def set_aside(found: re.Match[str]) -> str:
        if not _is_list(found[0].strip('"')):
            return found[0]
        lists.append(found[0].strip('"'))
        return _PLACE.join("<>")

    row = cells.split(_ENCLOSED.sub(set_aside, line), delimiter)
    return [lists.pop(0) if _PLACE in cell and lists else cell for cell in row]


def _samples(cell: str) -> list[str]:
    text = cell.strip("[] \"'")
    return re.split(r" *; *" if ";" in text else r" *, *" if "," in text else " +", text)


def find_packed(lines: list[str]) -> Packed | None:
    filled = [n for n, line in enumerate(lines[:20]) if re.search(r"\w", line)]
    for above, below in pairwise(filled):
        delimiter = max(",;\t|", key=lines[above].count)
        headings = [cell[:200] for cell in cells.split(lines[above][:4000], delimiter)]
        if len(headings) < 2 or any(cells.number(cell) is not None for cell in headings):
            continue
        packed = Packed(above, delimiter, headings, 0)
        row = _split(lines[below], delimiter)
        lists = [n for n, cell in enumerate(row[: len(headings)]) if _is_list(cell)]
        if packed.is_withings:
            lists = [n for n, name in enumerate(packed.names) if name == "signal"]
        elif len(row) != len(headings) or not _goes_on(lines[below + 1 :], delimiter, lists):
            continue
        if lists:
            index = next((n for n in lists if is_ecg(headings[n])), lists[0])
            return Packed(above, delimiter, headings, index)
    return None


def _goes_on(lines: list[str], delimiter: str, lists: list[int]) -> bool:
    """A line of settings may have a list too, but then plain samples follow."""
    rows = [_split(line, delimiter) for line in lines[:4] if line.strip()]
    return all(any(n < len(row) and _is_list(row[n]) for n in lists) for row in rows[:2])


def unpack(source: str, file: TextIO, packed: Packed, lead: str | int | None, out: TextIO) -> None:
    """Write the samples to `out`, one a line."""
    first = next(packed.rows(source, file), [""] * len(packed.headings))
    heading, names = packed.headings[packed.index], packed.names
    time = next((n for n, name in enumerate(names) if names_time(name)), None)
    rate = next((n for n, name in enumerate(names) if _RATE.fullmatch(name)), None)
    if not packed.is_withings and len(_samples(first[packed.index])) <= _LONGEST_PACKET:
        choose_lead(source, [column(heading).name], lead)
        out.write("" if rate is None else f"Sample rate\t{first[rate]} Hz\n\n")
        out.write(heading + "\n" if time is None else f"{packed.headings[time]}\t{heading}\n")
        for row in packed.rows(source, file):
            stamp = "" if time is None else f"{row[time]}\t"
            out.writelines(f"{stamp}{value or 'nan'}\n" for value in _samples(row[packed.index]))
        return
    row = _choose_row(source, file, packed, lead)
    samples = _samples(row[packed.index])
    out.write("" if rate is None else f"Sample rate\t{row[rate]} Hz\n")
    out.write("" if time is None else f"Start\t{row[time]}\n")
    units = _withings_units(samples) if packed.is_withings else column(heading).units
    out.write(f"ECG [{units}]\n")
    out.writelines(f"{value or 'nan'}\n" for value in samples)
    told = dict(zip(names, row, strict=False))
    fs, duration_s = (cells.number(told.get(name, "")) or 0 for name in ("frequency", "duration"))
    if packed.is_withings and len(samples) < (duration_s - 1) * fs:
        warn(
            f"{source} holds {len(samples) / fs:.1f} s of a recording of {duration_s:g} s. "
            "A spreadsheet cuts long cells, so use the file as it was exported."
        )


def _withings_units(samples: list[str]) -> str:
    """The export's README gives microvolts for a watch, and mV for a blood pressure monitor."""
    values = [cells.number(text) or 0.0 for text in samples]
    return "mV" if any(v % 1 for v in values) and max(map(abs, values)) < 30 else "uV"


def _choose_row(source: str, file: TextIO, packed: Packed, lead: str | int | None) -> list[str]:
    """Recordings are numbered as leads are."""
    count = sum(1 for _ in packed.rows(source, file))
    name = column(packed.headings[packed.index]).name
    number = choose_lead(source, [name] * count, 0 if lead is None else lead)
    if count > 1 and not str(lead).isdecimal():
        warn(
            f"{source} holds {count:,} recordings, and the first is read. "
            f"For another, give --lead its number, from 0 to {count - 1}."
        )
    return next(islice(packed.rows(source, file), number, None))
