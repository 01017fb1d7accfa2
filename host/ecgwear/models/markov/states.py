"""The states, the steps allowed between them, and experts' marks as labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.markov.conditioning import BLOCK, RATE_HZ, condition, rate_ratio, trace_length

P, BASELINE_1, QRS, ST, T, U, BASELINE_2 = "P", "baseline 1", "QRS", "ST", "T", "U", "baseline 2"

PAPER_STATES = (P, BASELINE_1, QRS, T, U, BASELINE_2)
"""The paper's: T begins at the J point, and U where T ends."""
NETWORK_STATES = (P, BASELINE_1, QRS, ST, T, BASELINE_2)
"""T has an onset of its own. U is baseline, since LUDB never marks it."""

_SUCCESSORS = {
    P: (BASELINE_1, QRS, BASELINE_2),
    BASELINE_1: (QRS,),
    QRS: (ST, T, BASELINE_2),
    ST: (T,),
    T: (U, BASELINE_2, P, QRS),
    U: (BASELINE_2, P, QRS),
    BASELINE_2: (P, QRS),
}
_LONGEST_PQ_S = 0.4
_FRINGE_S = 0.06
_CONTEXT_BLOCKS = 8


def allowed_steps(states: Sequence[str]) -> NDArray[np.bool_]:
    return np.array([[after in _SUCCESSORS[before] for after in states] for before in states])


@dataclass(frozen=True)
class Example:
    """A marked signal. The rows of `leads` share the marks, which count samples; -1 is unmarked.

    `kind` is P, QRS, T or U. Every wave is marked within each row (first, last) of `stretches`.
    """

    leads: NDArray[np.float64]
    fs: float
    kind: NDArray[np.str_]
    onset: NDArray[np.int64]
    peak: NDArray[np.int64]
    end: NDArray[np.int64]
    stretches: NDArray[np.int64]
    weight: float = 1.0


@dataclass(frozen=True)
class Labelled:
    """Conditioned leads. Span `i`, `edges[i]` to `edges[i + 1]`, is in a state of `possible[i]`.

    `whole` tells the spans that are one state from its start to its finish.
    """

    leads: NDArray[np.float32]
    valid: NDArray[np.bool_]
    edges: NDArray[np.float64]
    possible: NDArray[np.bool_]
    whole: NDArray[np.bool_]
    weight: float

    def span_at(self, times: NDArray[np.floating]) -> NDArray[np.int64]:
        return np.searchsorted(self.edges[1:-1], times, "right")

    def state_at(self, times: NDArray[np.floating]) -> NDArray[np.int64]:
        """The state at each time, or -1 where the marks leave a choice."""
        known = self.possible.sum(axis=1) == 1
        return np.where(known, self.possible.argmax(axis=1), -1)[self.span_at(times)]


def label(example: Example, states: Sequence[str]) -> Labelled:
    """Condition the marked part of an example, with some context, and label it."""
    ratio = float(rate_ratio(example.fs))
    first, last = (int(sample * ratio) // BLOCK for sample in example.stretches.flat[[0, -1]])
    start = max(first - _CONTEXT_BLOCKS, 0) * BLOCK
    length = trace_length(example.leads.shape[1], example.fs)
    stop = min((last + 1 + _CONTEXT_BLOCKS) * BLOCK, length)
    traces = [condition(lead, example.fs, start, stop) for lead in example.leads]
    edges, possible, whole = [0.0], [], []
    for until, names, is_whole in _spans(example, states):
        if (edge := min(until * ratio, stop) - start) > edges[-1]:
            row = [state in names for state in states]
            edges.append(edge)
            possible.append(row if any(row) else [True] * len(states))
            whole.append(is_whole and sum(row) == 1)
    return Labelled(
        np.array([trace.values for trace in traces]),
        np.all([trace.valid for trace in traces], axis=0),
        np.array(edges),
        np.array(possible),
        np.array(whole),
        example.weight,
    )


def _spans(example: Example, states: Sequence[str]) -> Iterator[tuple[float, set[str], bool]]:
    """The sample at which each span stops, the states it may be in, and whether it is whole."""
    anything = set(states)
    fringe = _FRINGE_S * example.fs
    limits = [*example.stretches[1:, 0], np.inf]
    for (first, last), limit in zip(example.stretches, limits, strict=True):
        inside = (example.peak >= first) & (example.peak <= last) & np.isin(example.kind, states)
        before, before_end = None, -1
        for index in np.flatnonzero(inside):
            kind = str(example.kind[index])
            onset, peak, end = example.onset[index], example.peak[index], example.end[index]
            joined = (before, kind) == (T, U) or ((before, kind) == (QRS, T) and ST not in states)
            if joined and before_end >= 0:
                onset = before_end
            elif onset < 0:
                yield (
                    peak,
                    {ST, T} if (before, kind) == (QRS, T) and before_end >= 0 else set(),
                    False,
                )
            elif before_end < 0:
                yield onset - fringe, anything, False
                yield onset, anything - {kind}, False
            elif (before, kind) == (P, QRS) and onset - before_end < _LONGEST_PQ_S * example.fs:
                yield onset, {BASELINE_1}, True
            else:
                yield onset, {ST if (before, kind) == (QRS, T) else BASELINE_2}, True
            yield max(peak, end), {kind}, bool(onset >= 0 and end >= 0)
            before, before_end = kind, end
        if before_end >= 0:
            # Nothing is marked after a stretch, but its last wave is known to be over.
            over = {QRS, ST, T} if before == T else {before}
            yield min(before_end + fringe, limit), anything - over, False
    yield np.inf, anything, False


def durations_s(examples: Sequence[Labelled], state: int) -> NDArray[np.float64]:
    """How long each whole visit to a state lasted."""
    visits = [np.diff(e.edges)[e.whole & e.possible[:, state]] for e in examples]
    return np.concatenate([np.empty(0), *visits]) / RATE_HZ
