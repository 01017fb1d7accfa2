"""Writing a recording as WFDB, EDF+ or CSV."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import finding_files, places, suffixes
from ecgwear.records.annotations import Mark, read_annotations, write_annotations
from ecgwear.records.card import is_card_file, read_findings
from ecgwear.records.clock_file import write_clock
from ecgwear.records.dating import starting_at
from ecgwear.records.edf_file import END_TEXT, GAP_TEXT, header_start
from ecgwear.records.files import atomic, refuse_overwrite, write_atomic
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import (
    INVALID,
    UNCALIBRATED,
    Recording,
    digitize,
    gaps,
    require_dating,
)
from ecgwear.records.symptoms import comments
from ecgwear.records.wfdb_header import checksum, dating_text, read_header

_USUAL_ANNOTATORS = (suffixes.BEATS, "atr")
_CSV_BLOCK_ROWS = 1 << 16
_UNSEEN_DRIFT_S = 0.1


def as_text_cell(text: str) -> str:
    """`text` so that a spreadsheet will not take it for a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("\u03bc", "u")
    return "".join(c for c in plain if " " <= c <= "~")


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
    stem = places.stem_of(source)
    annotator = annotator or next(
        (name for name in _USUAL_ANNOTATORS if Path(f"{stem}.{name}").is_file()), None
    )
    own_marks = [] if annotator else _own_marks(source)
    recording = read(source, lead, fs)
    if start:
        recording = replace(recording, dating=starting_at(start, recording.dating))
    if clock_times:
        require_dating(recording)
    if not annotator:
        own_marks += comments(recording.symptoms)
    if own_marks:
        annotator = suffixes.BEATS
    targets = [out]
    if suffix not in (".edf", ".csv"):
        base = out.with_suffix("")
        targets = [Path(f"{base}.hea"), _signal_path(base)]
        targets += [Path(f"{base}.{annotator}")] if annotator else []
    for target in targets:
        if target.exists() and any(
            p.exists() and target.samefile(p) for p in places.files_of(source)
        ):
            raise EcgwearError(f"{target} is part of the input. Choose another name.")
        refuse_overwrite(target, force)
    marks = own_marks
    if annotator and not own_marks:
        # --fs changes the rate, and no sample's number.
        as_filed = read(source, lead) if fs and places.header_of(source) else recording
        marks = _marks(source, annotator, as_filed)
        if annotator == suffixes.BEATS:  # an earlier release's download left the symptoms out
            marks += [mark for mark in comments(recording.symptoms) if mark not in marks]
    if suffix == ".edf":
        write_edf(out, recording, marks)
    elif suffix == ".csv":
        write_csv(out, recording, marks, clock_times)
        targets += write_clock(out, recording)
    else:
        if annotator:
            write_annotations(targets[2], marks)
        write_wfdb(base, recording)
    return targets


def _own_marks(source: Path) -> list[Mark]:
    """Annotations inside the file itself: the board's findings, in its recordings."""
    if places.header_of(source):
        return []
    with source.open("rb") as file:
        head = file.read(256)
    if head[192:196] in (b"EDF+", b"BDF+"):
        warn(f"Any annotations inside {source.name} are not carried over, only its gaps.")
    return finding_files.marks(read_findings(source)) if is_card_file(head) else []


def _marks(source: Path, annotator: str, recording: Recording) -> list[Mark]:
    found = read_annotations(places.stem_of(source), annotator)
    # Ours count the lead's samples. Others count frames, of which a lead may have several.
    ticks_hz = recording.fs
    if annotator not in (suffixes.BEATS, suffixes.WAVES) and (file := places.header_of(source)):
        ticks_hz = found.fs or read_header(file).frame_rate
    samples = found.samples * max(1, round(recording.fs / ticks_hz))
    columns = samples.tolist(), found.symbols.tolist(), found.subtypes.tolist(), found.aux
    return [mark for mark in zip(*columns, strict=True) if 0 <= mark[0] < len(recording.signal)]


def _mark_text(mark: Mark) -> str:
    """A beat's symbol, a rhythm such as "(AFIB", or a comment's text."""
    _, symbol, _, aux = mark
    text = aux if aux and symbol in '+"' else f"{symbol} {aux}".strip()
    return "".join(c for c in text if c.isprintable())


def _signal_path(base: Path) -> Path:
    """Inside a header, other programs take only letters, digits, hyphens and underscores."""
    return base.with_name(re.sub(r"[^\w-]", "_", _ascii(base.name) or "record") + ".dat")


def write_wfdb(base: Path, recording: Recording) -> None:
    """Write format 16 to the record whose path without an extension is `base`."""
    digital = digitize(recording.signal, recording.gain, recording.baseline)
    samples, data = digital.samples, _signal_path(base)
    total = int(samples.sum(dtype=np.int64))
    start, clock = dating_text(recording.dating)
    units = re.sub(r"[^\w%/^-]", "", _ascii(recording.units)) or UNCALIBRATED
    with atomic(data) as scratch:
        samples.astype("<i2", copy=False).tofile(scratch)
    write_atomic(
        Path(f"{base}.hea"),
        f"{data.stem} 1 {recording.fs:.12g} {len(samples)}{start}\n"
        f"{data.name} 16 {digital.gain:.12g}({digital.baseline})/{units} 16 0 {samples[0]} "
        f"{checksum(total)} 0 {_ascii(recording.lead) or 'ECG'}\n"
        + "".join(f"{line}\n" for line in clock),
    )


def _data_record(fs: float) -> tuple[int, float]:
    """Samples and seconds in an EDF data record, whose duration has eight characters."""
    exact = Fraction(fs).limit_denominator(10)
    if abs(exact / fs - 1) < 1e-9:
        return exact.numerator, exact.denominator
    samples = max(1, round(fs))
    return samples, round(samples / fs, 6)


def _true_rate(recording: Recording) -> float:
    """EDF has no place for a drift, so one that would show goes into the rate."""
    drift = recording.dating.drift_ppm / 1e6 if recording.dating else 0
    shows = abs(drift) * recording.duration_s > _UNSEEN_DRIFT_S
    return recording.fs / (1 - drift) if shows else recording.fs


def write_edf(path: Path, recording: Recording, marks: Sequence[Mark] = ()) -> None:
    """Write EDF+. It has no missing value, so a gap lies below the signal and is annotated."""
    import edfio

    digital = digitize(recording.signal, recording.gain, recording.baseline)
    width, duration_s = _data_record(_true_rate(recording))
    fs, length = width / duration_s, len(digital.samples)
    samples = np.pad(digital.samples, (0, -length % width), mode="edge")
    low = int(np.min(samples, where=samples != INVALID, initial=32767)) - 1
    high = max(int(samples.max()), low + 1)
    samples[samples == INVALID] = low
    notes = [edfio.EdfAnnotation(mark[0] / fs, None, _mark_text(mark)) for mark in marks]
    for start, stop in gaps(recording.signal).tolist():
        notes.append(edfio.EdfAnnotation(start / fs, (stop - start) / fs, GAP_TEXT))
    if len(samples) > length:
        notes.append(edfio.EdfAnnotation(length / fs, None, END_TEXT))
    start, rest = header_start(recording.dating.start) if recording.dating else (None, [])
    start = start if start and 1985 <= start.year < 2085 else None
    bottom, top = ((limit - digital.baseline) / digital.gain for limit in (low, high))
    try:
        signal = edfio.EdfSignal.from_digital(
            samples,
            fs,
            label=_ascii(recording.lead)[:16],
            physical_dimension=_ascii(recording.units)[:8],
            physical_range=(bottom, top),
            digital_range=(low, high),
        )
        edf = edfio.Edf(
            [signal],
            recording=edfio.Recording(startdate=start.date(), additional=rest) if start else None,
            starttime=start.time() if start else None,
            data_record_duration=duration_s,
            annotations=notes,
        )
    except ValueError as error:
        raise EcgwearError(f"EDF cannot hold this signal ({error}). Write .hea or .csv.") from error
    with atomic(path) as scratch:
        edf.write(scratch)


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
    for mark in marks:
        texts[mark[0]] = f"{texts.get(mark[0], '')} {_mark_text(mark)}".strip()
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
