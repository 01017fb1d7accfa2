"""What a board itself found in a recording that it made, which no later analysis may replace."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgcore import events
from ecgwear.errors import EcgwearError, warn
from ecgwear.protocol.findings import PRIORITIES, Alert, Detection, Measurement, Unreadable
from ecgwear.records import card, places, suffixes
from ecgwear.records.annotations import read_annotations

_CAPTURE_COMMENT = b"# ecgwear segment "
_HEAD_BYTES = 4096


def _is_capture(path: Path) -> bool:
    if not (header := places.header_of(path)):
        return False
    with header.open("rb") as file:
        return _CAPTURE_COMMENT in file.read(_HEAD_BYTES)


def _is_card_recording(path: Path) -> bool:
    """Not a file made for replay, on which no detector has run."""
    return path.is_file() and card.is_card_path(path) and card.read_segment(path).detector != "off"


def owner(stem: Path) -> Path | None:
    """The capture or card recording to which `stem`.beat and its tables belong."""
    if _is_capture(stem):
        return stem
    cards = (Path(f"{stem}{suffix}") for suffix in (".ecg", ".ECG"))
    return next(filter(_is_card_recording, cards), None)


def read(path: Path, fs: float) -> Detection | None:
    """None unless `path` is a capture or a card recording in which the board found beats."""
    found = None
    if _is_card_recording(path):
        found = replace(card.read_findings(path), fs=fs)
    elif _is_capture(path) and Path(f"{path}.{suffixes.BEATS}").is_file():
        try:
            found = _read_capture(path, fs)
        except (EcgwearError, KeyError, TypeError, ValueError, csv.Error):
            warn(f"The board's findings beside {path.name} are damaged, and are not compared.")
    return found if found and len(found.beats) else None


def _rows(record: Path, suffix: str) -> list[dict[str, str]]:
    """A capture that was killed has its annotations, but no tables."""
    path = Path(f"{record}.{suffix}")
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) if path.is_file() else []


def _alert(row: dict[str, str]) -> Alert:
    if row["priority"] not in PRIORITIES:
        raise ValueError(row["priority"])
    span = int(row["onset_sample"]), int(row["end_sample"]) if row["end_sample"] else None
    return Alert(row["alert"], *span, row["priority"], int(row["measure"]), float(row["delay_s"]))


def _measurement(row: dict[str, str]) -> Measurement:
    """Without its peaks."""
    pr_ms, qrs_ms, qt_ms, qtc_ms = (int(row[f"{n}_ms"] or 0) for n in ("pr", "qrs", "qt", "qtc"))
    confidence = float(row["confidence"] or 0)
    return Measurement(int(row["sample"]), pr_ms or None, qrs_ms, qt_ms, qtc_ms, confidence)


def _read_capture(record: Path, fs: float) -> Detection:
    marks = read_annotations(record, suffixes.BEATS)
    order = np.argsort(marks.samples, kind="stable")  # a killed capture's are as they arrived
    samples, symbols = marks.samples[order], marks.symbols[order]
    notes = np.array(marks.aux, object)[order]
    is_beat = np.isin(symbols, list(events.BEAT_LABELS)) & (notes != "anomaly")
    onsets, causes = samples[symbols == "~"].tolist(), notes[symbols == "~"]
    unreadable = [
        Unreadable(onset, end, cause)
        for onset, end, cause in zip(onsets, [*onsets[1:], None], causes, strict=False)
        if cause
    ]
    alerts = list(map(_alert, _rows(record, suffixes.ALERTS)))
    measurements = list(map(_measurement, _rows(record, suffixes.MEASUREMENTS)))
    return Detection(fs, samples[is_beat], symbols[is_beat], alerts, unreadable, measurements)
