"""Many machines and thresholds at once (the thesis, section 5.3, steps 6 to 9).

The state of any machine over some of the candidate words follows from the state of the one
machine over all of them. So the text is walked once, and each sample is then a row of costs, a
column a machine, which the processor adds in vectors. Costs are the board's integers.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from ecgcore.fsm import COST_PER_NAT
from ecgwear.models.antidictionary.export import whole_costs
from ecgwear.models.arrays import Floats, Ints
from ecgwear.training.antidictionary import machine


@numba.njit(cache=True, nogil=True)
def _walk(targets: NDArray[np.uint16], text: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """The edge that each symbol takes; in a gap, one past the last, and back to the start."""
    states, symbols = targets.shape
    edges = np.empty(len(text), np.uint32)
    state = 0
    for i in range(len(text)):
        if text[i] < symbols:
            edges[i] = state * symbols + text[i]
            state = targets[state, text[i]]
        else:
            edges[i] = states * symbols
            state = 0
    return edges


@numba.njit(cache=True, nogil=True)
def _peak_sums(
    costs: NDArray[np.int32],
    edges: NDArray[np.uint32],
    spans: Ints,
    window: int,
    sums: NDArray[np.int32],
    peaks: NDArray[np.int32],
) -> None:
    nothing = len(costs) - 1
    for span in range(len(spans)):
        start, stop = spans[span]
        first = max(0, start - window + 1)
        peak = peaks[span]
        for m in range(len(sums)):
            sums[m] = 0
        for i in range(first, stop):
            entering = costs[edges[i]]
            leaving = costs[np.int64(edges[i - window]) if i - window >= first else nothing]
            # Until the window has filled, the sum only grows, so it is no new peak.
            for m in range(len(sums)):
                total = np.int32(sums[m] + entering[m] - leaving[m])
                sums[m] = total
                peak[m] = max(peak[m], total)


class Family:
    """A machine for each set of words, with its probabilities counted on `segments`."""

    def __init__(
        self,
        word_sets: Sequence[Sequence[bytes]],
        segments: Sequence[bytes],
        symbols: int,
    ) -> None:
        self._union = machine.build(sorted({w for words in word_sets for w in words}), symbols)
        text = np.frombuffer(bytes([symbols]).join(segments), np.uint8).copy()
        size = self._union.targets.size
        taken = np.bincount(_walk(self._union.targets, text), minlength=size + 1)[:size]
        self.machines = [machine.build(words, symbols) for words in word_sets]
        self.costs: list[Floats] = []
        table = np.zeros((size + 1, len(word_sets)))
        for column, each in enumerate(self.machines):
            states = self._states_of(each)
            counts = np.zeros(each.targets.shape, np.int64)
            np.add.at(counts, states, taken.reshape(-1, symbols))
            self.costs.append(machine.costs_of(counts))
            table[:size, column] = self.costs[-1][states].ravel()
        self._table = whole_costs(table).astype(np.int32)

    def _states_of(self, member: machine.Machine) -> list[int]:
        """The member's state for each of the union's."""
        targets, state_after = member.targets.tolist(), {b"": 0}
        for prefix in self._union.prefixes[1:]:
            state_after[prefix] = targets[state_after[prefix[:-1]]][prefix[-1]]
        return list(state_after.values())

    def peak_ratios(self, text: NDArray[np.uint8], spans: Ints, window: int) -> Floats:
        """The greatest ratio (equation 5.2) in each span of samples, by span and machine."""
        peaks = np.zeros((len(spans), len(self.machines)), np.int32)
        edges, sums = _walk(self._union.targets, text), np.zeros(len(self.machines), np.int32)
        _peak_sums(self._table, edges, np.clip(spans, 0, len(text)), window, sums, peaks)
        return peaks / (COST_PER_NAT * window)


def count_above(peaks: Floats, thresholds: Floats) -> Ints:
    """How many rows of `peaks` exceed each of `thresholds`, by machine and threshold."""
    columns = np.sort(peaks.T, axis=1)
    return len(peaks) - np.array([np.searchsorted(each, thresholds, "right") for each in columns])


def choose(merit: Floats) -> tuple[int, int]:
    """The best machine and threshold. Of equals, the machine with most, and its middle one."""
    best = merit >= merit.max() - 1e-12
    row = int(np.argmax(best.sum(axis=1)))
    columns = np.flatnonzero(best[row])
    return row, int(columns[len(columns) // 2])
