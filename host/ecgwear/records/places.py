"""Where records are: on a path, in a folder, under $ECGWEAR_DATA or in the download cache."""

import os
import re
from pathlib import Path

from platformdirs import user_cache_path

_SUFFIXES = (".hea", ".edf", ".bdf", ".ecg", ".csv", ".tsv", ".txt", ".log")
_NOT_RECORDS = re.compile(
    r"(\.intervals|\.peaks|^cohort)\.csv$|licen[cs]e|readme|sha256sums|^annotators", re.IGNORECASE
)
_SIGNAL_SUFFIXES = (".hea", ".dat", ".mat")


def cache_folder() -> Path:
    return user_cache_path("ecgwear") / "physionet"


def _candidates(record: str | Path) -> list[Path]:
    roots = [Path(root) for root in (os.environ.get("ECGWEAR_DATA"), cache_folder()) if root]
    return [Path(record), *(root / record for root in roots)]


def header_of(path: Path) -> Path | None:
    """The header of the WFDB record whose path without an extension is `path`."""
    return next((h for h in (Path(f"{path}.hea"), Path(f"{path}.HEA")) if h.is_file()), None)


def find(record: str | Path) -> Path | None:
    """A record that is already on this computer; for WFDB, its path without an extension."""
    for path in _candidates(record):
        if header_of(path):
            return path
        if path.is_file():
            is_own_record = path.suffix.lower() in set(_SUFFIXES) - set(_SIGNAL_SUFFIXES)
            stem = path.with_suffix("")
            return stem if not is_own_record and header_of(stem) else path
    return None


def find_folder(name: str | Path) -> Path | None:
    return next((path for path in _candidates(name) if path.is_dir()), None)


def name_of(path: Path) -> str:
    """What a record's outputs are called."""
    return path.name if header_of(path) or not path.is_file() else path.stem


def header_lines(header: Path) -> list[list[str]]:
    """The fields of each line of a WFDB header that is not a comment."""
    with header.open("rb") as file:
        text = file.read(1 << 24).decode("utf-8-sig", "replace")
    return [line.split() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]


def files_of(path: Path) -> list[Path]:
    """The files that hold a record's samples, with its header; for a segment, its header."""
    header = header_of(path)
    if not header:
        return [path]
    first, *rest = header_lines(header) or [[""]]
    suffix = ".hea" if "/" in first[0] else ""
    return [header, *sorted({path.parent / f"{fields[0]}{suffix}" for fields in rest})]


def records_in(folder: Path) -> list[Path]:
    """The records in a folder and below it. A PhysioNet RECORDS file is taken at its word."""
    if (listing := folder / "RECORDS").is_file():
        names = listing.read_text(errors="replace").split()
        listed = [folder / name for name in names if ".." not in Path(name).parts]
        found = [r for p in listed for r in (records_in(p) if p.is_dir() else [find(p)]) if r]
        if found:
            return found
    entries = sorted(p for p in folder.iterdir() if not p.name.startswith("."))
    headers = [p for p in entries if p.suffix.lower() == ".hea" and p.is_file()]
    parts = {part for header in headers for part in files_of(header.with_suffix(""))[1:]}
    found = []
    for path in entries:
        if path.is_dir():
            found += [] if path.is_symlink() else records_in(path)
        elif path in parts or _NOT_RECORDS.search(path.name):
            continue
        elif path.suffix.lower() in _SUFFIXES:
            found.append(path.with_suffix("") if path in headers else path)
    return found
