"""Writing a recording as WFDB, EDF+ or CSV."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.records import finding_files, places, suffixes
from ecgwear.records.annotations import COMMENT, Mark, read_annotations, write_annotations
from ecgwear.records.card import is_card_file, read_findings
from ecgwear.records.clock_file import write_clock
from ecgwear.records.edf_file import annotations_in, is_edf_file
from ecgwear.records.edf_notes import Note, as_mark, mark_text
from ecgwear.records.edf_writer import write_edf
from ecgwear.records.files import atomic, refuse_overwrite, write_atomic
from ecgwear.records.leads import as_ascii
from ecgwear.records.reader import locate, read_starting
from ecgwear.records.recording import (
    UNCALIBRATED,
    Recording,
    digitize,
    require_dating,
)
from ecgwear.records.symptoms import as_note, comments, from_note
from ecgwear.records.wfdb_header import checksum, dating_text, read_header

_OTHERS = "atr"  # a comment in a .beat file would pass for a symptom
_USUAL_ANNOTATORS = (suffixes.BEATS, _OTHERS)
_CSV_BLOCK_ROWS = 1 << 16


def as_text_cell(text: str) -> str:
    """`text` so that a spreadsheet will not take it for a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def convert(
    record: str,
    out: Path,
    lead: str | None = None,
    fs: float | None = None,
    annotator: str | None = None,
    force: bool = False,
    start: datetime | None = None,
    clock_times: bool = False,
) -> list[Path]:
    """Write one lead in the format that `out`'s extension names. Returns the files written."""
    suffix = out.suffix.lower()
    if suffix not in ("", ".hea", ".dat", ".edf", ".csv") or out.is_dir():
        raise EcgwearError(f"{out} names no format. End it in .hea (WFDB), .edf or .csv.")
    if clock_times and suffix != ".csv":
        raise EcgwearError("--clock-times is for .csv. WFDB and EDF have the time in their header.")
    source = locate(record)
    recording = read_starting(source, lead, fs, start)
    if clock_times:
        require_dating(recording)
    # --fs changes the rate, and no sample's number.
    rerated = fs and _has_own_rate(source)
    as_filed = read_starting(source, lead, None, start) if rerated else recording
    marks = _gather(source, annotator, as_filed)
    notes = [] if annotator else _notes_in(source, as_filed, recording.fs)

    targets = [out]
    if suffix != ".edf" and notes:
        marks.setdefault(_OTHERS, []).extend(_as_marks(notes, recording))
    if suffix not in (".edf", ".csv"):
        base = out.with_suffix("")
        targets = [Path(f"{base}.hea"), _signal_path(base), *(Path(f"{base}.{n}") for n in marks)]
    for target in targets:
        if target.exists() and any(
            p.exists() and target.samefile(p) for p in places.files_of(source)
        ):
            raise EcgwearError(f"{target} is part of the input. Choose another name.")
        refuse_overwrite(target, force)
    if suffix == ".edf":
        write_edf(out, recording, _as_one(marks), notes)
    elif suffix == ".csv":
        write_csv(out, recording, _as_one(marks), clock_times)
        targets += write_clock(out, recording)
    else:
        for target, each in zip(targets[2:], marks.values(), strict=True):
            write_annotations(target, each)
        write_wfdb(base, recording)
    return targets


def _head(source: Path) -> bytes:
    if places.header_of(source):
        return b""
    with source.open("rb") as file:
        return file.read(256)


def _is_edf(source: Path) -> bool:
    head = _head(source)
    return is_edf_file(head) or head[192:196] in (b"EDF+", b"BDF+")


def _has_own_rate(source: Path) -> bool:
    return bool(places.header_of(source)) or _is_edf(source)


def _gather(source: Path, annotator: str | None, recording: Recording) -> dict[str, list[Mark]]:
    """The marks to carry, by the extension of their file in WFDB."""
    stem = places.stem_of(source)
    name = annotator or next((n for n in _USUAL_ANNOTATORS if Path(f"{stem}.{n}").is_file()), None)
    marks = {name: _marks(source, name, recording)} if name else {}
    is_card = not name and is_card_file(_head(source))
    if is_card and (own := finding_files.marks(read_findings(source))):
        marks[suffixes.BEATS] = own
    if annotator in (None, suffixes.BEATS):
        for mark in comments(recording.symptoms):
            # An earlier release's download left the symptoms out of its .beat file.
            if mark not in (beside := marks.setdefault(suffixes.BEATS, [])):
                beside.append(mark)
    return marks


def _notes_in(source: Path, as_filed: Recording, fs: float) -> list[Note]:
    """An EDF+ file's own annotations, other than its symptoms, on the same samples at `fs`."""
    scale = as_filed.fs / fs
    return [
        Note(note.onset_s * scale, note.duration_s and note.duration_s * scale, note.text)
        for note in (annotations_in(source) if _is_edf(source) else [])
        if not from_note(note.text)
    ]


def _as_marks(notes: list[Note], recording: Recording) -> list[Mark]:
    """EDF+ lets one lie before or after the signal. It moves to the nearer end."""
    last = len(recording.signal) - 1
    return [as_mark(n, min(max(round(n.onset_s * recording.fs), 0), last)) for n in notes]


def _as_one(marks: dict[str, list[Mark]]) -> list[Mark]:
    """For a format with one place for them all, where a symptom has to say that it is one."""
    return [
        (*mark[:3], as_note(mark[3])) if (name, mark[1]) == (suffixes.BEATS, COMMENT) else mark
        for name, each in marks.items()
        for mark in each
    ]


def _marks(source: Path, annotator: str, recording: Recording) -> list[Mark]:
    found = read_annotations(places.stem_of(source), annotator)
    # Ours count the lead's samples. Others count frames, of which a lead may have several.
    ticks_hz = recording.fs
    if annotator not in (suffixes.BEATS, suffixes.WAVES) and (file := places.header_of(source)):
        ticks_hz = found.fs or read_header(file).frame_rate
    samples = found.samples * max(1, round(recording.fs / ticks_hz))
    columns = samples.tolist(), found.symbols.tolist(), found.subtypes.tolist(), found.aux
    return [mark for mark in zip(*columns, strict=True) if 0 <= mark[0] < len(recording.signal)]


def _signal_path(base: Path) -> Path:
    """Inside a header, other programs take only letters, digits, hyphens and underscores."""
    return base.with_name(re.sub(r"[^\w-]", "_", as_ascii(base.name) or "record") + ".dat")


def write_wfdb(base: Path, recording: Recording) -> None:
    """Write format 16 to the record whose path without an extension is `base`."""
    digital = digitize(recording.signal, recording.gain, recording.baseline)
    samples, data = digital.samples, _signal_path(base)
    total = int(samples.sum(dtype=np.int64))
    start, clock = dating_text(recording.dating)
    units = re.sub(r"[^\w%/^-]", "", as_ascii(recording.units)) or UNCALIBRATED
    with atomic(data) as scratch:
        samples.astype("<i2", copy=False).tofile(scratch)
    write_atomic(
        Path(f"{base}.hea"),
        f"{data.stem} 1 {recording.fs:.12g} {len(samples)}{start}\n"
        f"{data.name} 16 {digital.gain:.12g}({digital.baseline})/{units} 16 0 {samples[0]} "
        f"{checksum(total)} 0 {as_ascii(recording.lead) or 'ECG'}\n"
        + "".join(f"{line}\n" for line in clock),
    )


def _quoted(text: str) -> str:
    text = as_text_cell(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\n]', text) else text


def _clock_cells(recording: Recording, first: int, wanted: bool) -> list[str]:
    """For a block of rows, each with its comma."""
    if not (wanted and (dating := recording.dating)):
        return [""] * _CSV_BLOCK_ROWS
    count = min(_CSV_BLOCK_ROWS, len(recording.signal) - first)
    since_us = (first + np.arange(count)) / recording.fs * (1e6 - dating.drift_ppm)
    times = np.datetime64(recording.start, "us") + np.rint(since_us).astype("timedelta64[us]")
    zone = dating.start.isoformat(timespec="seconds")[len("YYYY-MM-DDTHH:MM:SS") :]
    return [f",{time}{zone}" for time in np.datetime_as_string(times, "ms").tolist()]


def write_csv(
    path: Path, recording: Recording, marks: Sequence[Mark] = (), clock_times: bool = False
) -> None:
    """Write time, the lead with an empty cell for a gap, and any marks."""
    texts: dict[int, str] = {}
    symptoms: dict[int, list[str]] = {}
    for mark in marks:
        if symptom := from_note(text := mark_text(mark)):
            symptoms.setdefault(mark[0], []).append(symptom)
        else:
            texts[mark[0]] = f"{texts.get(mark[0], '')} {text}".strip()
    for sample, told in symptoms.items():  # last in its cell, so that it may be any text
        texts[sample] = "; ".join(filter(None, (texts.get(sample), as_note("; ".join(told)))))
    heading = ["time [s]", f"{recording.lead} [{recording.units}]", *["annotation"] * bool(marks)]
    heading += ["clock time"] * clock_times
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_quoted, heading)) + "\n")
        for first in range(0, len(recording.signal), _CSV_BLOCK_ROWS):
            values = enumerate(recording.signal[first : first + _CSV_BLOCK_ROWS].tolist(), first)
            clocks = _clock_cells(recording, first, clock_times)
            for (index, value), clock in zip(values, clocks, strict=False):
                cell = f"{value:.9g}" if value == value else ""
                note = f",{_quoted(texts[index])}" if index in texts else "," * bool(marks)
                file.write(f"{index / recording.fs:.6f},{cell}{note}{clock}\n")
