"""What a reviewer may decide, and which decisions stand after undoing and redoing."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ecgwear.models.arrays import Ints
from ecgwear.review.candidates import LABELS

NOISE = "noise"
"""What an episode may be renamed to, besides NAMES."""

NAMES = (
    "ventricular_fibrillation",
    "ventricular_run",
    "pause",
    "atrial_fibrillation",
    "atrial_flutter",
    "supraventricular_run",
    "pacing",
)
"""The episodes that a reviewer may name."""

# The samples that each kind takes, where that is fixed.
_SAMPLES = {"add": 1, "move": 2, "episode": 2, "undo": 0, "redo": 0}
_KINDS = ("label", "split", "skip", *_SAMPLES)


@dataclass(frozen=True, eq=False)
class Decision:
    """docs/reference/review.md says what the fields mean for each kind."""

    kind: str
    samples: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    label: str = ""
    was: str = ""
    asked: bool = False
    seen: int = 0

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise ValueError(f"{self.kind[:40]!r} is no kind of decision")
        if len(self.samples) != _SAMPLES.get(self.kind, len(self.samples) or 1):
            raise ValueError(f"a decision to {self.kind} cannot have {len(self.samples)} samples")
        if (self.samples < 0).any() or self.seen < 0:
            raise ValueError("a number is below 0")
        if self.kind in ("label", "add", "move") and self.label not in tuple(LABELS):
            raise ValueError(f"{self.label[:40]!r} is no label")
        if self.kind == "episode":
            if self.label not in (self.was, "", NOISE, *NAMES) or not (self.label or self.was):
                raise ValueError(f"{self.label[:40]!r} is no episode")
            if self.samples[0] > self.samples[1]:
                raise ValueError("an episode ends before it begins")


class History:
    """`standing` are the decisions in force, and `undone` those that can be redone."""

    def __init__(self, decisions: Iterable[Decision] = ()) -> None:
        self.standing: list[Decision] = []
        self.undone: list[Decision] = []
        for decision in decisions:
            self.take(decision)

    def take(self, decision: Decision) -> None:
        if decision.kind == "undo":
            self.undone += self.standing[-1:]
            del self.standing[-1:]
        elif decision.kind == "redo":
            self.standing += self.undone[-1:]
            del self.undone[-1:]
        else:
            self.standing.append(decision)
            self.undone.clear()
