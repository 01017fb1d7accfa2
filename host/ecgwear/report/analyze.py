"""The whole analysis of one recording: beats, waves and peaks, and the report on them."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.analysis.delineation import delineate, write_delineation
from ecgwear.analysis.detection import detect_recording
from ecgwear.analysis.first_look import FirstLook
from ecgwear.analysis.peak_labels import peaks, write_peaks
from ecgwear.analysis.second_look import Analysis, look
from ecgwear.analysis.verdict import CARRIED_OVER, UNPROVEN
from ecgwear.errors import EcgwearError, EcgwearWarning, warn
from ecgwear.jobs.batch import Item, Journal
from ecgwear.models.store import SHIPPED
from ecgwear.protocol.findings import Detection
from ecgwear.records import board_findings, finding_files, suffixes
from ecgwear.records.capture_writer import Captured
from ecgwear.records.files import is_replaceable, write_atomic
from ecgwear.records.joining import read_joined
from ecgwear.records.reader import locate, read_dated
from ecgwear.records.recording import Recording, digitize
from ecgwear.records.symptoms import comments
from ecgwear.report.outcome import Outcome
from ecgwear.report.study import LONG_LISTS
from ecgwear.review import folders
from ecgwear.review.candidates import candidates
from ecgwear.review.corrected import Machine
from ecgwear.review.desk import Desk
from ecgwear.review.journal import OtherRecording
from ecgwear.review.journal import read as read_decisions
from ecgwear.review.sheet import HEAD, Sheet, Source, save

_SUFFIXES = (*suffixes.ALL, suffixes.SHEET, "json", "html")

Progress = Callable[[str, float], None]
"""Told each stage as it begins, with the share of the work that is done by then."""


def _quietly(stage: str, done: float) -> None:
    pass


def _write_boards(
    recording: Recording,
    folder: Path,
    source: Path | None,
    own: Detection | None,
    monitor: Detection,
) -> None:
    """NAME.beat and its tables: the recording's own, else the monitor's. Those that lie beside a
    board's recording stay as they are."""
    name = recording.name
    owner = board_findings.owner(folder / name)
    if owner and not (source and owner.resolve() == source.resolve()):
        warn(f"{owner} is another recording of that name. Its board's annotations are kept.")
        return
    made = finding_files.contents(own or monitor, comments(recording.symptoms))
    for suffix, content in made.items():
        path = folder / f"{name}.{suffix}"
        if not owner:
            # A capture's own files have more than is read back from them.
            beside = Path(f"{source}.{suffix}")
            write_atomic(path, beside.read_bytes() if own and beside.is_file() else content)
        elif own and owner.is_file() and not path.exists():  # a card file holds all of them
            write_atomic(path, content)


def _as_reported(found: Analysis, measured: Detection) -> Analysis:
    """With the board's average beats and their alerts."""
    alerts = [alert for alert in found.alerts if alert.name not in (*UNPROVEN, *CARRIED_OVER)]
    alerts += [alert for alert in measured.alerts if alert.name in CARRIED_OVER]
    alerts.sort(key=lambda alert: alert.onset)
    return replace(found, alerts=alerts, measurements=measured.measurements)


def examine(
    recording: Recording, source: Source | None = None, progress: Progress = _quietly
) -> tuple[Sheet, Detection]:
    """Every stage's result; and the monitor's own. If a board made the `source`, the sheet has that
    board's findings."""
    signal, fs = recording.signal, recording.fs
    if not len(signal):
        raise EcgwearError(f"{recording.name} has no samples to analyse. Record for longer.")
    progress("Finding beats", 0.05)
    monitor = detect_recording(recording)
    own = board_findings.read(Path(source.path), fs) if source else None
    progress("Marking waves", 0.15)
    waves = delineate(signal, fs)
    progress("Labelling peaks", 0.55)
    labelled = peaks(signal, fs)
    progress("Looking again", 0.7)
    seen = look(signal, FirstLook(monitor, waves, labelled))
    found = _as_reported(seen.analysis, own if own and own.measurements else monitor)
    machine = Machine.of(replace(seen, analysis=found), monitor, len(signal))
    beats = candidates(seen)
    del seen
    with warnings.catch_warnings(
        action="ignore", category=EcgwearWarning
    ):  # the monitor has warned
        digital = digitize(signal, recording.gain, recording.baseline)
    about = replace(recording, signal=np.zeros(0))
    return Sheet(about, digital, machine, beats, waves, labelled, own, source), monitor


def _reviewed(sheet: Sheet, path: Path) -> Desk | None:
    try:
        decisions = read_decisions(path, sheet.subject) if path.exists() else []
    except OtherRecording as error:
        warn(f"{error} The report leaves its decisions out.")
        return None
    return Desk(sheet.beats, sheet.about.fs, decisions) if decisions else None


def analyze_recording(
    recording: Recording,
    folder: Path,
    *,
    source: Source | None = None,
    here: Path = Path(),
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """Write NAME.html, NAME.json and each stage's files into `folder`. Returns the JSON's content.

    The report follows a review's decisions, if there are any there or in their usual folder.
    `here` is the user's working folder.
    """
    name = recording.name
    sheet, monitor = examine(recording, source, progress)
    progress("Writing the report", 0.85)
    path = Path(source.path) if source else None
    desk = _reviewed(sheet, folders.decisions_file(name, folder, path, here))
    _write_boards(recording, folder, path, sheet.board, monitor)
    write_delineation(sheet.waves, folder, name)
    write_peaks(sheet.peaks, folder, name)
    finding_files.write_look(sheet.machine.found, folder, name, comments(recording.symptoms))
    if is_replaceable(file := folder / f"{name}.{suffixes.SHEET}", HEAD):
        save(file, sheet)
    else:
        warn(f"{file} is not from ecgwear, and is kept. To review {name}, give another --out.")
    outcome = Outcome.of(sheet, desk)
    if desk:
        outcome.write_annotations(folder)
    return outcome.write_report(folder, recording)[0]


def analyze_capture(captured: Captured) -> Path:
    """Write a report beside a capture. Returns the page."""
    record = captured.record
    source = Source.of(record, None, None, None)
    analyze_recording(read_dated(record, 0, None, None), record.parent, source=source)
    return record.with_suffix(".html")


def journal(
    folder: Path, lead: str | None, fs: float | None, start: datetime | None, resume: bool
) -> Journal:
    """What lets a batch skip the records that an earlier one analysed in the same way."""
    settings = {"lead": lead, "fs": fs, "start": start, "models": sorted(SHIPPED.glob("*.npz"))}

    def outputs(item: Item) -> list[Path]:
        return [folder / f"{item.name}.{suffix}" for suffix in _SUFFIXES]

    def decisions(item: Item) -> list[Path]:
        return [folders.decisions_file(item.name, folder, Path(item.record))]

    return Journal(folder / ".analyzed", settings, resume, outputs, decisions)


def analyze_item(
    item: Item,
    folder: Path,
    lead: str | None,
    fs: float | None,
    start: datetime | None = None,
    here: Path = Path(),
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """A batch's job. Returns the numbers without their long lists, but with episodes counted."""
    progress("Reading", 0)
    source = Source.of(locate(item.record), lead, fs, start)
    recording = replace(read_dated(item.record, lead, fs, start), name=item.name)
    numbers = analyze_recording(recording, folder, source=source, here=here, progress=progress)
    return _brief(numbers, folder)


def analyze_joined(
    items: Sequence[Item],
    folder: Path,
    lead: str | None,
    fs: float | None,
    starts: Sequence[datetime],
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """As `analyze_item`, for the pieces of one recording."""
    progress("Reading", 0)
    recording = read_joined([locate(item.record) for item in items], lead, fs, starts)
    return _brief(analyze_recording(recording, folder, progress=progress), folder)


def _brief(numbers: dict[str, Any], folder: Path) -> dict[str, Any]:
    if compared := numbers["disagreements"]:
        counts = {key: value for key, value in compared.items() if not isinstance(value, list)}
        numbers = numbers | {"disagreements": counts}
    return {key: value for key, value in numbers.items() if key not in LONG_LISTS} | {
        "episode_counts": dict(Counter(episode["name"] for episode in numbers["episodes"])),
        "report": str(folder / f"{numbers['record']}.html"),
    }
