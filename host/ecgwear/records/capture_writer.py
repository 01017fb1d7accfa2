"""Writes a capture as WFDB records that are whole at every moment, however the program ends."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from ecgwear.errors import NO_ROOM, EcgwearError
from ecgwear.protocol import findings
from ecgwear.protocol.stream import Event, Item, Samples, Segment
from ecgwear.records import suffixes
from ecgwear.records.dating import Dating
from ecgwear.records.files import FileInUse, patiently
from ecgwear.records.growing_record import SPARE, GrowingRecord

NAME = "capture"
_SUFFIXES = "|".join(map(re.escape, ("hea", "dat", *suffixes.DETECTION)))
_OURS = re.compile(rf"{NAME}(-\d+)?\.({_SUFFIXES})({re.escape(SPARE)})?")


class DiskFailed(EcgwearError):
    """The disk ended a capture. The message says what was saved."""


@dataclass(frozen=True)
class Captured:
    """One segment, as written. `record` is its path without an extension."""

    record: Path
    segment: Segment
    samples: int
    invalid_samples: int
    found: findings.Detection
    dating: Dating | None

    def summary(self) -> dict[str, Any]:
        return {
            "record": self.record,
            "segment": self.segment.number,
            "start": self.dating.text() if self.dating else None,
            "fs": self.segment.fs,
            "samples": self.samples,
            "invalid_samples": self.invalid_samples,
            **findings.summary(self.found),
        }


class CaptureWriter:
    """A listener. The first segment is `capture`, and later ones `capture-2` and so on.

    Whoever makes one holds the folder's lock first: see `folder_lock`.
    """

    def __init__(self, folder: Path, force: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        # These go only once there is a capture to take their place.
        self._old = sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name))
        if self._old and not force:
            raise EcgwearError(
                f"{folder} already holds a capture. Choose another --out, or give --force."
            )
        self._record: GrowingRecord | None = None
        self.written: list[Captured] = []

    def take(self, item: Item) -> None:
        try:
            if isinstance(item, Segment):
                self._begin(item)
            elif self._record and isinstance(item, Samples):
                self._record.add_samples(item)
            elif self._record and isinstance(item, Event):
                self._record.add_event(item)
        except FileInUse:
            raise
        except OSError as error:
            raise self._failure(error, self._close_record()) from error

    def _begin(self, segment: Segment) -> None:
        self.close()
        while self._old:
            path = self._old.pop()
            patiently(path, partial(path.unlink, missing_ok=True))
        name = f"{NAME}-{len(self.written) + 1}" if self.written else NAME
        # For firmware that takes no ties. Only the first segment is joined as it happens; a later
        # one is fetched from its start.
        worn_now = segment.source == "electrodes" and not self.written
        dating = Dating(datetime.now().astimezone()) if worn_now else None
        self._record = GrowingRecord(self._folder / name, segment, dating)

    def note(self, index: int, text: str) -> None:
        """Mark a symptom at an index of the running segment."""
        if self._record:
            self._record.add_note(index, text)

    def close(self) -> None:
        """Put the annotations in time order, and write the table of alerts."""
        if unsaved := self._close_record():
            raise self._failure(next(iter(unsaved.values())), unsaved)

    def _close_record(self) -> dict[Path, OSError]:
        record, self._record = self._record, None
        if record is None:
            return {}
        if (found := record.close()) is not None:
            counts = (record.saved_samples, record.invalid_samples)
            self.written.append(
                Captured(record.path, record.segment, *counts, found, record.dating)
            )
        return record.unsaved

    def _failure(self, error: OSError, unsaved: dict[Path, OSError]) -> DiskFailed:
        saved = ", and ".join(
            f"{each.samples:,} samples ({each.samples / each.segment.fs:,.0f} s) "
            f"in {each.record}.hea"
            for each in self.written
        )
        parts = [f"Cannot write to {self._folder}: {error.strerror or error}."]
        parts.append(f"Saved {saved}." if saved else "Nothing was saved.")
        if saved and unsaved:
            parts.append(f"Not finished: {', '.join(path.name for path in unsaved)}.")
        remedy = "Free some space" if error.errno in NO_ROOM else "Check the disk"
        parts.append(f"{remedy}; `ecgwear device download` fetches whatever the board recorded.")
        return DiskFailed(" ".join(parts))
