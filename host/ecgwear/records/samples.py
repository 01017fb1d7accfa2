"""What the readers of binary files and documents share."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, TextIO, cast

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import NO_ROOM, EcgwearError
from ecgwear.records.dating import Dating
from ecgwear.records.decoding import open_text
from ecgwear.records.limits import MAX_DOCUMENT_BYTES, MAX_SCALE, check_size
from ecgwear.records.recording import UNCALIBRATED, Recording, check_amplitude, check_length

_BLOCK_SAMPLES = 1 << 20
_TABLE_IN_MEMORY_BYTES = 1 << 26
_FINEST_USEFUL_GAIN = 50  # whole numbers of a coarser unit are an accident, not a converter's


def as_recording(
    path: Path,
    values: NDArray[Any],
    fs: float,
    lead: str,
    step_mv: float | None = None,
    origin_mv: float = 0,
    dating: Dating | None = None,
) -> Recording:
    """A sample is `origin_mv + step_mv * value`. An array of 64-bit floats is used up."""
    check_length(path.name, len(values))
    if step_mv is not None and not (
        1 / MAX_SCALE < abs(step_mv) < MAX_SCALE and abs(origin_mv) < MAX_SCALE
    ):
        raise EcgwearError(f"{path} gives lead {lead} a scale that no signal has. Export it again.")
    gain = 1 / step_mv if step_mv else 1.0
    baseline = -origin_mv * gain
    whole = abs(baseline - round(baseline)) < 1e-6 and (not step_mv or gain >= _FINEST_USEFUL_GAIN)
    with np.errstate(all="ignore"):
        signal = np.require(values, np.float64, ["C", "W", "E"])
        for start in range(0, len(signal), _BLOCK_SAMPLES):
            part = signal[start : start + _BLOCK_SAMPLES]
            whole = whole and np.array_equal(part, np.rint(part), equal_nan=True)
            part -= baseline
            part /= gain
            part[np.isinf(part)] = np.nan
    recording = Recording(
        name=path.stem,
        signal=signal,
        fs=fs,
        lead="".join(filter(str.isprintable, lead))[:32],
        units="mV" if step_mv else UNCALIBRATED,
        gain=gain if whole else None,
        baseline=round(baseline) if whole else 0,
        dating=dating,
    )
    if len(signal):
        with np.errstate(all="ignore"):
            check_amplitude(path.name, recording)
    return recording


def given_rate(path: Path, fs: float | None, cause: str = "does not say its rate") -> float:
    if fs is None:
        hint = re.search(r"(\d+(?:\.\d+)?) ?hz", path.name, re.IGNORECASE)
        example = f"; its name suggests --fs {hint[1]}" if hint else ""
        raise EcgwearError(f"{path} {cause}. Give the samples per second with --fs{example}.")
    return fs


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Around a library's reading of a file. It raises whatever its parser trips on, and warns of
    what is no concern of a reader of samples."""
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (EcgwearError, ImportError, MemoryError):
            raise
        except Exception as error:
            if getattr(error, "errno", None) in NO_ROOM:
                raise
            raise EcgwearError(
                f"{path} is a damaged or incomplete {kind} file. Save or copy it again."
            ) from error


@contextmanager
def as_table(rows: Iterable[Sequence[str]]) -> Iterator[TextIO]:
    """Rows as text for `read_table`, so that headings, units and times are understood once."""
    with SpooledTemporaryFile(
        _TABLE_IN_MEMORY_BYTES, "w+", encoding="utf-8", errors="replace", newline="\n"
    ) as file:
        for row in rows:
            file.write("\t".join(row) + "\n")
        file.seek(0)
        yield cast(TextIO, file)


def number_text(value: float) -> str:
    """Exact, and never with three decimals, which could be a group of thousands."""
    text = repr(value)
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def read_document(path: Path) -> str:
    """All the text of an XML or JSON file."""
    check_size(path, MAX_DOCUMENT_BYTES, "XML or JSON")
    with open_text(path) as file:
        return file.read().lstrip("\ufeff \t\n").rstrip("\0\x1a")
