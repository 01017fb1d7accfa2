"""One WFDB record that opens at every moment while it grows, even after a failed write."""

import os
import re
from array import array
from contextlib import ExitStack, suppress
from functools import partial
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore import events, wire
from ecgwear.errors import NO_ROOM, warn
from ecgwear.protocol import diary, findings
from ecgwear.protocol.stream import Event, Samples, Segment
from ecgwear.records import annotations, files, finding_files, suffixes, symptoms, ties
from ecgwear.records.annotations import Mark
from ecgwear.records.dating import Dating
from ecgwear.records.recording import INVALID, UNCALIBRATED
from ecgwear.records.wfdb_header import checksum, dating_text

SPARE = ".new"
"""Ends the name of a file whose own name another program would not give up."""
_FILL_SAMPLES = 1 << 16


def _write_all(file: FileIO, data: bytes) -> None:
    """A write that meets the end of the disk is only short. It is the next one that fails."""
    while data:
        data = data[file.write(data) :]


class GrowingRecord:
    """`path` has no extension. What the disk refuses raises OSError, and `close` then keeps what
    it can."""

    def __init__(self, path: Path, segment: Segment, dating: Dating | None) -> None:
        self.dating = dating
        """As given, until the board has a tie."""
        self.path, self.segment = path, segment
        with ExitStack() as opened:
            self._signal = opened.enter_context(FileIO(self._file("dat"), "w+"))
            self._beats = opened.enter_context(FileIO(self._file(suffixes.BEATS), "w+"))
            self._opened = opened.pop_all()
        self._length = self._valid = self._sum = self._last_marked = self._beats_end = 0
        self._first_value = INVALID
        self._rows = array("i")  # each event's number, then its row
        self._notes: list[Mark] = []
        self._added: list[Event] = []
        self.saved_samples = 0
        """As many as the header on the disk gives."""
        self.unsaved: dict[Path, OSError] = {}
        """The files that `close` could not finish."""

    def _file(self, suffix: str) -> Path:
        return Path(f"{self.path}.{suffix}")

    @property
    def invalid_samples(self) -> int:
        return self._length - self._valid

    def add_samples(self, samples: Samples) -> None:
        at = samples.index - self.segment.first_index
        if not self._beats_end:
            self._append([])
        self._signal.seek(2 * min(at, self._length))
        try:
            for start in range(self._length, at, _FILL_SAMPLES):
                gap = np.full(min(_FILL_SAMPLES, at - start), INVALID, "<i2")
                _write_all(self._signal, gap.tobytes())
            _write_all(self._signal, samples.values.astype("<i2").tobytes())
        finally:
            self._count(at, samples.values[: max(self._signal.tell() // 2 - at, 0)])
        with suppress(PermissionError):  # the next samples, or `close`, bring it up to date
            self._write_header()

    def _count(self, at: int, values: NDArray[np.int16]) -> None:
        if not len(values):
            return
        self._length = max(self._length, at + len(values))
        valid = values[values != INVALID]
        self._valid += len(valid)
        self._sum += int(valid.sum(dtype=np.int64))
        if at == 0:
            self._first_value = int(values[0])

    def _header(self) -> bytes:
        segment, name = self.segment, self.path.name
        total = self._sum + INVALID * self.invalid_samples
        units = re.sub(r"[^\w/%]", "", segment.units, flags=re.ASCII) or UNCALIBRATED
        gain = np.format_float_positional(segment.gain, trim="-")
        start, clock = dating_text(self.dating)
        lines = [
            f"{name} 1 {segment.fs:.10g} {self._length}{start}",
            f"{name}.dat 16 {gain}({segment.baseline})/{units} 16 0 "
            f"{self._first_value} {checksum(total)} 0 {segment.lead or 'ECG'}",
            f"# ecgwear segment {segment.number} from its sample {segment.first_index}, "
            f"source {segment.source}",
            *clock,
        ]
        return "\n".join(lines).encode("ascii", "replace") + b"\n"

    def _write_header(self) -> None:
        """After the samples, so that it never claims more than the signal file holds."""
        try:
            files.write_at_once(self._file("hea"), self._header())
        except OSError as error:
            if error.errno not in NO_ROOM or not self.saved_samples:
                raise
            files.write_in_place(self._file("hea"), self._header())
        self.saved_samples = self._length

    def add_event(self, event: Event) -> None:
        if event.kind >= wire.TIE:
            self._add_to_diary(event)
            return
        row = (event.kind, event.index - self.segment.first_index, *event.values)
        if row[1] < 0 and event.kind == events.BEAT:
            return  # reported after the capture began, but before its first sample
        row = (row[0], max(row[1], 0), *row[2:])
        self._rows.extend((event.number, *row))
        if marks := finding_files.marks_of_row(row):
            self._append(marks)

    def _add_to_diary(self, event: Event) -> None:
        """A mark is saved at once, and gets its note when the record is closed."""
        self._added.append(event)
        if event.kind == wire.TIE:
            self._date()
        elif event.kind == wire.MARK and event.index >= self.segment.first_index:
            at = max(event.index - self.segment.first_index, 1)
            self._append(symptoms.comments({at: diary.mark_text(event)}))

    def _date(self) -> None:
        segment, told = self.segment, diary.read_diary(self._added)
        first = segment.first_index
        piece = ties.Piece(segment.number, segment.fs, first + self._length, told, first)
        self.dating = ties.date_pieces([piece])[0] or self.dating

    def add_note(self, index: int, text: str) -> None:
        self._notes.append((max(index - self.segment.first_index, 0), annotations.COMMENT, 0, text))
        self._append(self._notes[-1:])

    def _append(self, marks: list[Mark]) -> None:
        """One write replaces the end-of-file word, and puts it back."""
        at = self._beats.seek(max(self._beats_end - len(annotations.END_OF_FILE), 0))
        try:
            data = annotations.encode(marks, self._last_marked) + annotations.END_OF_FILE
            _write_all(self._beats, data)
        except OSError:
            with suppress(OSError):  # half a mark would spoil the whole file
                self._beats.truncate(self._beats_end)
                self._beats.seek(at)
                self._beats.write(annotations.END_OF_FILE)
            raise
        self._beats_end = at + len(data)
        if marks:
            self._last_marked = marks[-1][0]

    def close(self) -> findings.Detection | None:
        """Put the annotations in time order and write the tables, each whatever becomes of the
        others. A record without samples is removed, and gives None."""
        self._date()
        try:
            with self._opened:
                self._signal.truncate(2 * self._length)
                os.fsync(self._signal.fileno())
        except OSError as error:
            self.unsaved[self._file("dat")] = error
        if self._length and self._finish("hea", self._header()):
            self.saved_samples = self._length
        if not self.saved_samples:
            # A header that was refused all along may stand for hours of samples, which stay.
            if not isinstance(self.unsaved.get(self._file("hea")), PermissionError):
                for suffix in ("dat", suffixes.BEATS):
                    with suppress(OSError):
                        self._file(suffix).unlink()
            return None
        rows = np.array(self._rows).reshape(-1, 1 + events.ROW)
        ordered = rows[np.argsort(rows[:, 0]), 1:]
        found = findings.from_rows(ordered, self.segment.fs, self.segment.gain)
        marked = diary.read_diary(self._added).symptoms
        notes = symptoms.comments(symptoms.within(marked, self.segment.first_index, self._length))
        made = finding_files.contents(found, self._notes + notes)
        for suffix, content in made.items():
            self._finish(suffix, content)
        return found

    def _finish(self, suffix: str, content: bytes) -> bool:
        path = self._file(suffix)
        write = partial(files.write_at_once, path, content)
        try:
            try:
                files.patiently(path, self._write_header if suffix == "hea" else write)
            except files.FileInUse:
                spare = Path(f"{path}{SPARE}")
                files.write_at_once(spare, content)
                warn(
                    f"Another program has {path} open, so it is not up to date. Close that "
                    f"program, and rename {spare.name} to {path.name}."
                )
        except OSError as error:
            self.unsaved[path] = error
        return path not in self.unsaved
