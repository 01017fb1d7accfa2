"""WFDB annotation files.

The wfdb package reads them. They are encoded here because its writer refuses an empty file and
dotted names, cannot append, and takes longer than finding the beats does.
"""

import functools
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.records import suffixes
from ecgwear.records.files import write_atomic
from ecgwear.records.limits import check_size

COMMENT = '"'
END_OF_FILE = b"\0\0"
_SKIP, _SUBTYPE, _AUX = 59, 61, 63
_LONGEST_STEP = 1023
_MOST_BYTES = 500 * 10**6
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'

Mark = tuple[int, str, int, str]
"""Sample, symbol, subtype and aux text."""


@dataclass(frozen=True)
class Annotations:
    samples: NDArray[np.int64]
    symbols: NDArray[np.str_]
    subtypes: NDArray[np.int64]
    aux: list[str]
    fs: float | None = None


def read_annotations(record: Path, extension: str) -> Annotations:
    """Read `record`.`extension`."""
    import wfdb

    path = Path(f"{record}.{extension}")
    if not path.is_file():
        raise EcgwearError(f"No annotation file {path}. Check the folder and the extension.")
    check_size(path, _MOST_BYTES, "an annotation file")
    try:
        found = wfdb.rdann(str(record.absolute()), extension)
    except Exception as error:  # wfdb raises whatever its parser trips on
        raise EcgwearError(f"{path} is not a WFDB annotation file ({error}).") from error
    return Annotations(
        np.asarray(found.sample, np.int64),
        np.array(found.symbol, np.str_),
        np.asarray(found.subtype, np.int64),
        [text and _decoded(text) for text in found.aux_note],
        found.fs,
    )


def _decoded(aux: str) -> str:
    """wfdb gives a character for each byte. Our own text is UTF-8."""
    try:
        return aux.encode("latin-1").decode().rstrip("\0")
    except UnicodeError:
        return aux.rstrip("\0")


def symptom_notes(record: Path) -> list[Mark]:
    """The comments in a capture's own `.beat` file, which is where symptoms are marked."""
    if not Path(f"{record}.{suffixes.BEATS}").is_file():
        return []
    marks = read_annotations(record, suffixes.BEATS)
    rows = zip(marks.samples.tolist(), marks.symbols.tolist(), marks.aux, strict=True)
    return [(sample, symbol, 0, text) for sample, symbol, text in rows if symbol == COMMENT]


@functools.cache
def _code(symbol: str) -> int:
    return _SYMBOLS.index(symbol) << 10


def encode(marks: Iterable[Mark], previous_sample: int = 0) -> bytes:
    """The bytes of marks that follow one at `previous_sample`, without the end-of-file word."""
    out = bytearray()
    for sample, symbol, subtype, aux in marks:
        step, previous_sample = sample - previous_sample, sample
        if not 0 <= step <= _LONGEST_STEP:
            out += struct.pack("<HhH", _SKIP << 10, step >> 16, step & 0xFFFF)
            step = 0
        out += struct.pack("<H", _code(symbol) | step)
        if subtype:
            out += struct.pack("<H", _SUBTYPE << 10 | subtype & 0xFF)
        if aux:
            text = aux.encode(errors="replace")[:255].decode(errors="ignore").encode()
            out += struct.pack("<H", _AUX << 10 | len(text)) + text + bytes(len(text) % 2)
    return bytes(out)


def annotation_file(marks: Iterable[Mark]) -> bytes:
    """Marks in time order; those on one sample keep the order given."""
    return encode(sorted(marks, key=lambda mark: mark[0])) + END_OF_FILE


def write_annotations(path: Path, marks: Iterable[Mark]) -> None:
    write_atomic(path, annotation_file(marks))
