"""Scoring a BEAT section on the shipped monitor's corpus, from each record's raw first lead."""

from dataclasses import dataclass, replace

import numpy as np

from ecgwear.analysis.detection import detect_recording
from ecgwear.evaluation import beats, episodes, real_life
from ecgwear.evaluation.beats import Score
from ecgwear.evaluation.pooling import Ratio
from ecgwear.protocol.findings import Detection
from ecgwear.records.reader import read
from ecgwear.training.beat_marks import episodes_of, reference_of
from ecgwear.training.beats import corpus
from ecgwear.training.beats.trace import trace_intervals

FOUND_BY = {
    "ventricular_fibrillation": ("ventricular_fibrillation",),
    "ventricular_run": real_life.VENTRICULAR,
    "asystole": ("pause",),
}


def _detect(record: str, table: bytes) -> tuple[Detection, int]:
    recording = read(record, 0)
    return detect_recording(recording, {b"BEAT": table}), len(recording.signal)


def score(record: str, table: bytes) -> tuple[Score, Ratio]:
    """Beats are scored from five minutes on, as EC57 asks. Rhythms are scored throughout, and so is
    the readable share, which comes second."""
    found, length = _detect(record, table)
    marks = reference_of(record), found, found.fs, length
    whole = replace(beats.score_marks(*marks, 0), matrix=beats.score_marks(*marks).matrix)
    return whole, real_life.readable(found, 0, length)


def strip(record: str, table: bytes) -> real_life.Strip:
    return real_life.score_strip(record, {b"BEAT": table})


def alarm(record: str, table: bytes) -> real_life.Answer:
    return real_life.score_alarm(record, {b"BEAT": table})


def atrial_overlap(record: str, table: bytes) -> episodes.Overlap:
    """For a record that comes without signals: the rhythm network on its beat times alone."""
    example = corpus.example(record)
    end = int(example.beats[-1])
    edges = trace_intervals(table, example, np.zeros(0, np.int64))[1][:, 1].tolist()
    found = np.array(edges + [end] * (len(edges) % 2), np.int64).reshape(-1, 2)
    return episodes.overlap(example.atrial_fibrillation, found, example.fs, 0, end)


@dataclass(frozen=True)
class Malignant:
    """By rhythm, the seconds to each episode's alert; and the VF alerts outside VF and VT."""

    delays_s: dict[str, list[float]]
    false_alerts: int
    readable: Ratio


def malignant(record: str, table: bytes) -> Malignant:
    return malignant_of(record, *_detect(record, table))


def malignant_of(record: str, found: Detection, length: int) -> Malignant:
    reference = reference_of(record)
    spans = {rhythm: episodes_of(reference, rhythm, length) for rhythm in FOUND_BY}
    delays = {r: real_life.delays_s(found, names, spans[r]) for r, names in FOUND_BY.items()}
    name = ["ventricular_fibrillation"]
    false = set(real_life.during(found, name, 0, length))
    for start, stop in np.vstack([spans[rhythm] for rhythm in real_life.VENTRICULAR]):
        false -= set(real_life.during(found, name, start, stop))
    return Malignant(delays, len(false), real_life.readable(found, 0, length))


def without_a_heart(table: bytes, first_part: bool) -> tuple[int, Ratio]:
    """The grave alerts that begin in one part of nstdb/em, and that part's readable seconds."""
    found, length = _detect("nstdb/em", table)
    scored = corpus.in_first_part(np.arange(length), found.fs) == first_part
    alerts = real_life.during(found, real_life.GRAVE, 0, length)
    clear = scored.copy()
    for part in found.unreadable:
        clear[part.onset : part.end] = False
    seconds = Ratio(clear.sum() / found.fs, scored.sum() / found.fs)
    return sum(int(scored[alert.onset]) for alert in alerts), seconds
