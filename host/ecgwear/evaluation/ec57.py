"""Beat-by-beat comparison by ANSI/AAMI EC57, giving the matrices that WFDB's `bxb` prints."""

import numpy as np

from ecgwear.evaluation.pooling import Ratio
from ecgwear.models.arrays import Ints
from ecgwear.training.beat_marks import MATCH_SECONDS, NEVER, Beats, Span

ROWS = "NSVFQOX"
COLUMNS = "nsvfqox"
LEARNING_SECONDS = 300.0


Matrix = Ints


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
    truth, found = [*reference.samples, NEVER, NEVER], [*test.samples, NEVER, NEVER]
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

    while min(truth[i], found[j]) <= length if length else truth[i] != NEVER:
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
