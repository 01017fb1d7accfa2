"""Everything that a report says about one recording, and its JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgwear.analysis.delineation import Delineation
from ecgwear.analysis.peak_labels import Peaks
from ecgwear.analysis.second_look import Analysis
from ecgwear.analysis.spans import alert_spans, covered, readable_s
from ecgwear.analysis.verdict import is_doubtful
from ecgwear.protocol.findings import Detection, summary
from ecgwear.records.recording import Recording, gaps
from ecgwear.report import disagreement, rhythm, waves
from ecgwear.report.wording import ALERT_TITLES

FORMAT, VERSION = "ecgwear-report", 1
LONG_LISTS = ("episodes", "symptoms", "trend", "interval_trend", "hours")

_MOST_RATE_BINS = 300
_MOST_INTERVAL_BINS = 100
_HOURLY_FROM_S = 7200
_WORTH_MEASURING_S = 180


@dataclass(frozen=True)
class Study:
    """`numbers` is plain JSON, laid out as docs/reference/outputs.md describes. `board` is
    what the board that made the recording found."""

    recording: Recording
    rhythm: rhythm.Rhythm
    typical: waves.TypicalBeat | None
    numbers: dict[str, Any]
    board: Detection | None = None


def episodes_by_name(numbers: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The kinds of episode that occurred, the gravest first."""
    kinds = {name: [e for e in numbers["episodes"] if e["name"] == name] for name in ALERT_TITLES}
    return {name: episodes for name, episodes in kinds.items() if episodes}


def _trusted(found: Analysis, length: int) -> Analysis:
    """An unreadable recording's beats may be noise, unless minutes of it were clear."""
    if found.verdict != "unreadable" or readable_s(found, length) > _WORTH_MEASURING_S:
        return found
    return replace(
        found, beats=found.beats[:0], labels=found.labels[:0], alerts=[], measurements=[]
    )


def study(
    recording: Recording,
    found: Analysis,
    delineation: Delineation,
    peaks: Peaks,
    symptoms: Sequence[tuple[int, str]] = (),
    board: Detection | None = None,
    review: dict[str, int] | None = None,
) -> Study:
    length, fs = len(recording.signal), recording.fs
    found, missing = _trusted(found, length), gaps(recording.signal)
    beats = rhythm.measure_rhythm(found, length, missing)
    normals = waves.normal_beats(beats, delineation)
    duration_s = beats.duration_s
    readable = length - int(np.diff(beats.unreadable).sum())
    fibrillation = alert_spans(found, length, "atrial_fibrillation")
    in_af = np.diff(fibrillation).sum() - np.diff(covered(beats.unreadable, fibrillation)).sum()
    bin_s = rhythm.bin_width_s(duration_s, _MOST_INTERVAL_BINS)
    totals, judged = (
        summary(found),
        readable and (len(found.beats) or found.verdict != "unreadable"),
    )
    doubt = len(fibrillation) and any(map(is_doubtful, found.alerts))
    numbers: dict[str, Any] = {
        "format": FORMAT,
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
        "af_burden_pct": rhythm.rounded(100 * in_af / readable, 2)
        if judged and not doubt
        else None,
        "intervals": waves.intervals(normals),
        "board_intervals": totals["intervals"],
        "episodes": rhythm.episodes(beats),
        "symptoms": [{"at_s": round(sample / fs, 3), "text": text} for sample, text in symptoms],
        "trend": rhythm.trend(beats, rhythm.bin_width_s(duration_s, _MOST_RATE_BINS)),
        "interval_trend": waves.interval_trend(normals, duration_s, bin_s),
        "hours": rhythm.trend(beats, 3600) if duration_s >= _HOURLY_FROM_S else [],
        "verdict": found.verdict,
        "confidence": round(found.confidence, 3),
        "reasons": found.reasons,
        "not_detected": found.not_detected,
        "disagreements": board
        and disagreement.compare(rhythm.measure_rhythm(board, length, missing), beats),
        "review": review,
    }
    if recording.dating:
        for rows, key in (("episodes", "onset_s"), ("symptoms", "at_s")):
            for row in numbers[rows]:
                row["clock_time"] = recording.dating.text(row[key])
    return Study(
        recording, beats, waves.typical_beat(recording.signal, normals, peaks), numbers, board
    )
