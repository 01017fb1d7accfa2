"""The one reader that every command goes through."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import places
from ecgwear.records.card import is_card_file, read_card
from ecgwear.records.dating import starting_at
from ecgwear.records.edf_file import is_edf_file, read_edf
from ecgwear.records.leads import choose_lead
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import symptoms_of
from ecgwear.records.text.table import read_text
from ecgwear.records.wfdb_file import read_wfdb


def locate(record: str | Path) -> Path:
    """The path of a record, downloaded if need be; for WFDB, without its extension."""
    if path := places.find(record):
        return path
    if places.find_folder(record):
        raise EcgwearError(f"{record} is a folder. Name one recording in it.")
    from ecgwear.records.download import download

    if path := download(str(record)):
        return path
    raise EcgwearError(f"No record {record}. Check the path, or set ECGWEAR_DATA.")


def read(record: str | Path, lead: str | int | None = None, fs: float | None = None) -> Recording:
    """Read one lead of a file, or of a PhysioNet record such as "mitdb/208".

    `lead` is a name or a number from 0; the default is the first ECG. `fs` is the rate in Hz, for
    a file that gives none or a wrong one. The signal comes in mV if the file gives its scale.
    """
    if fs is not None and not 0 < fs < math.inf:
        raise EcgwearError(f"The rate is {fs}. Give --fs the samples per second, above 0.")
    path = locate(record)
    recording = _read_any(path, lead, fs)
    if np.isnan(recording.signal[:1]).all() and np.isnan(recording.signal).all():
        raise EcgwearError(f"{path} has no samples in lead {recording.lead}. Try another --lead.")
    if fs is None:
        return recording
    if abs(fs / recording.fs - 1) > 0.01:
        warn(f"{path.name} gives {recording.fs:g} Hz, but is read at {fs:g} Hz as --fs says.")
    # The rate that was given is the true one.
    dating = recording.dating and replace(recording.dating, drift_ppm=0)
    return replace(
        recording, fs=float(fs), dating=dating if fs != recording.fs else recording.dating
    )


def read_dated(
    record: str | Path, lead: str | int | None, fs: float | None, start: datetime | None
) -> Recording:
    """As `read`, with all the wearer's marks, and beginning at `start` if that is given."""
    path = locate(record)
    recording = read(path, lead, fs)
    dating = starting_at(start, recording.dating) if start else recording.dating
    return replace(recording, dating=dating, symptoms=symptoms_of(path, recording))


def _read_any(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    if places.header_of(path):
        return read_wfdb(path, lead)
    with path.open("rb") as file:
        head = file.read(256)
    if is_card_file(head):
        recording = read_card(path)
        choose_lead(path.name, [recording.lead], lead)
        return recording
    if is_edf_file(head) or path.suffix.lower() in (".edf", ".bdf"):
        return read_edf(path, lead)
    return read_text(path, lead, fs)
