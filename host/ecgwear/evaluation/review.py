"""A reviewer who is played from the experts' labels, and sees no more than the page shows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgwear.analysis.first_look import first_look
from ecgwear.analysis.second_look import Analysis, look
from ecgwear.evaluation import beats
from ecgwear.evaluation.ec57 import LEARNING_SECONDS
from ecgwear.models.arrays import Ints, nearest
from ecgwear.models.second_look.model import LookModel
from ecgwear.records.annotations import Annotations
from ecgwear.records.reader import locate, read
from ecgwear.records.recording import Recording
from ecgwear.review.candidates import LABELS, Candidates, candidates
from ecgwear.review.corrected import Machine, corrected
from ecgwear.review.decisions import Decision
from ecgwear.review.desk import Desk, shown
from ecgwear.training.beat_marks import MATCH_SECONDS, beats_of, reference_of


def experts_classes(reference: Annotations, samples: Ints, fs: float) -> np.ndarray:
    """EC57's class of the beat at each sample; X where there is none, or a nearer sample has it."""
    truth, classes = beats_of(reference, fs), np.full(len(samples), "X")
    if truth.samples and len(samples):
        rows = nearest(samples, marked := np.array(truth.samples))
        near = np.abs(samples[rows] - marked) <= MATCH_SECONDS * fs
        classes[rows[near]] = np.array(truth.classes)[near]
    return classes


def answer(classes: Sequence[str], present: str) -> str:
    """The commonest, and in a tie the present one. The page has no key for fusion, paced or
    unclassified beats: they leave a beat's label as it is."""
    votes = Counter(label for label in classes if label in "NSVX")
    fallback = present if present in "NSV" else "N"
    return max([present, *"VSNX"], key=votes.__getitem__) if votes else fallback


def played(desk: Desk, classes: np.ndarray, decisions: int) -> Desk:
    """Answer the page's questions, one label each. `classes` has the truth of each candidate."""
    for _ in range(decisions):
        if not desk.question:
            break
        rows = desk.question.rows
        seen = shown(rows)
        label = answer(classes[seen].tolist(), LABELS[desk.labels[rows[0]]])
        desk.take(Decision("label", desk.beats.samples[rows], label, asked=True, seen=len(seen)))
    return desk


def examined(
    recording: Recording, monitor: bytes | None = None, model: LookModel | None = None
) -> tuple[Machine, Candidates]:
    """`monitor` is a BEAT section. The shipped models are the defaults."""
    first = first_look(recording, {b"BEAT": monitor} if monitor else None)
    seen = look(recording.signal, first, model)
    return Machine.of(seen, first.board, len(recording.signal)), candidates(seen)


def reviewed(
    machine: Machine, beats: Candidates, reference: Annotations, counts: Sequence[int]
) -> Iterator[Analysis]:
    """After each count of decisions, which rise."""
    desk, fs = Desk(beats, machine.found.fs), machine.found.fs
    classes = experts_classes(reference, beats.samples, fs)
    for more in np.diff(counts, prepend=0).tolist():
        yield corrected(machine, played(desk, classes, more).labelled, [])


def score_record(
    record: str | Path,
    decisions: int,
    reference: str = "atr",
    lead: str | None = None,
    fs: float | None = None,
    start_seconds: float = LEARNING_SECONDS,
) -> beats.Score:
    truth, recording = reference_of(path := locate(record), reference), read(path, lead, fs)
    rate, length = recording.fs, len(recording.signal)
    beats.check_scored(path, rate, length, start_seconds)
    (found,) = reviewed(*examined(recording), truth, [decisions])
    score = beats.score_marks(truth, found, rate, length, start_seconds)
    return replace(score, paced=beats.is_paced(path, truth))
