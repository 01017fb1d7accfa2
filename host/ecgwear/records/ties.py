"""Dates a board's segments from their ties, by least squares.

The unknowns are each tied segment's start and one drift, the crystal's. Before the ties are heard
the drift is taken as 0, give or take 50 ppm. A restart of known length links two starts; one with
the power off only keeps them apart. Each further central's clock is off by an unknown of its own.
What neither they nor any crystal could explain is a step from one tie to the next: a clock was set.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ecgwear.protocol.diary import Diary, Tie
from ecgwear.records.dating import Dating

_Vector = NDArray[np.float64]

# Standard deviations.
_TIE_S = 0.1
_RESTART_S = 0.5
_BETWEEN_CLOCKS_S = 1.0
_DRIFT = 50e-6

_MOST_DRIFT = 100e-6
_MOST_DEVIATIONS = 3
_TOGETHER_S = 60
_ONE_CLOCK_S = 0.5
_MOST_LEEWAY_S = 60  # for a segment that has a power cut on each side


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


@dataclass(frozen=True)
class _Span:
    """From one segment's start to a later one's, by the board's clock. Unless it is `whole`, it
    leaves out a time that the board could not measure."""

    seconds: float
    deviation_s: float
    whole: bool


def _readings(piece: Piece) -> list[_Reading]:
    """One for each visit, in order."""
    groups: list[list[_Reading]] = []
    for tie in sorted(piece.diary.ties, key=lambda tie: tie.index):
        at_s = tie.index / piece.fs
        visit = groups[-1][0] if groups else None
        if not visit or at_s - visit.at_s > _TOGETHER_S or tie.clock != visit.tie.clock:
            groups.append([])
        groups[-1].append(_Reading(at_s, tie.moment.timestamp() - at_s, tie))
    # A delay on the link only makes a tie early.
    return [max(group, key=lambda reading: reading.start_s) for group in groups]


def _span(pieces: Sequence[Piece]) -> _Span | None:
    """From the first to the last, if only restarts lie between."""
    seconds, whole = 0.0, True
    for last, piece in pairwise(pieces):
        if piece.number != last.number + 1 or not (restart := piece.diary.restart):
            return None
        seconds += last.length / last.fs + restart.gap_s
        whole &= not restart.untimed
    return _Span(seconds, _RESTART_S * (len(pieces) - 1) ** 0.5, whole)


class _Fit:
    """The unknowns are the tied pieces' starts, the drift, each clock but the first, and each
    step. Any time is a sum of them, which is given as a vector of their weights."""

    def __init__(self, pieces: Sequence[Piece], readings: dict[int, list[_Reading]]) -> None:
        self._tied = list(readings)
        self._readings = [reading for found in readings.values() for reading in found]
        self.origin_s = self._readings[0].start_s
        self._owners = np.array([n for n, found in readings.items() for _ in found])
        spans = {(a, b): _span(pieces[a : b + 1]) for a, b in pairwise(readings)}
        self._spans = {ends: span for ends, span in spans.items() if span}
        self._steps: list[int] = []  # the reading that each comes before
        self._solve()
        while (step := self._next_step()) is not None:
            self._steps.append(step)
            self._solve()
        for (first, last), span in self._spans.items():
            if not span.whole:
                self._keep_apart(self.start(last)[0] - self.start(first)[0], span)

    def _solve(self) -> None:
        first_clock, *others = dict.fromkeys(reading.tie.clock for reading in self._readings)
        unit = iter(np.eye(len(self._tied) + 1 + len(others) + len(self._steps)))
        starts = {n: next(unit) for n in self._tied}
        # Its unknown counts standard deviations, for the conditioning.
        self.drift: _Vector = next(unit) * _DRIFT
        clocks = {first_clock: 0 * self.drift} | {clock: next(unit) for clock in others}
        # Each reading's segment's start, by the clock that made it.
        owned = zip(self._owners, self._readings, strict=True)
        self._starts = np.array([starts[n] + clocks[reading.tie.clock] for n, reading in owned])
        for step in self._steps:
            self._starts[step:] += next(unit)
        # Each is a sum of unknowns, its value, and its standard deviation.
        equations = [
            (start - reading.at_s * self.drift, reading.start_s - self.origin_s, _TIE_S)
            for start, reading in zip(self._starts, self._readings, strict=True)
        ]
        equations.append((self.drift, 0.0, _DRIFT))
        equations += [(clocks[clock], 0.0, _BETWEEN_CLOCKS_S) for clock in others]
        equations += [
            (starts[last] - starts[first] + s.seconds * self.drift, s.seconds, s.deviation_s)
            for (first, last), s in self._spans.items()
            if s.whole
        ]
        self._terms = np.array([row / deviation for row, _, deviation in equations])
        values = np.array([value / deviation for _, value, deviation in equations])
        inverse = np.linalg.pinv(self._terms)
        self._solution, self._covariance = inverse @ values, inverse @ inverse.T
        self._misfits = values - self._terms @ self._solution

    def _next_step(self) -> int | None:
        """The step that would explain the most, if the ties call for one (forward selection)."""
        count = len(self._owners)

        def onward(rows: _Vector) -> _Vector:
            return np.cumsum(rows[:count][::-1], axis=0)[::-1]

        shared = onward(self._terms)
        own = onward(np.ones(count)) - np.sum(shared @ self._covariance * shared, axis=1)
        gains = np.where(own > 1e-6, onward(self._misfits) ** 2 / np.maximum(own, 1e-6), 0)
        wild = abs(self.value(self.drift)) > _MOST_DRIFT
        return int(gains.argmax()) if gains.max() > (0 if wild else _MOST_DEVIATIONS**2) else None

    def _keep_apart(self, between: _Vector, span: _Span) -> None:
        """The power was not off for less than no time. That bounds the drift on one side only, so
        it is left as uncertain as it was."""
        terms = between + span.seconds * self.drift
        short_s, pull = span.seconds - self.value(terms), self._covariance @ terms
        variance = terms @ pull + span.deviation_s**2
        moved = self._solution + pull * short_s / variance
        credible = 0 < short_s < _MOST_DEVIATIONS * variance**0.5
        if credible and abs(self.drift @ moved) <= _MOST_DRIFT:
            self._solution = moved

    def value(self, terms: _Vector) -> float:
        return float(terms @ self._solution)

    def deviation(self, terms: _Vector) -> float:
        """Widened where the ties fit worse than they should (Birge's ratio)."""
        misfit = self._misfits @ self._misfits / max(len(self._misfits) - len(self._solution), 1)
        return float(np.sqrt(terms @ self._covariance @ terms * max(misfit, 1)))

    def start(self, piece: int) -> tuple[_Vector, float]:
        """By the clock that most of its ties keep; and the most by which another may differ."""
        starts = self._starts[self._owners == piece]
        starts_s = starts @ self._solution
        apart_s = np.abs(starts_s[:, None] - starts_s)
        votes = np.sum(apart_s <= _ONE_CLOCK_S, axis=1)
        # Of equals the latest, since clocks are more often put right than wrong.
        best = np.flatnonzero(votes == votes.max())[-1]
        others = np.unique(starts - starts[best], axis=0)
        return starts[best], max(abs(self.value(other)) + self.deviation(other) for other in others)


@dataclass(frozen=True)
class _Start:
    """It lies `after_s` from a sum of the unknowns. `doubt_s` is what the fit leaves out."""

    terms: _Vector
    after_s: float
    doubt_s: float


def _carried(fit: _Fit, pieces: Sequence[Piece], tied: list[int], n: int) -> _Start | None:
    """The start of a piece without a tie, from the nearest tied one on each side."""
    bounds, known = [], []
    for other in [m for m in tied if m < n][-1:] + [m for m in tied if m > n][:1]:
        if span := _span(pieces[min(n, other) : max(n, other) + 1]):
            (terms, doubt_s), seconds = fit.start(other), span.seconds * np.sign(n - other)
            bounds.append(_Start(terms - seconds * fit.drift, seconds, doubt_s + span.deviation_s))
            known += bounds[-1:] * span.whole
    if len(bounds) < 2 or len(known) == 1:
        return known[0] if known else None
    early, late = bounds
    leeway_s = abs(fit.value(late.terms - early.terms) + late.after_s - early.after_s)
    if leeway_s > _MOST_LEEWAY_S:
        return None
    doubt_s = (early.doubt_s + late.doubt_s + leeway_s) / 2
    return _Start((early.terms + late.terms) / 2, (early.after_s + late.after_s) / 2, doubt_s)


def date_pieces(pieces: Sequence[Piece]) -> list[Dating | None]:
    """`pieces` are one board's, in the order of their numbers. One without a tie is dated if
    restarts of known length link it to one, or if its neighbours leave it little room."""
    readings = {n: found for n, piece in enumerate(pieces) if (found := _readings(piece))}
    if not readings:
        return [None] * len(pieces)
    fit, tied = _Fit(pieces, readings), list(readings)

    def dating(n: int) -> Dating | None:
        if n in readings:
            terms, doubt_s = fit.start(n)
            found: _Start | None = _Start(terms, 0, doubt_s)
        else:
            found = _carried(fit, pieces, tied, n)
        if not found:
            return None
        first_s, last_s = pieces[n].first / pieces[n].fs, pieces[n].length / pieces[n].fs
        ends = [found.terms - at_s * fit.drift for at_s in (first_s, last_s)]
        start_s = fit.origin_s + fit.value(ends[0]) + found.after_s + first_s
        zone = readings[max((m for m in tied if m <= n), default=tied[0])][0].tie.moment.tzinfo
        error_s = max(found.doubt_s + max(map(fit.deviation, ends)), _TIE_S)
        start = datetime.fromtimestamp(round(start_s, 3), zone)
        return Dating(start, round(1e6 * fit.value(fit.drift), 2) + 0, round(error_s, 1))

    return [dating(n) for n in range(len(pieces))]
