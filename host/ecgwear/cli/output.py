"""Printing: results on stdout; progress, warnings and errors on stderr. Nothing here is markup."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from rich.console import Console

from ecgwear.errors import about_path

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

_T = TypeVar("_T")

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    """One character for each, so that a table's columns stay in line."""
    assert isinstance(error, UnicodeEncodeError)
    bare = (unicodedata.normalize("NFKD", c)[0] for c in error.object[error.start : error.end])
    return "".join(c if c.isascii() else "?" for c in bare), error.end


def tolerate_code_pages() -> None:
    """Redirected output on Windows is in a legacy code page, which lacks most characters."""
    codecs.register_error("ecgwear", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ecgwear")


def _printable(text: str) -> str:
    """Text from files and radios must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def say(text: str, style: str | None = None) -> None:
    out.print(_printable(text), style=style)


def note(text: str, style: str | None = None) -> None:
    err.print(_printable(text), style=style)


def warn(text: str) -> None:
    note(f"warning: {text}", "yellow")


def fail(error: Exception) -> None:
    text = str(error)
    if isinstance(error, OSError) and error.strerror and error.filename:
        text = about_path(error.filename, error)
    note(f"error: {' '.join(text.split())}", "red")


def print_json(result: Any) -> None:
    """Print strict JSON: arrays become lists, paths text, and NaN null."""
    text = json.dumps(result, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
    sys.stdout.write(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2) + "\n")


def table(title: str | None, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose first column names the row."""
    from rich import box
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, column in enumerate(columns):
        grid.add_column(column, justify="right" if number else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(_printable(str(cell)) for cell in row))
    if title:
        say(title, "bold")
    Console(markup=False, emoji=False, width=None if out.is_terminal else 200).print(grid)


def bar(*columns: "ProgressColumn") -> "Progress":
    """A progress bar, which is drawn only on a terminal, and gone when it is done."""
    from rich.progress import Progress

    return Progress(*columns, console=err, transient=True, disable=not err.is_terminal)


@contextmanager
def stage_bar() -> Iterator[Callable[[str, float], None]]:
    from rich import progress

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with bar(*columns) as drawn:
        task = drawn.add_task("Starting", total=1)
        yield lambda stage, done: drawn.update(task, description=stage, completed=done)


def track(items: Sequence[_T], description: str) -> Iterable[_T]:
    """Iterate with a progress bar, when there is a terminal to draw it on."""
    from rich.progress import track

    return track(items, description, console=err, transient=True, disable=not err.is_terminal)


def number(value: float | None, style: str = ".1f") -> str:
    """A table's cell: a dash for a figure that had nothing to count."""
    return "-" if value is None or value != value else format(value, style)
