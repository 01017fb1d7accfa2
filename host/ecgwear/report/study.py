"""Everything that a report says about one recording, and its JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgwear.analysis.delineation import Delineation
from ecgwear.analysis.peak_labels import Peaks
from ecgwear.protocol.findings import Detection, summary
from ecgwear.records.recording import Recording, gaps
from ecgwear.report import rhythm, waves
from ecgwear.report.wording import ALERT_TITLES

VERSION = 1
LONG_LISTS = ("episodes", "symptoms", "trend", "interval_trend", "hours")

_MOST_RATE_BINS = 300
_MOST_INTERVAL_BINS = 100
_HOURLY_FROM_S = 7200


@dataclass(frozen=True)
class Study:
    """`numbers` is plain JSON, laid out as docs/reference/outputs.md describes."""

    recording: Recording
    rhythm: rhythm.Rhythm
    typical: waves.TypicalBeat | None
    numbers: dict[str, Any]


def episodes_by_name(numbers: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The kinds of episode that occurred, the gravest first."""
    kinds = {name: [e for e in numbers["episodes"] if e["name"] == name] for name in ALERT_TITLES}
    return {name: episodes for name, episodes in kinds.items() if episodes}


def study(
    recording: Recording,
    found: Detection,
    delineation: Delineation,
    peaks: Peaks,
    symptoms: Sequence[tuple[int, str]] = (),
) -> Study:
    length, fs = len(recording.signal), recording.fs
    beats = rhythm.measure_rhythm(found, length, gaps(recording.signal))
    normals = waves.normal_beats(beats, delineation)
    duration_s = beats.duration_s
    readable = length - int(np.diff(beats.unreadable).sum())
    fibrillation = rhythm.alert_spans(found, length, "atrial_fibrillation")
    in_af = (
        np.diff(fibrillation).sum() - np.diff(rhythm.covered(beats.unreadable, fibrillation)).sum()
    )
    bin_s = rhythm.bin_width_s(duration_s, _MOST_INTERVAL_BINS)
    totals = summary(found)
    numbers: dict[str, Any] = {
        "format": "ecgwear-report",
        "version": VERSION,
        "record": recording.name,
        "lead": recording.lead,
        "fs": fs,
        "units": recording.units,
        "start": recording.start.isoformat(timespec="seconds") if recording.start else None,
        "clock": recording.dating and recording.dating.summary(),
        "duration_s": round(duration_s, 3),
        "readable_pct": rhythm.rounded(100 * readable / length, 2) if length else None,
        "beats": len(found.beats),
        "labels": totals["labels"],
        "heart_rate": rhythm.heart_rate(beats),
        "hrv": rhythm.variability(beats),
        "pvc": rhythm.ectopy(beats, "V"),
        "pac": rhythm.ectopy(beats, "S"),
        "af_burden_pct": rhythm.rounded(100 * in_af / readable, 2) if readable else None,
        "intervals": waves.intervals(normals),
        "board_intervals": totals["intervals"],
        "episodes": rhythm.episodes(beats),
        "symptoms": [{"at_s": round(sample / fs, 3), "text": text} for sample, text in symptoms],
        "trend": rhythm.trend(beats, rhythm.bin_width_s(duration_s, _MOST_RATE_BINS)),
        "interval_trend": waves.interval_trend(normals, duration_s, bin_s),
        "hours": rhythm.trend(beats, 3600) if duration_s >= _HOURLY_FROM_S else [],
    }
    if recording.dating:
        for rows, key in (("episodes", "onset_s"), ("symptoms", "at_s")):
            for row in numbers[rows]:
                row["clock_time"] = recording.dating.text(row[key])
    return Study(recording, beats, waves.typical_beat(recording.signal, normals, peaks), numbers)
