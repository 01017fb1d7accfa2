"""Fetching a PhysioNet record, with its annotation files, into the user's cache."""

import hashlib
import http.client
import os
import re
import sys
import urllib.request
from pathlib import Path, PurePosixPath

from ecgwear.errors import EcgwearError
from ecgwear.records import places
from ecgwear.records.files import atomic
from ecgwear.records.wfdb_header import read_header

_SITE = "https://physionet.org"
_TIMEOUT_S = 30
# Only what looks like an ECG database is asked for, so that a mistyped path stays at home.
_RECORD = re.compile(
    r"(?P<database>[a-z\d-]+db\d?|ptb-xl|apnea-ecg|ecg-arrhythmia|fantasia|challenge-\d{4})"
    r"/(?P<name>[\w-]+(/[\w-]+)*)",
    re.ASCII,
)


def download(record: str) -> Path | None:
    """The record's path in the cache, or None if `record` is not a name to download.

    $ECGWEAR_PHYSIONET names a mirror, or forbids downloads if it is empty.
    """
    site = os.environ.get("ECGWEAR_PHYSIONET", _SITE).rstrip("/")
    found = _RECORD.fullmatch(record.replace(os.sep, "/"))
    if not site or not found:
        return None
    copy = places.find_folder(found["database"])
    listed = {Path(name).name for name in places.listed_in(copy)} if copy else set()
    if listed and Path(record).name not in listed:
        return None  # the database's own list of records rules it out
    target = places.cache_folder() / found[0]
    try:
        base, digests = _listing(site, found["database"])
        remote = _remote_name(record, found["name"], digests)
        if sys.stderr.isatty():
            print(f"Downloading {record} from PhysioNet, once.", file=sys.stderr)
        _fetch_record(base, digests, remote, target)
    except (OSError, http.client.HTTPException) as error:
        raise EcgwearError(
            f"No record {record} here, and it could not be downloaded ({error}). "
            "Check the name and the network, or point ECGWEAR_DATA at a copy."
        ) from error
    return target


def _listing(site: str, database: str) -> tuple[str, dict[str, str]]:
    """The address of the database's latest version, and the SHA-256 of each file in it."""
    with urllib.request.urlopen(f"{site}/content/{database}/", timeout=_TIMEOUT_S) as page:
        version = re.search(r"/(\d+(?:\.\d+)+)/?$", page.url) or re.search(
            r"Version:\s*(\d+(?:\.\d+)+)", page.read(1 << 22).decode(errors="replace")
        )
    if not version:
        raise OSError("its page names no version")
    base = f"{site}/files/{database}/{version[1]}"
    with urllib.request.urlopen(f"{base}/SHA256SUMS.txt", timeout=_TIMEOUT_S) as sums:
        text = sums.read().decode(errors="replace")
    rows = re.findall(r"^([0-9a-f]{64})\s+([\w./-]+)\s*$", text, re.MULTILINE | re.ASCII)
    return base, {name: digest for digest, name in rows}


def _remote_name(record: str, name: str, digests: dict[str, str]) -> PurePosixPath:
    """Some databases keep their records in a folder: ludb/1 is ludb/data/1."""
    header = f"{name}.hea"
    matches = [header] if header in digests else [n for n in digests if n.endswith(f"/{header}")]
    if len(matches) != 1:
        raise EcgwearError(f"No record {record}, here or on PhysioNet. Check the name.")
    return PurePosixPath(matches[0]).with_suffix("")


def _fetch_record(base: str, digests: dict[str, str], remote: PurePosixPath, target: Path) -> None:
    def fetch(name: str, path: Path) -> None:
        source = str(remote.with_name(name))
        digest = hashlib.sha256()
        with (
            urllib.request.urlopen(f"{base}/{source}", timeout=_TIMEOUT_S) as response,
            atomic(path) as scratch,
        ):
            with scratch.open("wb") as file:
                while block := response.read(1 << 20):
                    digest.update(block)
                    file.write(block)
            if digest.hexdigest() != digests.get(source):
                raise OSError(f"{name} arrived damaged")

    # The header takes its name last: until then the record is not in the cache.
    own_header = f"{remote.name}.hea"
    with atomic(target.with_name(own_header)) as scratch:
        fetch(own_header, scratch)
        header = read_header(scratch)
        names = {signal.path.name for signal in header.signals if signal.fmt}
        names |= {PurePosixPath(n).name for n in digests if n.rpartition(".")[0] == str(remote)}
        for name in sorted(names - {own_header}):
            if str(remote.with_name(name)) in digests:
                fetch(name, target.with_name(name))
        for segment in {path.name for path, _ in header.segments if path} - {remote.name}:
            if not places.header_of(target.with_name(segment)):
                _fetch_record(base, digests, remote.with_name(segment), target.with_name(segment))
