"""The whole analysis of one recording: beats, waves and peaks, and the report on them."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ecgwear.analysis.delineation import delineate, write_delineation
from ecgwear.analysis.detection import detect_recording
from ecgwear.analysis.first_look import FirstLook
from ecgwear.analysis.peak_labels import peaks, write_peaks
from ecgwear.analysis.second_look import Analysis, look_again
from ecgwear.analysis.verdict import UNPROVEN
from ecgwear.errors import EcgwearError, warn
from ecgwear.jobs.batch import Item, Journal
from ecgwear.models.store import SHIPPED
from ecgwear.protocol.findings import Detection
from ecgwear.records import board_findings, finding_files, suffixes
from ecgwear.records.capture_writer import Captured
from ecgwear.records.files import write_atomic
from ecgwear.records.joining import read_joined
from ecgwear.records.reader import locate, read_dated
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import comments
from ecgwear.report import page, strip_page
from ecgwear.report.disagreement import CARRIED_OVER
from ecgwear.report.study import LONG_LISTS, study

_SUFFIXES = (*suffixes.ALL, "json", "html")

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


def analyze_recording(
    recording: Recording,
    folder: Path,
    *,
    source: Path | None = None,
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """Write NAME.html, NAME.json and each stage's files into `folder`. Returns the JSON's content.

    `source` is where the recording was read. If a board made it, the report compares with that
    board's findings.
    """
    name = recording.name
    if not len(recording.signal):
        raise EcgwearError(f"{name} has no samples to analyse. Record for longer.")
    progress("Finding beats", 0.05)
    monitor = detect_recording(recording)
    own = board_findings.read(source, recording.fs) if source else None
    _write_boards(recording, folder, source, own, monitor)
    progress("Marking waves", 0.15)
    waves = delineate(recording.signal, recording.fs)
    write_delineation(waves, folder, name)
    progress("Labelling peaks", 0.6)
    labelled = peaks(recording.signal, recording.fs)
    write_peaks(labelled, folder, name)
    progress("Looking again", 0.75)
    found = look_again(recording.signal, FirstLook(monitor, waves, labelled))
    found = _as_reported(found, own if own and own.measurements else monitor)
    finding_files.write_look(found, folder, name, comments(recording.symptoms))
    progress("Writing the report", 0.9)
    result = study(recording, found, waves, labelled, list(recording.symptoms.items()), own)
    render = strip_page.render if strip_page.suits(result) else page.render
    write_atomic(folder / f"{name}.json", json.dumps(result.numbers, indent=1, allow_nan=False))
    # A file's name need not be valid Unicode.
    write_atomic(folder / f"{name}.html", render(result).encode(errors="replace"))
    return result.numbers


def analyze_capture(captured: Captured) -> Path:
    """Write a report beside a capture. Returns the page."""
    record = captured.record
    recording = read_dated(record, 0, None, None)
    analyze_recording(recording, record.parent, source=record)
    return record.with_suffix(".html")


def journal(
    folder: Path, lead: str | None, fs: float | None, start: datetime | None, resume: bool
) -> Journal:
    """What lets a batch skip the records that an earlier one analysed in the same way."""
    settings = {"lead": lead, "fs": fs, "start": start, "models": sorted(SHIPPED.glob("*.npz"))}

    def outputs(item: Item) -> list[Path]:
        return [folder / f"{item.name}.{suffix}" for suffix in _SUFFIXES]

    return Journal(folder / ".analyzed", settings, resume, outputs)


def analyze_item(
    item: Item,
    folder: Path,
    lead: str | None,
    fs: float | None,
    start: datetime | None = None,
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """A batch's job. Returns the numbers without their long lists, but with episodes counted."""
    progress("Reading", 0)
    recording = replace(read_dated(item.record, lead, fs, start), name=item.name)
    source = locate(item.record)
    return _brief(analyze_recording(recording, folder, source=source, progress=progress), folder)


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
