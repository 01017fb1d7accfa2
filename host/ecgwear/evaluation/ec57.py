"""Beat-by-beat comparison by ANSI/AAMI EC57, giving the matrices that WFDB's `bxb` prints."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.records.annotations import Annotations

ROWS = "NSVFQOX"
COLUMNS = "nsvfqox"
LEARNING_SECONDS = 300.0
MATCH_SECONDS = 0.15
CLASSES = {
    symbol: name
    for name, symbols in {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F", "Q": "Q/f?"}.items()
    for symbol in symbols
}

_NEVER = 1 << 62
_SHUTDOWN_BITS = 0x30

Matrix = NDArray[np.int64]
Span = tuple[int, int]


@dataclass(frozen=True)
class Beats:
    """The beats of an annotation file, and the spans in which it marks none."""

    samples: list[int]
    classes: list[str]
    fibrillation: list[Span]
    shutdown: list[Span]


@dataclass(frozen=True)
class Ratio:
    hits: float
    total: float

    @property
    def percent(self) -> float:
        return 100 * self.hits / self.total if self.total else math.nan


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
                beats.shutdown.append((sample, _NEVER))
            elif symbols[at + 1] == "~" and not shut[at + 1]:
                beats.shutdown.append((sample, samples[at + 1]))
            else:  # a lone mark stands for all the time between its neighbours
                end = samples[at + 1] - window
                beats.shutdown.append((min(last_seen + window, end), end))
    if onset is not None:
        beats.fibrillation.append((onset, _NEVER))
    return beats


def _within(spans: list[Span], sample: int) -> bool:
    return any(start <= sample <= end for start, end in spans)


def compare(
    reference: Beats,
    test: Beats,
    fs: float,
    length: int | None = None,
    start_seconds: float = LEARNING_SECONDS,
) -> Matrix:
    """Counts by reference class (ROWS) and test class (COLUMNS), from `start_seconds` on.

    O is a beat that the other file lacks, and X one that it lacks during a shutdown. Without
    the record's `length`, the comparison ends with the reference.
    """
    window, start = round(MATCH_SECONDS * fs), round(start_seconds * fs)
    truth, found = [*reference.samples, _NEVER, _NEVER], [*test.samples, _NEVER, _NEVER]
    matrix = np.zeros((len(ROWS), len(COLUMNS)), np.int64)

    def count(row: str, column: str) -> None:
        matrix[ROWS.index(row), ROWS.index(column)] += 1

    i = next(at for at, sample in enumerate(truth) if sample >= start)
    j = next(at for at, sample in enumerate(found) if sample >= start)
    # A pair may straddle the start; and a test beat just after it may belong to one before.
    if j and truth[i] - found[j - 1] <= min(window, abs(truth[i] - found[j]) - 1):
        count(reference.classes[i], test.classes[j - 1])
        i += 1
    elif found[j] - start <= window and abs(truth[i] - found[j + 1]) < abs(truth[i] - found[j]):
        j += 1

    while min(truth[i], found[j]) <= length if length else truth[i] != _NEVER:
        apart = abs(truth[i] - found[j])
        if found[j] < truth[i]:
            rival = abs(truth[i] - found[j + 1])
        else:
            rival = abs(found[j] - truth[i + 1])
        # The earlier beat yields to a nearer successor, unless that has a better partner still.
        if apart <= window and (apart < rival or abs(truth[i + 1] - found[j + 1]) < rival):
            count(reference.classes[i], test.classes[j])
            i, j = i + 1, j + 1
        elif found[j] < truth[i]:
            if not _within(reference.fibrillation, found[j]):
                count("X" if _within(reference.shutdown, found[j]) else "O", test.classes[j])
            j += 1
        else:
            count(reference.classes[i], "X" if _within(test.shutdown, truth[i]) else "O")
            i += 1
    return matrix


def statistics(matrix: Matrix) -> dict[str, Ratio]:
    """Sensitivity (`_se`) and positive predictivity (`_pp`) for QRS, VEB and SVEB."""
    n, s, v, f, _, o, x = range(len(ROWS))
    matched = int(matrix[:o, :o].sum())
    return {
        "qrs_se": Ratio(matched, int(matrix[:o].sum())),
        "qrs_pp": Ratio(matched, int(matrix[:, :o].sum())),
        "veb_se": Ratio(int(matrix[v, v]), int(matrix[v].sum())),
        "veb_pp": Ratio(int(matrix[v, v]), int(matrix[[n, s, v, o, x], v].sum())),
        "sveb_se": Ratio(int(matrix[s, s]), int(matrix[s].sum())),
        "sveb_pp": Ratio(int(matrix[s, s]), int(matrix[[n, s, v, f, o, x], s].sum())),
    }
