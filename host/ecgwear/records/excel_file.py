"""Reading one lead of an Excel workbook. A sheet's rows are read as a text table's are."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import accumulate, islice, repeat
from pathlib import Path
from typing import Any, TextIO
from zipfile import ZipFile

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import foreign, limits
from ecgwear.records.archives import open_zip
from ecgwear.records.leads import fold, is_ecg
from ecgwear.records.recording import Recording
from ecgwear.records.samples import as_table, number_text, parsing
from ecgwear.records.text.table import read_table

_Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]

_MOST_ROWS = 2**20  # Excel's own limit
_MOST_SHEETS = 1000
_FEWEST_ROWS = 100  # fewer are notes or results
_HEADING_ROWS = 40
# A cell in the last column makes its row that wide, at the cost of a few bytes.
_FREE_CELLS, _CELLS_A_BYTE = 1_100_000, 5
_MOST_XLS_BYTES = 500 * 10**6
_CONTROLS = re.compile(r"[\0-\x1f]+")


@dataclass(frozen=True)
class _Sheet:
    name: str
    table: TextIO
    rows: int
    names_ecg: bool


def read_xlsx(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    return _read(path, _xlsx_sheets(path), lead, fs)


def read_xls(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    limits.check_size(path, _MOST_XLS_BYTES, "an .xls file")
    return _read(path, _xls_sheets(path), lead, fs)


def _xlsx_sheets(path: Path) -> _Sheets:
    import openpyxl  # which parses with defusedxml

    with open_zip(path) as archive, path.open("rb") as file:
        _check_rows(path, archive)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # many writers state them wrongly
                yield sheet.title, sheet.iter_rows(values_only=True)


def _check_rows(path: Path, archive: ZipFile) -> None:
    """By their tags, since parsing so many would take a quarter of a minute."""
    for member in archive.infolist():
        with archive.open(member) as file:
            pieces = iter(partial(file.read, 1 << 20), b"")
            counts = (piece.count(b"<row ") + piece.count(b"<row>") for piece in pieces)
            if any(rows > _MOST_ROWS for rows in accumulate(counts)):
                raise _too_many(path, f"{_MOST_ROWS:,} rows in a sheet")


def _too_many(path: Path, what: str) -> EcgwearError:
    return EcgwearError(
        f"{path} has more than {what}, which is the limit. Save the samples alone, in a new "
        "workbook or as CSV."
    )


def _xls_sheets(path: Path) -> _Sheets:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return int(cell.value) if cell.value.is_integer() else cell.value
        return cell.value if cell.ctype == xlrd.XL_CELL_TEXT else None

    _check_short_streams(content := path.read_bytes())
    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if re.search("encrypted|find workbook", str(error)):
            what = "an Office file that has a password, or is no workbook"
            raise foreign.refusal(path, what, "Save the samples as plain .xlsx or CSV") from error
        raise
    for number in range(book.nsheets):
        sheet = book.sheet_by_index(number)
        yield sheet.name, (list(map(value, row)) for row in sheet.get_rows())
        book.unload_sheet(number)


def _check_short_streams(content: bytes) -> None:
    """xlrd would follow a chain of short sectors for ever, if it ran in a circle."""
    from xlrd import compdoc

    if content.startswith(compdoc.SIGNATURE):
        container = compdoc.CompDoc(content, logfile=io.StringIO())
        for entry in container.dirlist:
            if (
                entry.name.lower() in ("book", "workbook")
                and entry.tot_size < container.min_size_std_stream
            ):
                sector, seen = entry.first_SID, set()
                while sector >= 0:
                    if sector in seen:
                        raise ValueError
                    seen.add(sector)
                    sector = container.SSAT[sector]


def _read(path: Path, source: _Sheets, lead: str | int | None, fs: float | None) -> Recording:
    with ExitStack() as stack:
        sheets, cells = list[_Sheet](), _Cells(path)
        with parsing(path, "Excel"):
            for name, rows in source:
                if len(sheets) == _MOST_SHEETS:
                    raise _too_many(path, f"{_MOST_SHEETS:,} sheets")
                table = stack.enter_context(as_table(cells.as_text(rows)))
                heads = (c for line in islice(table, _HEADING_ROWS) for c in line.split("\t"))
                names_ecg = is_ecg(name) or any(is_ecg(cell[:80].strip()) for cell in heads)
                sheets.append(_Sheet(name, table, cells.filled_rows, names_ecg))
                table.seek(0)
        sheet, lead = _choose(path, sheets, lead)
        return read_table(path, sheet.table, lead, fs)


def _choose(
    path: Path, sheets: list[_Sheet], lead: str | int | None
) -> tuple[_Sheet, str | int | None]:
    """The sheet that `lead` names, as SHEET or SHEET!LEAD, else the first to look like an ECG."""
    if not sheets:
        raise EcgwearError(f"{path} has no sheet of cells. Give a workbook with the samples.")
    if isinstance(lead, str):
        name, mark, column = lead.partition("!")
        for sheet in sheets:
            if fold(sheet.name) == fold(name) and (
                mark or (len(sheets) > 1 and not name.isdigit())
            ):
                return sheet, column or None
    long = [sheet for sheet in sheets if sheet.rows >= _FEWEST_ROWS]
    likely = [sheet for sheet in long if sheet.names_ecg] or long or sheets
    most = max(sheet.rows for sheet in likely)
    chosen = next(sheet for sheet in likely if 10 * sheet.rows >= most)
    if others := [sheet.name[:31] for sheet in long if sheet is not chosen]:
        warn(
            f"{path.name} has several sheets, and {chosen.name[:31]} is read. For another, give "
            f"--lead SHEET or SHEET!LEAD, with one of: {', '.join(others[:16])}."
        )
    return chosen, lead


class _Cells:
    """Turns a workbook's cells into text, and counts them against its size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._room = _FREE_CELLS + _CELLS_A_BYTE * path.stat().st_size
        self.filled_rows = 0

    def as_text(self, rows: Iterable[Sequence[Any]]) -> Iterator[list[str]]:
        self.filled_rows = width = blanks = 0
        for number, row in enumerate(rows):
            if number >= _MOST_ROWS:
                raise _too_many(self._path, f"{_MOST_ROWS:,} rows in a sheet")
            if not row:
                blanks += 1  # and those at the end are never written
                continue
            self._room -= row.count(None) + blanks
            if self._room < 0:
                raise _too_many(self._path, f"{_CELLS_A_BYTE} empty cells to each of its bytes")
            yield from repeat([], blanks)
            blanks = 0
            texts = ["" if cell is None else _text(cell) for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            self.filled_rows += bool(texts)
            # As in a CSV file, a row of samples keeps its empty cells.
            width = max(width, len(texts)) if self.filled_rows <= _HEADING_ROWS else width
            yield texts + [""] * (min(width, 64) - len(texts) if texts else 0)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "milliseconds")
    if isinstance(cell, time):
        return cell.isoformat("milliseconds")
    if isinstance(cell, timedelta):
        minutes, ms = divmod(round(cell / timedelta(milliseconds=1)), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{ms / 1000:06.3f}"
    text = cell.isoformat() if isinstance(cell, date) else str(cell)
    return _CONTROLS.sub(" ", text[:200])  # one long text can be shared by every cell
