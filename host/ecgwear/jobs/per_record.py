"""What `card`, `detect`, `delineate` and `peaks` do with one item of a batch.

Each job writes into `folder` and returns its summary as plain data. Each imports its own stage,
since a command should not wait for the others' models to load. The checks come before a batch, so
that a bad choice is one error and not one a record.
"""

from datetime import datetime
from pathlib import Path
from typing import Any

from ecgwear.errors import EcgwearError, warn
from ecgwear.jobs.batch import Item
from ecgwear.protocol import findings
from ecgwear.records import finding_files
from ecgwear.records.card import replay_file
from ecgwear.records.files import refuse_overwrite, write_atomic
from ecgwear.records.reader import read, read_dated
from ecgwear.records.recording import require_dating
from ecgwear.records.symptoms import comments

_ANY_HZ = 250


def card(
    item: Item, folder: Path, lead: str | None, fs: float | None, force: bool
) -> dict[str, Any]:
    # The board's FAT driver reads names in one code page, so they keep to ASCII.
    path = folder / "replay" / f"{item.name.encode('punycode').decode().removesuffix('-')}.ecg"
    refuse_overwrite(path, force)
    recording = read(item.record, lead, fs)
    write_atomic(path, replay_file(recording))
    return {"file": path, "lead": recording.lead, "seconds": recording.duration_s}


def check_detector(model: Path | dict[bytes, bytes] | None, mode: str | None) -> None:
    from ecgwear.analysis.detection import StreamDetector

    StreamDetector(_ANY_HZ, model, mode)


def detect(
    item: Item,
    folder: Path,
    lead: str | None,
    fs: float | None,
    start: datetime | None = None,
    clock_times: bool = False,
    **choices: Any,
) -> dict[str, Any]:
    from ecgwear.analysis.detection import detect_recording

    recording = read_dated(item.record, lead, fs, start)
    dating = require_dating(recording) if clock_times else None
    found = detect_recording(recording, **choices)
    notes = comments(recording.symptoms)  # the file about to be replaced may be their only copy
    files = finding_files.write(found, folder, item.name, notes, dating)
    return findings.summary(found) | {"files": files}


def check_wave_model(model: Path | None, on_device: bool) -> None:
    from ecgwear.analysis.delineation import load_model
    from ecgwear.models import store

    if on_device:
        from ecgwear.analysis.on_device import tables_for

        check_detector(tables_for(model), "monitor")
    elif model and "for_device" in store.load(model).meta:
        raise EcgwearError(f"{model} is a model for the board. Add --on-device.")
    else:
        load_model(model)


def delineate(
    item: Item,
    folder: Path,
    model: Path | None,
    on_device: bool,
    lead: str | None,
    fs: float | None,
) -> dict[str, Any]:
    from ecgwear.analysis import delineation

    recording = read(item.record, lead, fs)
    if on_device:
        from ecgwear.analysis.on_device import delineate_on_device, tables_for

        beats = delineate_on_device(recording, tables_for(model))
    else:
        beats = delineation.delineate(recording.signal, recording.fs, model)
    if beats.reliable.sum() <= len(beats) / 2:
        found = f"too few clean beats ({beats.reliable.sum()} of {len(beats)})"
        nothing = "no average beat that the board would report" if on_device else "no beats"
        warn(f"{item.name} has {found if len(beats) else nothing}. Check --lead and --fs.")
    return beats.summary() | {"files": delineation.write_delineation(beats, folder, item.name)}


def peaks(
    item: Item, folder: Path, model: Path | None, lead: str | None, fs: float | None
) -> dict[str, Any]:
    from ecgwear.analysis import peak_labels

    recording = read(item.record, lead, fs)
    found = peak_labels.peaks(recording.signal, recording.fs, model)
    counts = {wave: int((found.labels == wave).sum()) for wave in findings.PEAKS}
    if not counts["R"]:
        warn(f"{item.name} has no R peaks. Check --lead and --fs.")
    return {"peaks": counts, "file": peak_labels.write_peaks(found, folder, item.name)}
