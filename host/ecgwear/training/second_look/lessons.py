"""An example's evidence, with the answers that its labels allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.first_look import candidates, clues, first_look
from ecgwear.models.arrays import Flags, Ints
from ecgwear.models.second_look.evidence import Clues, Survey
from ecgwear.models.second_look.network import FLAGS, VERDICTS
from ecgwear.records.recording import Recording, in_units
from ecgwear.training import judgements
from ecgwear.training.beats import targets
from ecgwear.training.beats.example import Example, Known, inside
from ecgwear.training.second_look import corpus

Halves = NDArray[np.float16]

# Which of N, S, V and artefact each of the labels' classes allows.
_ALLOWED = {
    "N": "1000",
    "S": "0100",
    "V": "0010",
    "O": "0001",
    "F": "1010",
    "Q": "1110",
    "?": "1111",
}


@dataclass(frozen=True)
class Lesson:
    """A row for each candidate beat. A flag is 1, 0, or NaN if it is not known. `verdicts` are
    those that the whole may have: all of them, unless it is a strip."""

    record: str
    original: bool
    shapes: Halves
    atria: Halves
    numbers: Halves
    classes: Flags
    flags: Halves
    verdicts: Flags

    def __len__(self) -> int:
        return len(self.numbers)


def _classes(example: Example, samples: Ints) -> Flags:
    labels = targets.classes_at(example, samples)
    allowed = np.array([[each == "1" for each in _ALLOWED[label]] for label in labels])
    allowed[:, 1] &= ~example.within(Known.NOT_SUPRAVENTRICULAR, samples)
    allowed[:, 2] &= ~example.within(Known.NOT_VENTRICULAR, samples)
    return allowed


def _flags(example: Example, samples: Ints, judged: str | None) -> dict[str, NDArray[np.floating]]:
    def marked(name: str) -> Flags:
        return inside(example.rhythms.get(name, np.zeros((0, 2), np.int64)), samples)

    def unless(unknown: Flags | bool, flags: Flags) -> NDArray[np.floating]:
        return np.where(unknown, np.nan, flags)

    fibrillating, flutter = inside(example.atrial_fibrillation, samples), marked("atrial_flutter")
    unsure = np.full(len(samples), judged == "noisy")
    if not example.rhythms_marked and len(example.beats) > 2 and not flutter.any():
        erratic, sinus = targets.rhythm_by_rule(example, samples)
        fibrillating |= erratic & (len(example.atrial_fibrillation) == 0)
        unsure = ~(fibrillating | sinus)
    blocked = np.sort(example.rhythms.get("blocked_p_wave", np.zeros((0, 2)))[:, 0])
    after_block = np.diff(np.searchsorted(blocked, samples), prepend=0) > 0
    # svdb marks no such P waves, and a strip of the class "other" may hold anything.
    unmarked = (not example.rhythms_marked) & ~after_block | (judged in ("other", "noisy"))
    noise = targets.noise_at(
        example, np.minimum(samples + round(example.fs), example.leads.shape[1] - 1)
    )
    between = (noise > targets.READABLE_NOISE) & (noise < targets.UNREADABLE_NOISE)
    return {
        "atrial_fibrillation": unless(unsure | flutter, fibrillating),
        "atrial_flutter": unless(unsure | (judged not in (None, "normal")), flutter),
        "pacing": unless(judged in ("other", "noisy"), marked("pacing")),
        "blocked_p_wave": unless(unmarked | (after_block & (fibrillating | flutter)), after_block),
        "noise": unless(between | (judged is not None), noise > targets.READABLE_NOISE),
    }


def _verdicts(record: str, judged: str | None) -> Flags:
    allowed = set(VERDICTS)
    if judged:
        allowed = {judgements.VERDICT_OF[judged]}
    elif record.startswith(("chapman", "ludb")):
        found = judgements.diagnoses(record) - {"sinus_arrhythmia"}
        allowed = {"other"} if found & {"pvc", "pac", "pacing"} else {"normal", "other"}
        allowed = {"atrial_fibrillation", "other"} if "atrial_flutter" in found else allowed
        allowed = {"atrial_fibrillation"} if "atrial_fibrillation" in found else allowed
    return np.array([verdict in allowed for verdict in VERDICTS])


def lesson(record: str, original: bool, example: Example, samples: Ints, seen: Clues) -> Lesson:
    judged = judgements.strip_class(record) if record.startswith("cinc2017") else None
    evidence = Survey(seen).evidence(0, len(samples))
    shapes, atria, numbers = (
        each.astype(np.float16) for each in (evidence.shapes, evidence.atria, evidence.numbers)
    )
    flags = _flags(example, samples, judged)
    wanted = np.column_stack([flags[name] for name in FLAGS]).astype(np.float16)
    classes, verdicts = _classes(example, samples), _verdicts(record, judged)
    return Lesson(record, original, shapes, atria, numbers, classes, wanted, verdicts)


def looked_at(example: Example) -> tuple[Ints, Clues] | None:
    signal = in_units(example.leads[0], 1, 0)
    first = first_look(Recording(example.name, signal, example.fs, gain=1))
    samples = candidates(first)[0]
    return (samples, clues(signal, first)) if len(samples) else None


def lessons(record: str, noise: Sequence[Recording]) -> list[Lesson]:
    return [
        lesson(record, number == 0, example, *seen)
        for number, example in enumerate(corpus.examples(record, noise))
        if (seen := looked_at(example))
    ]
