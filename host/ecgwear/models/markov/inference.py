"""Viterbi decoding and the forward likelihood of a semi-Markov chain, in the log domain.

An HMM is the chain whose segments all last one frame, so one core serves both families. Emissions
are plugged in as a matrix of log scores, a row for each frame and a column for each state.

A recording starts and stops anywhere in a beat, so its first and last segments are scored by the
probability of lasting at least as long as they were seen to.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ecgcore.jit import kernel
from ecgwear.models.arrays import Flags, Floats, Ints

_Tables = tuple[Floats, Floats, Floats, Floats, Floats, Ints]


@dataclass(frozen=True)
class Segments:
    """Segment `i` is in `states[i]` from frame `edges[i]` up to frame `edges[i + 1]`."""

    states: Ints
    edges: Ints

    @classmethod
    def from_frames(cls, states: Ints) -> "Segments":
        starts = np.flatnonzero(np.diff(states, prepend=-1))
        return cls(states[starts], np.append(starts, len(states)))

    def frames(self) -> Ints:
        return np.repeat(self.states, np.diff(self.edges))


@dataclass(frozen=True)
class Chain:
    """`log_transition[i, j]` leads from i to j; `log_duration[i, d - 1]` is for d frames in i."""

    log_initial: Floats
    log_transition: Floats
    log_duration: Floats

    @cached_property
    def _log_survival(self) -> Floats:
        return np.logaddexp.accumulate(self.log_duration[:, ::-1], axis=1)[:, ::-1].copy()

    @cached_property
    def _longest(self) -> Ints:
        return np.isfinite(self._log_survival).sum(axis=1)

    @cached_property
    def _concave(self) -> Flags:
        def is_concave(row: Floats) -> bool:
            possible = np.flatnonzero(np.isfinite(row))
            return bool(np.all(np.diff(possible) == 1) and np.all(np.diff(row[possible], 2) < 1e-9))

        return np.array([is_concave(row) for row in self.log_duration])

    def _tables(self, scores: NDArray[np.floating]) -> _Tables:
        totals = np.zeros((len(self.log_initial), len(scores) + 1))
        np.cumsum(scores.T, axis=1, dtype=np.float64, out=totals[:, 1:])
        tables = self.log_initial, self.log_transition, self.log_duration, self._log_survival
        return totals, *tables, self._longest

    def decode(self, scores: NDArray[np.floating]) -> tuple[Segments, float]:
        """The most probable segments and their log probability (Hughes et al., equation 5).

        `scores` must be finite. Neighbouring segments in one state are joined.
        """
        if not len(scores):
            return Segments(np.empty(0, np.int64), np.zeros(1, np.int64)), 0.0
        states = np.empty(len(scores), np.int64)
        shape = len(self.log_initial), len(scores) + 1
        work = np.empty(shape), np.empty(shape[0]), np.ones(shape[0], np.int32)
        began, came_from = np.empty((2, *shape[::-1]), np.int32)
        tables = self._tables(scores)
        log_probability = _viterbi(tables, self._concave, *work, began, came_from, states)
        return Segments.from_frames(states), log_probability

    def log_likelihood(self, scores: NDArray[np.floating]) -> float:
        """The log of the sum over all segmentations: log p(O | model) for generative scores."""
        return _forward(self._tables(scores)) if len(scores) else 0.0


# In both kernels `totals[j, t]` sums state j's scores before frame t, and `opening[j, s]` is the
# score of all before frame s, with the step into j, less `totals[j, s]`. A segment from s to t then
# scores `opening[j, s] + duration[j, t - s - 1] + totals[j, t]`.


@kernel
def _viterbi(
    tables: _Tables,
    concave: Flags,
    opening: Floats,
    closing: Floats,
    earliest: NDArray[np.int32],
    began: NDArray[np.int32],
    came_from: NDArray[np.int32],
    states: Ints,
) -> float:
    totals, initial, transition, duration, survival, longest = tables
    count, frames = len(initial), len(states)
    for t in range(1, frames + 1):
        table = survival if t == frames else duration
        for j in range(count):
            first = max(t - longest[j], earliest[j] if t < frames else 1)
            best, start = -np.inf, first
            for s in range(first, t):
                score = opening[j, s] + table[j, t - s - 1]
                if score > best:
                    best, start = score, s
            # Under a log-concave duration, a start that has lost once can never win again.
            if concave[j]:
                earliest[j] = start
            if t <= longest[j] and initial[j] + survival[j, t - 1] > best:
                best, start = initial[j] + survival[j, t - 1], 0
            closing[j], began[t, j] = best + totals[j, t], start
        for j in range(count):
            best, source = -np.inf, 0
            for i in range(count):
                score = closing[i] + transition[i, j]
                if score > best:
                    best, source = score, i
            opening[j, t], came_from[t, j] = best - totals[j, t], source
    state = 0
    for j in range(count):
        if closing[j] > closing[state]:
            state = j
    best, t = closing[state], frames
    while t > 0:
        start = min(began[t, state], t - 1)
        for s in range(start, t):
            states[s] = state
        state, t = came_from[start, state], start
    return best


@kernel
def _forward(tables: _Tables) -> float:
    totals, initial, transition, duration, survival, longest = tables
    count, frames = len(initial), totals.shape[1] - 1
    opening = np.empty((count, frames + 1))
    closing = np.empty(count)
    for t in range(1, frames + 1):
        table = survival if t == frames else duration
        for j in range(count):
            total = initial[j] + survival[j, t - 1] if t <= longest[j] else -np.inf
            for s in range(max(1, t - longest[j]), t):
                total = np.logaddexp(total, opening[j, s] + table[j, t - s - 1])
            closing[j] = total + totals[j, t]
        for j in range(count):
            total = -np.inf
            for i in range(count):
                total = np.logaddexp(total, closing[i] + transition[i, j])
            opening[j, t] = total - totals[j, t]
    total = -np.inf
    for j in range(count):
        total = np.logaddexp(total, closing[j])
    return total
