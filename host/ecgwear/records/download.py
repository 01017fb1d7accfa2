"""Fetching a PhysioNet record with its annotation files, or a whole database, into the cache.

$ECGWEAR_PHYSIONET names a mirror, or forbids downloads if it is empty.
"""

import hashlib
import http.client
import os
import re
import shutil
import sys
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import TypeVar

from ecgwear.errors import NO_ROOM, EcgwearError, warn
from ecgwear.records import places
from ecgwear.records.files import atomic, write_atomic
from ecgwear.records.limits import size_text
from ecgwear.records.wfdb_header import read_header

_T = TypeVar("_T")
_R = TypeVar("_R")

_SITE = "https://physionet.org"
_TIMEOUT_S = 30
_CONNECTIONS = 6  # as many as a browser opens; most databases are thousands of small files
_RECORD = re.compile(rf"(?P<database>{places.DATABASE})/(?P<name>[\w-]+(/[\w-]+)*)", re.ASCII)
_SUM = re.compile(r"^([0-9a-f]{64})\s+((?:\w[\w.+-]*/)*\w[\w.+-]*)\s*$", re.MULTILINE | re.ASCII)
_STATED_SIZE = re.compile(r"uncompressed size:\s*(\d+(?:\.\d+)?)\s*([KMGT]?)B", re.IGNORECASE)


class _Database:
    """The latest version of a database on the site, with the SHA-256 of each of its files."""

    def __init__(self, site: str, name: str) -> None:
        with urllib.request.urlopen(f"{site}/content/{name}/", timeout=_TIMEOUT_S) as page:
            self._page = page.read(1 << 22).decode(errors="replace")
            version = re.search(r"/(\d+(?:\.\d+)+)/?$", page.url)
        if not (version := version or re.search(r"Version:\s*(\d+(?:\.\d+)+)", self._page)):
            raise OSError("its page names no version")
        self._base = f"{site}/files/{name}/{version[1]}"
        self._digests = {
            file: digest for digest, file in _SUM.findall(self._text("SHA256SUMS.txt"))
        }
        self._by_stem: dict[str, list[str]] = {}
        for file in self._digests:
            self._by_stem.setdefault(file.rpartition(".")[0], []).append(file)

    def _text(self, file: str) -> str:
        with urllib.request.urlopen(f"{self._base}/{file}", timeout=_TIMEOUT_S) as response:
            return str(response.read().decode(errors="replace"))

    def find(self, name: str) -> str | None:
        """Some databases keep their records in a folder: ludb/1 is ludb/data/1."""
        if (header := f"{name}.hea") in self._digests:
            return name
        matches = [file for file in self._digests if file.endswith(f"/{header}")]
        return matches[0].removesuffix(".hea") if len(matches) == 1 else None

    def records(self, folder: str = "") -> Iterator[str]:
        """What the RECORDS files list, or else every header."""
        if (listing := folder + places.LISTING) not in self._digests:
            headers = (f for f in self._digests if f.startswith(folder) and f.endswith(".hea"))
            yield from (header.removesuffix(".hea") for header in headers)
            return
        for name in self._text(listing).split():
            if name.endswith("/"):
                yield from self.records(folder + name)
            elif self.files_of(folder + name):
                yield folder + name
            else:
                warn(f"PhysioNet lists {folder + name}, but has no such record. It is left out.")

    def files_of(self, record: str) -> list[str]:
        """A WFDB record's files; or a record that is one file, such as EDF, and its annotations."""
        return [record] * (record in self._digests) + self._by_stem.get(record, [])

    def size_bytes(self, records: Sequence[str]) -> float:
        if stated := _STATED_SIZE.search(self._page):
            return float(stated[1]) * 1000.0 ** " KMGT".index(stated[2].upper() or " ")
        files = [file for record in records for file in self.files_of(record)]
        return sum(_side_by_side(self._length, files))

    def _length(self, file: str) -> int:
        request = urllib.request.Request(f"{self._base}/{file}", method="HEAD")
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
            length = response.headers.get("Content-Length", "")
        return int(length) if length.isdecimal() else 0

    def _fetch(self, file: str, path: Path) -> None:
        digest = hashlib.sha256()
        with (
            urllib.request.urlopen(f"{self._base}/{file}", timeout=_TIMEOUT_S) as response,
            atomic(path) as scratch,
        ):
            with scratch.open("wb") as out:
                while block := response.read(1 << 20):
                    digest.update(block)
                    out.write(block)
            if digest.hexdigest() != self._digests.get(file):
                raise OSError(f"{file} arrived damaged")

    def fetch_record(self, record: str, folder: Path) -> None:
        """Unless it is there. Its first file takes its name last: until then it is not cached."""
        remote = PurePosixPath(record)
        first = record if record in self._digests else f"{record}.hea"
        if (path := folder / PurePosixPath(first).name).is_file():
            return
        with atomic(path) as scratch:
            self._fetch(first, scratch)
            files, segments = set(self.files_of(record)), set[str]()
            if first != record:
                header = read_header(scratch)
                files |= {str(remote.with_name(s.path.name)) for s in header.signals if s.fmt}
                segments = {segment.name for segment, _ in header.segments if segment}
            for file in sorted(files - {first}):
                if file in self._digests:
                    self._fetch(file, folder / PurePosixPath(file).name)
            for segment in segments - {remote.name}:
                self.fetch_record(str(remote.with_name(segment)), folder)


def _site() -> str:
    return os.environ.get("ECGWEAR_PHYSIONET", _SITE).rstrip("/")


def _side_by_side(work: Callable[[_T], _R], values: Sequence[_T]) -> Iterator[_R]:
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        yield from pool.map(work, values)  # a failure cancels what has not begun


@contextmanager
def _failing_as(lack: str) -> Iterator[None]:
    try:
        yield
    except (OSError, http.client.HTTPException) as error:
        if getattr(error, "errno", None) in NO_ROOM:
            raise
        raise EcgwearError(
            f"{lack}, and it could not be downloaded ({error}). "
            "Check the name and the network, or point ECGWEAR_DATA at a copy."
        ) from error


def download(record: str) -> Path | None:
    """The record's path in the cache, or None if `record` is not a name to download."""
    found = _RECORD.fullmatch(record.replace(os.sep, "/"))
    if not _site() or not found:
        return None
    copy = places.find_folder(found["database"])
    listed = {Path(name).name for name in places.listed_in(copy)} if copy else set()
    if listed and Path(record).name not in listed:
        return None  # the database's own list of records rules it out
    target = places.cache_folder() / found[0]
    with _failing_as(f"No record {record} here"):
        database = _Database(_site(), found["database"])
        if not (remote := database.find(found["name"])):
            raise EcgwearError(f"No record {record}, here or on PhysioNet. Check the name.")
        if sys.stderr.isatty():
            print(f"Downloading {record} from PhysioNet, once.", file=sys.stderr)
        database.fetch_record(remote, target.parent)
    return target


def download_database(name: str | Path) -> Path | None:
    """The folder in the cache that has all of a database, or None if `name` is not one to download.

    Its RECORDS file is written last, and says that nothing is missing.
    """
    folder = places.cache_folder() / name
    if _site() and Path(name).parts == (places.database_of(name),):
        with _failing_as(f"{folder.name} is not all here"):
            _fetch_all(_Database(_site(), folder.name), folder)
        return folder
    if folder.is_dir():
        raise EcgwearError(
            f"The cache may have only part of {name}. Let the whole of {places.database_of(name)} "
            f"be downloaded, by naming it with ECGWEAR_PHYSIONET not empty; or give {folder} to "
            "use what is there."
        )
    return None


def _fetch_all(database: _Database, folder: Path) -> None:
    if not (records := list(dict.fromkeys(database.records()))):
        raise EcgwearError(f"PhysioNet lists no records in {folder.name}. Fetch its files by hand.")
    # Records that share one folder are known by their names alone, as ludb/1 is.
    flat = len({PurePosixPath(record).parent for record in records}) == 1
    names = {record: PurePosixPath(record).name if flat else record for record in records}
    size_bytes = database.size_bytes(records)
    _check_room(folder, size_bytes)
    print(
        f"Downloading {folder.name} from PhysioNet, once: {len(records):,} "
        f"record{'s' * (len(records) > 1)}, {size_text(size_bytes)}, into {folder}. "
        "If it is stopped, it will resume.",
        file=sys.stderr,
    )

    def fetch(record: str) -> None:
        database.fetch_record(record, (folder / names[record]).parent)

    for done, _ in enumerate(_side_by_side(fetch, records), 1):
        if sys.stderr.isatty():
            end = "\r" if done < len(records) else "\n"
            print(f"{done:,} of {len(records):,}", end=end, file=sys.stderr, flush=True)
    write_atomic(folder / places.LISTING, "".join(f"{name}\n" for name in names.values()))


def _check_room(folder: Path, size_bytes: float) -> None:
    free = shutil.disk_usage(next(path for path in folder.parents if path.exists())).free
    if size_bytes > free + sum(path.stat().st_size for path in folder.rglob("*")):
        raise EcgwearError(
            f"{folder.name} is {size_text(size_bytes)}, and the disk of {folder} has "
            f"{size_text(free)} free. Name single records, or point ECGWEAR_DATA at a copy."
        )
