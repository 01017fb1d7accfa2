"""Beat and rhythm annotations as ANSI/AAMI EC57 reads them, to learn from and to score against."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgwear.models.arrays import Ints
from ecgwear.records.annotations import Annotations, read_annotations
from ecgwear.records.places import stem_of
from ecgwear.records.reader import locate

MATCH_SECONDS = 0.15
CLASSES = {
    symbol: name
    for name, symbols in {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F", "Q": "Q/f?"}.items()
    for symbol in symbols
}
RHYTHMS = {
    "atrial_fibrillation": ("(AFIB", "(AF"),
    "ventricular_fibrillation": ("(VFL", "(VF", "(VFIB"),
    "ventricular_run": ("(VT",),
    "supraventricular_run": ("(SVTA",),
    "bigeminy": ("(B",),
    "trigeminy": ("(T",),
}
_UNSCORED = {
    "asystole": ("(ASYS",),
    "noise": ("(NOISE",),
    "atrial_flutter": ("(AFL",),
    "second_degree_block": ("(BII",),
}
NEVER = 1 << 62

_SHUTDOWN_BITS = 0x30

Span = tuple[int, int]


@dataclass(frozen=True)
class Beats:
    """The beats of an annotation file, and the spans in which it marks none."""

    samples: list[int]
    classes: list[str]
    fibrillation: list[Span]
    shutdown: list[Span]


def reference_of(record: str | Path, extension: str = "atr") -> Annotations:
    """The annotations beside a record: `a.atr` serves both `a.hea` and `a.csv`."""
    return read_annotations(stem_of(locate(record)), extension)


def beats_of(marks: Annotations, fs: float) -> Beats:
    window = round(MATCH_SECONDS * fs)
    beats = Beats([], [], [], [])
    samples, symbols = marks.samples.tolist(), marks.symbols.tolist()
    shut = [
        symbol == "~" and subtype & _SHUTDOWN_BITS == _SHUTDOWN_BITS
        for symbol, subtype in zip(symbols, marks.subtypes.tolist(), strict=True)
    ]
    last_seen = 0
    onset = None
    for at, (sample, symbol) in enumerate(zip(samples, symbols, strict=True)):
        if onset is not None:
            if symbol == "]":
                beats.fibrillation.append((onset, sample))
                onset, last_seen = None, sample
        elif symbol == "[":
            onset = sample
        elif symbol in CLASSES:
            beats.samples.append(sample)
            beats.classes.append(CLASSES[symbol])
            last_seen = sample
        elif shut[at]:
            if at + 1 == len(samples):
                beats.shutdown.append((sample, NEVER))
            elif symbols[at + 1] == "~" and not shut[at + 1]:
                beats.shutdown.append((sample, samples[at + 1]))
            else:  # a lone mark stands for all the time between its neighbours
                end = samples[at + 1] - window
                beats.shutdown.append((min(last_seen + window, end), end))
    if onset is not None:
        beats.fibrillation.append((onset, NEVER))
    return beats


def episodes_of(marks: Annotations, rhythm: str, length: int) -> Ints:
    """A row for each episode of a rhythm. Ventricular fibrillation may also be `[` to `]`."""
    edges: list[int] = []
    named = bracketed = False
    for at in np.flatnonzero(np.isin(marks.symbols, ["+", "[", "]"])):
        if marks.symbols[at] == "+":
            named = marks.aux[at].strip() in (RHYTHMS | _UNSCORED)[rhythm]
        elif rhythm == "ventricular_fibrillation":
            bracketed = marks.symbols[at] == "["
            named = named and bracketed
        if (named or bracketed) != len(edges) % 2:
            edges.append(int(marks.samples[at]))
    return np.array(edges + [length] * (len(edges) % 2), np.int64).reshape(-1, 2)
