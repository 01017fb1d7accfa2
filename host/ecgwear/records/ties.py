"""Dates a board's segments from their ties, by least squares.

The unknowns are each segment's start and one drift, the crystal's. Before the ties are heard the
drift is taken as 0, give or take 50 ppm, so two ties a minute apart cannot make it wild.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from ecgwear.protocol.diary import Diary, Restart, Tie
from ecgwear.records.dating import Dating

# Standard deviations.
_TIE_S = 0.1
_RESTART_S = 0.5
_DRIFT = 50e-6

_TOGETHER_S = 60
# Past these, a difference is no drift: a central's clock was wrong, or the board was off.
_CLOCKS_DIFFER_S = 2
_MOST_DRIFT = 200e-6
_MOST_DRIFT_UNPOWERED = 60e-6
_RESTART_DIFFERS_S = 1.5


@dataclass(frozen=True)
class Piece:
    """A segment, which ends at sample `length`. It is to be dated from sample `first`."""

    number: int
    fs: float
    length: int
    diary: Diary
    first: int = 0


@dataclass(frozen=True)
class _Reading:
    """A tie at `at_s` into its segment, which would have begun at `start_s` but for drift."""

    at_s: float
    start_s: float
    tie: Tie


def _readings(piece: Piece) -> tuple[list[_Reading], float]:
    """The ties to go by, in order; and the most by which one that is left out disagrees."""
    groups: list[list[_Reading]] = []
    for tie in sorted(piece.diary.ties, key=lambda tie: tie.index):
        at_s = tie.index / piece.fs
        if not groups or at_s - groups[-1][0].at_s > _TOGETHER_S:
            groups.append([])
        groups[-1].append(_Reading(at_s, tie.moment.timestamp() - at_s, tie))
    # A delay on the link only makes a tie early.
    found = [max(group, key=lambda reading: reading.start_s) for group in groups]
    if not found:
        return [], 0
    times_s, starts_s = np.array([(each.at_s, each.start_s) for each in found]).T
    apart_s = np.abs(starts_s[:, None] - starts_s)
    agree = apart_s <= _CLOCKS_DIFFER_S + _MOST_DRIFT * np.abs(times_s[:, None] - times_s)
    # Of equals the latest, since clocks are more often put right than wrong.
    best = max(range(len(found)), key=lambda n: (agree[n].sum(), n))
    kept = [reading for reading, agrees in zip(found, agree[best], strict=True) if agrees]
    return kept, float(apart_s[best][~agree[best]].max(initial=0))


def _bridge(
    pieces: Sequence[Piece], before: _Reading, after: _Reading
) -> tuple[list[float], float] | None:
    """The seconds from each piece's start to the next one's, if the ties in the first and the last
    bear out that only restarts lie between; and how long the power may yet have been off."""
    restarts: list[Restart] = []
    for last, piece in pairwise(pieces):
        if piece.number != last.number + 1 or not piece.diary.restart:
            return None
        restarts.append(piece.diary.restart)
    steps_s = [p.length / p.fs + r.gap_s for p, r in zip(pieces, restarts, strict=False)]
    span_s = sum(steps_s) + after.at_s - before.at_s
    unexplained_s = abs(after.start_s - before.start_s - sum(steps_s))
    powered_off = any(restart.powered_off for restart in restarts)
    drift = _MOST_DRIFT_UNPOWERED if powered_off else _MOST_DRIFT
    if unexplained_s > drift * span_s + _RESTART_DIFFERS_S * len(restarts):
        return None
    return steps_s, unexplained_s * powered_off


def date_pieces(pieces: Sequence[Piece]) -> list[Dating | None]:
    """`pieces` are one board's, in the order of their numbers. One without a tie is dated only if
    restarts link it to a tie on each side."""
    readings, doubts_s = map(list, zip(*map(_readings, pieces), strict=True))
    tied = [n for n, found in enumerate(readings) if found]
    if not tied:
        return [None] * len(pieces)
    origin_s, unit = readings[tied[0]][0].start_s, np.eye(len(pieces) + 1)
    drift = unit[-1] * _DRIFT  # its unknown counts standard deviations, for the conditioning
    # Each is a sum of unknowns, its value, and its standard deviation.
    equations = [(drift, 0.0, _DRIFT)]
    for n in tied:
        equations += [(unit[n] - r.at_s * drift, r.start_s - origin_s, _TIE_S) for r in readings[n]]
    zones = {n: readings[n][0].tie.moment.tzinfo for n in tied}
    for first, last in pairwise(tied):
        if bridge := _bridge(pieces[first : last + 1], readings[first][-1], readings[last][0]):
            for n, step_s in enumerate(bridge[0], first):
                equations.append((unit[n + 1] - unit[n] + step_s * drift, step_s, _RESTART_S))
                zones.setdefault(n, zones[first])
            for n in range(first, last + 1):
                doubts_s[n] = max(doubts_s[n], bridge[1] / 2)
    equations += [(unit[n], 0.0, 1.0) for n in range(len(pieces)) if n not in zones]
    terms = np.array([row / deviation for row, _, deviation in equations])
    covariance = np.linalg.inv(terms.T @ terms)
    solution = covariance @ terms.T @ [value / deviation for _, value, deviation in equations]

    def dating(n: int) -> Dating:
        first_s, last_s = pieces[n].first / pieces[n].fs, pieces[n].length / pieces[n].fs
        ends = (unit[n] - first_s * drift, unit[n] - last_s * drift)
        error_s = max(doubts_s[n], *(np.sqrt(end @ covariance @ end) for end in ends))
        start = datetime.fromtimestamp(round(origin_s + first_s + ends[0] @ solution, 3), zones[n])
        return Dating(start, round(float(1e6 * drift @ solution), 2) + 0, round(float(error_s), 1))

    return [dating(n) if n in zones else None for n in range(len(pieces))]
