"""Experts' marks as the states that each span of a trace may be in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles
from ecgwear.models.markov.conditioning import BLOCK, condition, rate_ratio, trace_length
from ecgwear.models.markov.states import BASELINE_1, BASELINE_2, QRS, ST, P, T, U
from ecgwear.training.wave_marks import MarkedLead

_LONGEST_PQ_S = 0.4
_FRINGE_S = 0.06
_CONTEXT_BLOCKS = 8


@dataclass(frozen=True)
class Labelled:
    """Conditioned leads. Span `i`, `edges[i]` to `edges[i + 1]`, is in a state of `possible[i]`.

    `whole` tells the spans that are one state from its start to its finish.
    """

    leads: Singles
    valid: Flags
    edges: Floats
    possible: Flags
    whole: Flags
    weight: float

    def span_at(self, times: NDArray[np.floating]) -> Ints:
        return np.searchsorted(self.edges[1:-1], times, "right")

    def state_at(self, times: NDArray[np.floating]) -> Ints:
        """The state at each time, or -1 where the marks leave a choice."""
        known = self.possible.sum(axis=1) == 1
        return np.where(known, self.possible.argmax(axis=1), -1)[self.span_at(times)]


def label(lead: MarkedLead, states: Sequence[str]) -> Labelled:
    """Condition the marked part of a lead, with some context, and label it."""
    ratio = float(rate_ratio(lead.fs))
    first, last = (int(sample * ratio) // BLOCK for sample in lead.stretches.flat[[0, -1]])
    start = max(first - _CONTEXT_BLOCKS, 0) * BLOCK
    length = trace_length(len(lead.signal), lead.fs)
    stop = min((last + 1 + _CONTEXT_BLOCKS) * BLOCK, length)
    traces = [condition(signal, lead.fs, start, stop) for signal in lead.signals]
    edges, possible, whole = [0.0], [], []
    for until, names, is_whole in _spans(lead, states):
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
        lead.weight,
    )


def _spans(lead: MarkedLead, states: Sequence[str]) -> Iterator[tuple[float, set[str], bool]]:
    """The sample at which each span stops, the states it may be in, and whether it is whole."""
    waves, anything = lead.waves, set(states)
    fringe = _FRINGE_S * lead.fs
    limits = [*lead.stretches[1:, 0], np.inf]
    for (first, last), limit in zip(lead.stretches, limits, strict=True):
        inside = (waves.peak >= first) & (waves.peak <= last) & np.isin(waves.kind, states)
        before, before_end = None, -1
        for index in np.flatnonzero(inside):
            kind = str(waves.kind[index])
            onset, peak, end = waves.onset[index], waves.peak[index], waves.end[index]
            joined = (before, kind) == (T, U) or ((before, kind) == (QRS, T) and ST not in states)
            if joined and before_end >= 0:
                onset = before_end
            elif onset < 0:
                after_qrs = (before, kind) == (QRS, T) and before_end >= 0
                yield peak, {ST, T} if after_qrs else set(), False
            elif before_end < 0:
                yield onset - fringe, anything, False
                yield onset, anything - {kind}, False
            elif (before, kind) == (P, QRS) and onset - before_end < _LONGEST_PQ_S * lead.fs:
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


def durations_s(examples: Sequence[Labelled], state: int) -> Floats:
    """How long each whole visit to a state lasted."""
    visits = [np.diff(e.edges)[e.whole & e.possible[:, state]] for e in examples]
    return np.concatenate([np.empty(0), *visits]) / RATE_HZ
