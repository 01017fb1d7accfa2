"""Scoring a BEAT section on the shipped monitor's corpus, from each record's raw first lead."""

import numpy as np

from ecgwear.analysis.detection import detect_recording
from ecgwear.evaluation import beats, episodes
from ecgwear.evaluation.beats import Score
from ecgwear.records.reader import read
from ecgwear.training.beat_marks import reference_of
from ecgwear.training.beats import corpus
from ecgwear.training.beats.trace import trace_intervals


def score(record: str, table: bytes) -> Score:
    """Beats are scored from five minutes on, as EC57 asks. Rhythms are scored throughout."""
    recording = read(record)
    found = beats.annotations_of(detect_recording(recording, {b"BEAT": table}))
    marks = reference_of(record), found, recording.fs, len(recording.signal)
    return Score(beats.score_marks(*marks).matrix, beats.score_marks(*marks, 0).rhythms)


def atrial_overlap(record: str, table: bytes) -> episodes.Overlap:
    """afdb comes without signals, so this is the rhythm network on its beat times alone."""
    example = corpus.example(record)
    end = int(example.beats[-1])
    edges = trace_intervals(table, example, np.zeros(0, np.int64))[1][:, 1].tolist()
    found = np.array(edges + [end] * (len(edges) % 2), np.int64).reshape(-1, 2)
    return episodes.overlap(example.atrial_fibrillation, found, example.fs, 0, end)


def fibrillation_delays(record: str, table: bytes) -> tuple[list[float], int]:
    """The seconds from each ventricular episode's start to its alert, and the alerts outside any.

    An alert that was already open when an episode began has a delay of 0.
    """
    example, found = corpus.example(record), detect_recording(read(record), {b"BEAT": table})
    alerts = [alert for alert in found.alerts if alert.name == "ventricular_fibrillation"]
    true, delays = set(), []
    for start, stop in example.ventricular_fibrillation:
        during = [a for a in alerts if a.onset < stop and (a.end or stop) > start]
        true.update(during)
        reported = [(a.onset - start) / example.fs + a.delay_s for a in during]
        delays.append(max(0, min(reported, default=np.inf)))
    return delays, len(alerts) - len(true)
