"""The seven-state lattice under both of the board's models, decoded in floating point.

A path runs from state 0, entered at frame 0, to state 6, entered at frame FRAMES. For waves,
states 0 to 5 are `frames.STATES`. For peaks, states 1 to 5 are P, Q, R, S and T, and the arcs are
the linked productions of the right-linear grammar whose sentences are P? Q? R S? T?.
"""

from dataclasses import dataclass

import numpy as np

from ecgcore.intervals.state import FINISH, FRAMES
from ecgwear.models.arrays import Floats, Ints


@dataclass(frozen=True)
class Lattice:
    """`windows[j]` is the range of frames at which state j may be entered. An arc is a state, the
    next, and the longest stay that has a score of its own: longer ones score alike."""

    windows: tuple[tuple[int, int], ...]
    arcs: tuple[tuple[int, int, int], ...]
    every_frame: bool

    def decode(self, scores: Floats, links: list[Floats]) -> Ints | None:
        """The frames at which the best path enters states 1 to 5, with 0 for one that it skips.

        `scores` is frames by states, and `links[k][d - 1]` scores arc k after a stay of d frames.
        """
        totals = np.vstack([np.zeros(FINISH), np.cumsum(scores, axis=0)])
        best = np.full((FINISH + 1, FRAMES + 1), -np.inf)
        best[0, 0] = 0
        came_from = np.zeros((FINISH + 1, FRAMES + 1, 2), np.int64)
        for (before, state, longest), link in zip(self.arcs, links, strict=True):
            since, at = np.arange(*self.windows[before])[:, None], np.arange(*self.windows[state])
            gain = scores[since, before]
            if self.every_frame:
                gain = totals[at, before] - totals[since, before]
            paths = best[before, since] + gain + link[np.clip(at - since, 1, longest) - 1]
            paths[at <= since] = -np.inf
            better = paths.max(axis=0) > best[state, at]
            best[state, at[better]] = paths.max(axis=0)[better]
            came_from[state, at[better], 0] = before
            came_from[state, at[better], 1] = since[paths.argmax(axis=0)[better], 0]
        if best[FINISH, FRAMES] == -np.inf:
            return None
        entered = np.zeros(FINISH + 1, np.int64)
        state, frame = FINISH, FRAMES
        while state:
            entered[state] = frame
            state, frame = came_from[state, frame]
        return entered[1:FINISH]


_START, _END = (0, 1), (FRAMES, FRAMES + 1)
WAVES = Lattice(
    (_START, (1, 44), (6, 49), (30, 51), (51, 75), (64, 144), _END),
    ((0, 1, 1), (1, 2, 28), (0, 3, 1), (2, 3, 32), (3, 4, 36), (4, 5, 84), (5, 6, 1)),
    every_frame=True,
)
PEAKS = Lattice(
    (_START, (3, 47), (34, 56), (36, 66), (42, 72), (58, 138), _END),
    (
        *((0, 1, 1), (0, 2, 1), (1, 2, 40), (0, 3, 1), (1, 3, 40), (2, 3, 12)),
        *((3, 4, 16), (3, 5, 64), (4, 5, 64), (3, 6, 1), (4, 6, 1), (5, 6, 1)),
    ),
    every_frame=False,
)


def refine(scores: Floats, entered: Ints) -> Floats:
    """Wave boundaries between frames, or NaN: each moves by the share that the state across it
    would claim of the two frames on either side."""
    states = [0, *(np.flatnonzero(entered) + 1)]
    edges = [0, *entered[entered > 0], FRAMES]
    boundaries = np.full(len(entered), np.nan)
    for k in range(1, len(states)):
        earlier = np.clip(0.5 + (scores[:, states[k - 1]] - scores[:, states[k]]) / 4, 0, 1)
        first, stop = max(edges[k] - 2, edges[k - 1]), min(edges[k] + 2, edges[k + 1])
        boundaries[states[k] - 1] = first - 0.5 + earlier[first:stop].sum()
    return boundaries
