"""Where records are: on a path, in a folder, under $ECGWEAR_DATA or in the download cache."""

import os
import re
from pathlib import Path

from platformdirs import user_cache_path

from ecgwear.errors import EcgwearError
from ecgwear.records import suffixes
from ecgwear.records.files import MODEL_HEAD
from ecgwear.records.kinds import Kind, kind_of
from ecgwear.records.wfdb_header import read_header

_SUFFIXES = (".hea", ".edf", ".bdf", ".ecg", ".csv", ".tsv", ".txt", ".log")
# WFDB may keep its samples in the first two. The rest are as often something else.
_MORE_SUFFIXES = (".mat", ".wav", ".npy", ".xlsx", ".xlsm", ".xls", ".npz", ".xml", ".json")
_DOCUMENTS = {".xml": Kind.AECG, ".json": Kind.MOVESENSE}
_FINDINGS = "|".join(map(re.escape, suffixes.ALL))
_NOT_RECORDS = re.compile(
    rf"\.({_FINDINGS})$|^(cohort|reference(-\w+)?)\.csv$|licen[cs]e|readme|sha256sums|^~\$",
    re.IGNORECASE,
)


# Only what looks like an ECG database is asked for, so that a mistyped path stays at home.
DATABASE = r"[a-z\d-]+db\d?|ptb-xl|apnea-ecg|ecg-arrhythmia|fantasia|challenge-\d{4}"
LISTING = "RECORDS"


def cache_folder() -> Path:
    return user_cache_path("ecgwear") / "physionet"


def _roots() -> list[Path]:
    return [Path(root) for root in (os.environ.get("ECGWEAR_DATA"), cache_folder()) if root]


def _candidates(record: str | Path) -> list[Path]:
    return [Path(record), *(root / record for root in _roots())]


def is_in_database(path: Path) -> bool:
    return any(root.absolute() in path.absolute().parents for root in _roots())


def header_of(path: Path) -> Path | None:
    """The header of the WFDB record whose path without an extension is `path`."""
    return next((h for h in (Path(f"{path}.hea"), Path(f"{path}.HEA")) if h.is_file()), None)


def find(record: str | Path) -> Path | None:
    """A record that is already on this computer; for WFDB, its path without an extension."""
    for path in _candidates(record):
        if header_of(path):
            return path
        if path.is_file():
            stem = path.with_suffix("")
            return stem if header_of(stem) and _is_part_of(stem, path) else path
    return None


def _is_part_of(record: Path, file: Path) -> bool:
    """Whether a file stands for the WFDB record of its name, and is not, say, what that was
    converted from."""
    if (suffix := file.suffix.lower()) in _MORE_SUFFIXES and _may_be_recording(file):
        return file in files_of(record) or len(files_of(record)) == 1
    return suffix == ".hea" or suffix not in _SUFFIXES


def _may_be_recording(path: Path) -> bool:
    """Not a model, a report, a clock file, nor any other XML or JSON that a folder has."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".npz":
            with path.open("rb") as file:
                return MODEL_HEAD.encode() not in file.read(64)
        return suffix not in _DOCUMENTS or kind_of(path) is _DOCUMENTS[suffix]
    except EcgwearError:
        return False
    except OSError:
        return True  # reading it will say what is wrong


def refuse_replacing_document(output: Path) -> None:
    """A report's NAME.json may be just where the recording is."""
    if output.is_file() and _may_be_recording(output):
        raise EcgwearError(f"{output} is a recording, and would be replaced. Give another --out.")


def find_folder(name: str | Path) -> Path | None:
    """A folder on this computer; but not one in the cache that has only some of a database."""
    *own, cached = _candidates(name)
    partial = (database := database_of(name)) and not (cache_folder() / database / LISTING).exists()
    return next((path for path in (own if partial else [*own, cached]) if path.is_dir()), None)


def database_of(name: str | Path) -> str | None:
    """The PhysioNet database that a name begins with."""
    return next((part for part in Path(name).parts[:1] if re.fullmatch(DATABASE, part)), None)


def name_of(path: Path) -> str:
    """What a record's outputs are called."""
    return path.name if header_of(path) or not path.is_file() else path.stem


def stem_of(path: Path) -> Path:
    """The path that a record's annotation files add their extension to."""
    return path.with_name(name_of(path))


def files_of(path: Path) -> list[Path]:
    """The file of a record; for WFDB, its header and the signal files or headers that it names."""
    if not (file := header_of(path)):
        return [path]
    try:
        header = read_header(file)
    except (EcgwearError, OSError):
        return [file]  # reading it will say what is wrong
    segments = {Path(f"{segment}.hea") for segment, _ in header.segments if segment}
    return [file, *sorted({signal.path for signal in header.signals} | segments)]


def listed_in(folder: Path) -> list[str]:
    """The names in a database's RECORDS file, if it has one."""
    listing = folder / LISTING
    names = listing.read_text(errors="replace").split() if listing.is_file() else []
    return [name for name in names if Path(name).parts and ".." not in Path(name).parts]


def records_in(folder: Path) -> list[Path]:
    """The records in a folder and below it. A PhysioNet RECORDS file is taken at its word."""
    listed = [folder / name for name in listed_in(folder)]
    if found := [r for p in listed for r in (records_in(p) if p.is_dir() else [find(p)]) if r]:
        return found
    entries = sorted(p for p in folder.iterdir() if not p.name.startswith("."))
    headers = [p for p in entries if p.suffix.lower() == ".hea" and p.is_file()]
    parts = {part for header in headers for part in files_of(header.with_suffix(""))[1:]}
    for path in entries:
        if path.is_dir():
            found += [] if path.is_symlink() else records_in(path)
        elif path in parts or _NOT_RECORDS.search(path.name):
            continue
        elif path.suffix.lower() in _SUFFIXES:
            found.append(path.with_suffix("") if path in headers else path)
        elif path.suffix.lower() in _MORE_SUFFIXES and path.is_file() and _may_be_recording(path):
            found.append(path)
    return found
