"""What a board's files should become, given what they are."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from ecgcore import settings, tables, wire
from ecgcore.detectors import SECTIONS
from ecgwear.board.bundle import MAIN
from ecgwear.board.settings import apply, assign
from ecgwear.errors import EcgwearError, warn

STAGE = "ecgwear.staged"
SETTINGS_FILES = (wire.SETTINGS_FILE, wire.GOOD_SETTINGS_FILE)
_RECEIPT = "flashed.json"  # tells the shipped tables, which an update replaces, from the user's
_PACKAGES = ("wearable", "ecgcore")

Listing = dict[str, str | None]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def stored_settings(contents: dict[str, bytes]) -> dict[str, Any] | None:
    """The settings that the board would boot with, or None if it has no sound ones."""
    for name in SETTINGS_FILES:
        try:
            return settings.decode(contents.get(name, b""))
        except ValueError:
            continue
    return None


def check_assignments(assignments: Sequence[str]) -> None:
    """Refuse a wrong name or value. Whether they conflict depends on the board's other settings."""
    assign({}, assignments)


def _shipped_before(receipt: bytes) -> object:
    try:
        return json.loads(receipt)["shipped_tables_sha256"]
    except (ValueError, KeyError, TypeError):
        return None


@dataclass(frozen=True)
class Plan:
    files: dict[str, bytes]
    """All that the board should hold, in an order that is safe to interrupt."""
    changed: list[str]
    stale: list[str]
    """What to remove, each folder after its files."""
    settings: dict[str, Any]
    own_tables: bool

    @property
    def folders(self) -> list[str]:
        return _folders(self.files)


def _folders(files: dict[str, bytes]) -> list[str]:
    return sorted({str(each) for name in files for each in PurePosixPath(name).parents[:-1]})


@dataclass(frozen=True)
class Wish:
    """What the user asks for. Settings and tables that are not named stay as they are."""

    firmware: dict[str, bytes]
    shipped_tables: bytes
    tables: bytes | None = None
    assignments: Sequence[str] = ()

    @property
    def _code_roots(self) -> set[str]:
        return {*_PACKAGES, *(name.partition("/")[0] for name in self.firmware)}

    @property
    def names_to_list(self) -> set[str]:
        kept = {*SETTINGS_FILES, wire.TABLES_FILE, wire.NEW_TABLES_FILE, wire.BONDS_FILE}
        return self._code_roots | kept | {_RECEIPT, STAGE}

    def names_to_read(self, listing: Listing) -> set[str]:
        names = {*SETTINGS_FILES, _RECEIPT}
        if self.tables is None and listing.get(wire.TABLES_FILE) != digest(self.shipped_tables):
            names.add(wire.TABLES_FILE)
        return {name for name in names if listing.get(name)}

    def _settings(self, contents: dict[str, bytes]) -> dict[str, Any]:
        old = stored_settings(contents)
        if old is None and wire.SETTINGS_FILE in contents:
            warn("The board's settings cannot be read, so the defaults replace them.")
        return apply(old or {}, self.assignments)

    def _tables(self, contents: dict[str, bytes]) -> bytes:
        if self.tables is not None:
            return self.tables
        old = contents.get(wire.TABLES_FILE)
        if old is None or digest(old) == _shipped_before(contents.get(_RECEIPT, b"")):
            return self.shipped_tables
        try:
            tables.unpack(old)
        except tables.TableError as error:
            warn(f"The board's tables cannot be read ({error}), so the shipped ones replace them.")
            return self.shipped_tables
        return old

    def plan(self, listing: Listing, contents: dict[str, bytes]) -> Plan:
        changes, image = self._settings(contents), self._tables(contents)
        values = settings.complete(changes)
        section = SECTIONS.get(values["detector"])
        if section and section not in tables.unpack(image):
            raise EcgwearError(
                f"The tables have no {section.decode()} section, which detector="
                f"{values['detector']} needs. Give other --tables, or another --set detector."
            )
        receipt = {"version": 1, "shipped_tables_sha256": digest(self.shipped_tables)}
        files = {name: data for name, data in self.firmware.items() if name != MAIN} | {
            wire.SETTINGS_FILE: settings.encode(changes),
            wire.TABLES_FILE: image,
            _RECEIPT: json.dumps(receipt).encode(),
            MAIN: self.firmware[MAIN],
        }
        changed = [name for name, data in files.items() if listing.get(name) != digest(data)]
        wanted = {*files, *_folders(files)}
        stale = {n for n in listing if n.partition("/")[0] in self._code_roots} - wanted
        if self.tables is not None and wire.NEW_TABLES_FILE in listing:
            stale.add(wire.NEW_TABLES_FILE)  # it would take their place at the next boot
        own_tables = image != self.shipped_tables
        return Plan(files, changed, sorted(stale, reverse=True), values, own_tables)
