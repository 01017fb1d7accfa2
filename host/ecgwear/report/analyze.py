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
from ecgwear.analysis.peak_labels import peaks, write_peaks
from ecgwear.errors import EcgwearError
from ecgwear.jobs.batch import Item, Journal
from ecgwear.models.store import SHIPPED
from ecgwear.protocol.findings import Detection
from ecgwear.records import finding_files, suffixes
from ecgwear.records.capture_writer import Captured
from ecgwear.records.files import write_atomic
from ecgwear.records.joining import read_joined
from ecgwear.records.reader import locate, read_dated
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import comments
from ecgwear.report.page import render
from ecgwear.report.study import LONG_LISTS, study

_SUFFIXES = (*suffixes.ALL, "json", "html")

Progress = Callable[[str, float], None]
"""Told each stage as it begins, with the share of the work that is done by then."""


def _quietly(stage: str, done: float) -> None:
    pass


def analyze_recording(
    recording: Recording,
    folder: Path,
    *,
    found: Detection | None = None,
    progress: Progress = _quietly,
) -> dict[str, Any]:
    """Write NAME.html, NAME.json and each stage's files into `folder`. Returns the JSON's content.

    `found` is what a board already detected: the report then shows that, and NAME.beat is left
    alone.
    """
    name = recording.name
    if not len(recording.signal):
        raise EcgwearError(f"{name} has no samples to analyse. Record for longer.")
    if found is None:
        progress("Finding beats", 0.05)
        found = detect_recording(recording)
        finding_files.write(found, folder, name, comments(recording.symptoms))
    progress("Marking waves", 0.15)
    waves = delineate(recording.signal, recording.fs)
    write_delineation(waves, folder, name)
    progress("Labelling peaks", 0.6)
    labelled = peaks(recording.signal, recording.fs)
    write_peaks(labelled, folder, name)
    progress("Writing the report", 0.9)
    result = study(recording, found, waves, labelled, list(recording.symptoms.items()))
    write_atomic(folder / f"{name}.json", json.dumps(result.numbers, indent=1, allow_nan=False))
    # A file's name need not be valid Unicode.
    write_atomic(folder / f"{name}.html", render(result).encode(errors="replace"))
    return result.numbers


def analyze_capture(captured: Captured) -> Path:
    """Write a report beside a capture, on what its board found. Returns the page."""
    record = captured.record
    recording = read_dated(record, 0, None, None)
    # The plain detector finds no beats, and a report is made of them.
    found = captured.found if len(captured.found.beats) else detect_recording(recording)
    analyze_recording(recording, record.parent, found=found)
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
    return _brief(analyze_recording(recording, folder, progress=progress), folder)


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
    return {key: value for key, value in numbers.items() if key not in LONG_LISTS} | {
        "episode_counts": dict(Counter(episode["name"] for episode in numbers["episodes"])),
        "report": str(folder / f"{numbers['record']}.html"),
    }
