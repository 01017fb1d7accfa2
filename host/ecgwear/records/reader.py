"""The one reader that every command goes through."""

import os
import warnings
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError, about_path, warn
from ecgwear.records import limits, places
from ecgwear.records.card import is_card_file, read_card
from ecgwear.records.dating import UndatedWarning, starting_at
from ecgwear.records.edf_file import is_edf_file, read_edf
from ecgwear.records.foreign import Unknown
from ecgwear.records.kinds import Kind, kind_of
from ecgwear.records.leads import choose_lead
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import symptoms_of
from ecgwear.records.text.table import read_text
from ecgwear.records.wfdb_file import read_wfdb

# A module of this package and its reader, imported when a file needs them.
_READERS = {
    Kind.AECG: ("aecg_file", "read_aecg"),
    Kind.ISHNE: ("ishne_file", "read_ishne"),
    Kind.MATLAB: ("matlab_file", "read_matlab"),
    Kind.MOVESENSE: ("movesense_file", "read_movesense"),
    Kind.NUMPY: ("numpy_file", "read_numpy"),
    Kind.WAV: ("wav_file", "read_wav"),
    Kind.XLS: ("excel_file", "read_xls"),
    Kind.XLSX: ("excel_file", "read_xlsx"),
}


def locate(record: str | Path) -> Path:
    """The path of a record, downloaded if need be; for WFDB, without its extension."""
    if not isinstance(
        name := os.fspath(record) if isinstance(record, os.PathLike) else record, str
    ):
        raise EcgwearError(
            f"A record cannot be of type {type(name).__name__}. Give the path of a file, or a name "
            "such as mitdb/208. Samples in memory go straight to detect, delineate or peaks."
        )
    if not name or "\0" in name:
        raise EcgwearError(f"No record {name[:80]!r}. Give the path of a file.")
    if path := places.find(record := name):
        return path
    if places.find_folder(record):
        raise EcgwearError(f"{record} is a folder. Name one recording in it.")
    if Path(record).parts == (places.database_of(record),):
        raise EcgwearError(f"No record {record}. If it is a database, name one record in it.")
    from ecgwear.records.download import download

    if path := download(str(record)):
        return path
    raise EcgwearError(f"No record {record}. Check the path, or set ECGWEAR_DATA.")


def read(record: str | Path, lead: str | int | None = None, fs: float | None = None) -> Recording:
    """Read one lead of a file, or of a PhysioNet record such as "mitdb/208".

    `lead` is a name or a number from 0; the default is the first ECG. `fs` is the rate in Hz, for
    a file that gives none or a wrong one. The signal comes in mV if the file gives its scale.
    """
    fs = None if fs is None else limits.as_rate(fs, analysed=False)
    try:
        path = locate(record)
        recording = _read_any(path, lead, fs)
    except OSError as error:
        raise EcgwearError(about_path(str(error.filename or record)[:300], error)) from error
    except MemoryError as error:
        raise EcgwearError(
            f"{record} does not fit in memory. Split it, or use fewer --jobs or a larger computer."
        ) from error
    if np.isnan(recording.signal[:1]).all() and np.isnan(recording.signal).all():
        raise EcgwearError(f"{path} has no samples in lead {recording.lead}. Try another --lead.")
    if fs is None:
        limits.as_rate(recording.fs, path, analysed=False)
        return recording
    if abs(fs / recording.fs - 1) > 0.01:
        warn(f"{path.name} gives {recording.fs:g} Hz, but is read at {fs:g} Hz as --fs says.")
    # The rate that was given is the true one.
    dating = recording.dating and replace(recording.dating, drift_ppm=0)
    return replace(
        recording, fs=float(fs), dating=dating if fs != recording.fs else recording.dating
    )


def read_starting(
    record: str | Path, lead: str | int | None, fs: float | None, start: datetime | None
) -> Recording:
    """As `read`, beginning at `start` if that is given."""
    if start is None:
        return read(record, lead, fs)
    with warnings.catch_warnings(action="ignore", category=UndatedWarning):
        recording = read(record, lead, fs)
    return replace(recording, dating=starting_at(start, recording.dating))


def read_dated(
    record: str | Path, lead: str | int | None, fs: float | None, start: datetime | None
) -> Recording:
    """As `read_starting`, with all the wearer's marks."""
    path = locate(record)
    recording = read_starting(path, lead, fs, start)
    return replace(recording, symptoms=symptoms_of(path, recording))


def _read_any(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    if places.header_of(path):
        return read_wfdb(path, lead, fs)
    limits.check_size(path)
    with path.open("rb") as file:
        head = file.read(256)
    if is_card_file(head):
        recording = read_card(path)
        choose_lead(path.name, [recording.lead], lead)
        return recording
    if is_edf_file(head):
        return read_edf(path, lead, fs)
    named_edf = path.suffix.lower() in (".edf", ".bdf")
    try:
        kind = kind_of(path)
    except Unknown:
        if not named_edf:
            raise
        kind = Kind.TEXT
    if kind is Kind.TEXT:
        return (read_edf if named_edf else read_text)(path, lead, fs)
    module, function = _READERS[kind]
    recording = getattr(import_module(f"{__package__}.{module}"), function)(path, lead, fs)
    return recording
