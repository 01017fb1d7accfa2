"""Writes a capture as WFDB records that are whole at every moment, however the program ends."""

import os
import re
from array import array
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgcore import events
from ecgwear.errors import EcgwearError
from ecgwear.protocol import findings
from ecgwear.protocol.stream import Event, Item, Samples, Segment
from ecgwear.records import annotations, finding_files, suffixes
from ecgwear.records.annotations import Mark
from ecgwear.records.files import write_atomic
from ecgwear.records.recording import INVALID, UNCALIBRATED
from ecgwear.records.wfdb_header import START_FORMAT, checksum

NAME = "capture"
_SUFFIXES = "|".join(map(re.escape, ("hea", "dat", *suffixes.DETECTION)))
_OURS = re.compile(rf"{NAME}(-\d+)?\.({_SUFFIXES})")
_FILL_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Captured:
    """One segment, as written. `record` is its path without an extension."""

    record: Path
    segment: Segment
    samples: int
    invalid_samples: int
    found: findings.Detection

    def summary(self) -> dict[str, Any]:
        return {
            "record": self.record,
            "segment": self.segment.number,
            "fs": self.segment.fs,
            "samples": self.samples,
            "invalid_samples": self.invalid_samples,
            **findings.summary(self.found),
        }


class _Record:
    def __init__(self, path: Path, segment: Segment, start: datetime | None) -> None:
        self._start = f" {start:{START_FORMAT}}" if start else ""
        self._path, self._segment = path, segment
        self._signal = Path(f"{path}.dat").open("w+b", buffering=0)  # noqa: SIM115
        self._beats = Path(f"{path}.{suffixes.BEATS}").open("w+b", buffering=0)  # noqa: SIM115
        self._beats.write(annotations.END_OF_FILE)
        self._length = self._valid = self._sum = self._last_marked = 0
        self._first_value = INVALID
        self._rows = array("i")  # each event's number, then its row
        self._notes: list[Mark] = []

    def add_samples(self, samples: Samples) -> None:
        at, values = samples.index - self._segment.first_index, samples.values
        self._signal.seek(2 * min(at, self._length))
        for start in range(self._length, at, _FILL_SAMPLES):
            self._signal.write(np.full(min(_FILL_SAMPLES, at - start), INVALID, "<i2").tobytes())
        self._signal.write(values.astype("<i2").tobytes())
        self._length = max(self._length, at + len(values))
        valid = values[values != INVALID]
        self._valid += len(valid)
        self._sum += int(valid.sum(dtype=np.int64))
        if at == 0:
            self._first_value = int(values[0])
        self._write_header()

    def _write_header(self) -> None:
        """After the samples, so that it never claims more than the signal file holds."""
        segment, name = self._segment, self._path.name
        total = self._sum + INVALID * (self._length - self._valid)
        units = re.sub(r"[^\w/%]", "", segment.units, flags=re.ASCII) or UNCALIBRATED
        gain = np.format_float_positional(segment.gain, trim="-")
        lines = [
            f"{name} 1 {segment.fs:.10g} {self._length}{self._start}",
            f"{name}.dat 16 {gain}({segment.baseline})/{units} 16 0 "
            f"{self._first_value} {checksum(total)} 0 {segment.lead or 'ECG'}",
            f"# ecgwear segment {segment.number} from its sample {segment.first_index}, "
            f"source {segment.source}",
        ]
        write_atomic(Path(f"{self._path}.hea"), "\n".join(lines).encode("ascii", "replace") + b"\n")

    def add_event(self, event: Event) -> None:
        row = (event.kind, event.index - self._segment.first_index, *event.values)
        if row[1] < 0 and event.kind == events.BEAT:
            return  # reported after the capture began, but before its first sample
        row = (row[0], max(row[1], 0), *row[2:])
        self._rows.extend((event.number, *row))
        self._append(finding_files.marks_of_row(row))

    def add_note(self, index: int, text: str) -> None:
        self._notes.append(
            (max(index - self._segment.first_index, 0), annotations.COMMENT, 0, text)
        )
        self._append(self._notes[-1:])

    def _append(self, marks: list[Mark]) -> None:
        """One write replaces the end-of-file word, and puts it back."""
        if marks:
            self._beats.seek(-len(annotations.END_OF_FILE), os.SEEK_END)
            self._beats.write(
                annotations.encode(marks, self._last_marked) + annotations.END_OF_FILE
            )
            self._last_marked = marks[-1][0]

    def close(self) -> Captured | None:
        os.fsync(self._signal.fileno())
        self._signal.close()
        self._beats.close()
        if not self._length:
            Path(self._signal.name).unlink()
            Path(self._beats.name).unlink()
            return None
        rows = np.array(self._rows).reshape(-1, 1 + events.ROW)
        ordered = rows[np.argsort(rows[:, 0]), 1:]
        found = findings.from_rows(ordered, self._segment.fs, self._segment.gain)
        finding_files.write(found, self._path.parent, self._path.name, self._notes)
        return Captured(self._path, self._segment, self._length, self._length - self._valid, found)


class CaptureWriter:
    """A listener. The first segment is `capture`, and later ones `capture-2` and so on."""

    def __init__(self, folder: Path, force: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        # These go only once there is a capture to take their place.
        self._old = sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name))
        if self._old and not force:
            raise EcgwearError(
                f"{folder} already holds a capture. Choose another --out, or give --force."
            )
        self._record: _Record | None = None
        self.written: list[Captured] = []

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self.close()
            while self._old:
                self._old.pop().unlink(missing_ok=True)
            name = f"{NAME}-{len(self.written) + 1}" if self.written else NAME
            # Only the first segment is joined as it happens; a later one is fetched from its start.
            worn_now = item.source == "electrodes" and not self.written
            self._record = _Record(self._folder / name, item, datetime.now() if worn_now else None)
        elif self._record and isinstance(item, Samples):
            self._record.add_samples(item)
        elif self._record and isinstance(item, Event):
            self._record.add_event(item)

    def note(self, index: int, text: str) -> None:
        """Mark a symptom at an index of the running segment."""
        if self._record:
            self._record.add_note(index, text)

    def close(self) -> None:
        """Put the annotations in time order, and write the table of alerts."""
        record, self._record = self._record, None
        if record and (captured := record.close()):
            self.written.append(captured)
