"""What the network is shown of each beat: its shape, the atria's signal before it, and numbers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles
from ecgwear.models.second_look import atria
from ecgwear.models.second_look import groups as grouping
from ecgwear.models.second_look.groups import windows
from ecgwear.models.second_look.surprise import surprise
from ecgwear.models.second_look.timing import log_intervals, timing

BEFORE = AFTER = 96  # samples of a beat, of which every other is shown
KINDS = {"timing": 25, "groups": 25, "antidictionary": 7, "waves": 15, "peaks": 8}
"""How many of the numbers, in order, are of each kind."""

_QRS = slice(BEFORE - 24, BEFORE + 32)
_ZONES = (slice(BEFORE - 70, BEFORE - 16), _QRS, slice(BEFORE + 32, None))
_OWN_NEIGHBOURS, _NORMAL_NEIGHBOURS = 4, 20  # on each side


@dataclass(frozen=True)
class Clues:
    """What the first look found of each candidate beat. A missing wave's measure is NaN.

    `at` is its place in `trace`, which is at RATE_HZ. `follows` is whether the time since the last
    was all recorded. `spike` is the size of the sharpest thing just before it.
    """

    trace: Singles
    at: Ints
    follows: Flags
    spike: Floats
    by_monitor: Flags
    qrs_ms: Floats
    p_ms: Floats
    pr_ms: Floats
    qt_ms: Floats
    confidence: Floats
    peaks_ms: Floats
    """By beat, the grammar's P, Q, R, S and T, from the beat."""


@dataclass(frozen=True)
class Evidence:
    shapes: NDArray[np.floating]
    """By beat and sample: the beat, the mean of its like, the normal beat, and beat less normal."""
    atria: NDArray[np.floating]
    """By beat and sample: the trace without its QRS complexes and T waves, and where they were."""
    numbers: NDArray[np.floating]
    lone_p: Floats
    """One of the numbers: how well a lone P wave fits before the beat, up to 2."""


def _filled(values: Floats, usual: float) -> Floats:
    return np.where(np.isfinite(values), values, usual)


class Survey:
    """A recording's beats, grouped as a whole. The evidence is then made a piece at a time."""

    def __init__(self, clues: Clues) -> None:
        self.clues = clues
        self.groups = grouping.group(clues.trace, clues.at)
        self.normal = grouping.elect(
            self.groups, _filled(clues.qrs_ms, 140), np.isfinite(clues.pr_ms)
        )
        self.is_normal = self.groups.number == self.normal
        self._rr = log_intervals(self.groups.at / RATE_HZ, clues.follows)
        self._timing = np.array(timing(self._rr, clues.follows), np.float32)
        self._others = np.array(
            [*self._of_groups(), *self._of_waves(), *self._of_peaks()], np.float32
        )

    def _of_normals(self, values: Floats) -> Floats:
        """For each beat, the mean of the known values of the normal beats about it."""
        known = np.flatnonzero(self.is_normal & np.isfinite(values))
        if not len(known):
            return np.full(len(values), np.nan)
        means = uniform_filter1d(values[known], 2 * _NORMAL_NEIGHBOURS + 1)
        return np.interp(np.arange(len(values)), known, means)

    def _of_groups(self) -> list[Floats]:
        groups, rr = self.groups, self._rr
        size, count = groups.sizes[groups.number], len(rr)
        after = np.append(rr[1:], rr[-1])
        return [
            self.is_normal * 1.0,
            uniform_filter1d(self.is_normal * 2.0, 61),
            np.log(size) / 3,
            np.log(size / count) / 3,
            np.log(groups.misfit.clip(1e-3)) / 2 + 2,
            np.log(groups.mean(groups.misfit).clip(1e-3)) / 2 + 2,
            3 * groups.mean(rr - after),
            3 * groups.mean(rr - self._of_normals(rr)),
            groups.mean(groups.number == np.roll(groups.number, 1)),
            self.clues.by_monitor.astype(float),
        ]

    def _of_waves(self) -> list[Floats]:
        clues, mean = self.clues, self.groups.mean
        has_p, qrs = np.isfinite(clues.pr_ms) * 1.0, _filled(clues.qrs_ms, 140) / 30 - 3.5
        return [
            np.isfinite(clues.qrs_ms) * 1.0,
            _filled(clues.confidence, 0),
            *(qrs, mean(qrs), self._of_normals(qrs), mean(qrs) - self._of_normals(qrs)),
            *(has_p, mean(has_p), self._of_normals(has_p), uniform_filter1d(has_p, 15)),
            _filled(clues.pr_ms / 40 - 4, 0),
            _filled(self._of_normals(clues.pr_ms) / 40 - 4, 0),
            _filled(np.arcsinh((clues.pr_ms - self._of_normals(clues.pr_ms)) / 12), 0),
            _filled(clues.p_ms / 25 - 4, 0),
            _filled(clues.qt_ms / np.exp(self._rr / 3) / 50 - 8, 0),
        ]

    def _of_peaks(self) -> list[Floats]:
        found, p_ms = np.isfinite(self.clues.peaks_ms.T) * 1.0, self.clues.peaks_ms[:, 0]
        moved = _filled(np.arcsinh((p_ms - self._of_normals(p_ms)) / 12), 0)
        return [*found, self.groups.mean(found[0]), self._of_normals(found[0]), moved]

    def _beats(self, rows: Ints) -> Singles:
        beats = windows(self.clues.trace, self.groups.at[rows], BEFORE, AFTER)
        return beats - np.median(beats[:, BEFORE - 60 : BEFORE + 40 : 4], axis=1, keepdims=True)

    def _means(
        self, rows: Ints, numbers: Ints, reach: int
    ) -> Iterator[tuple[Flags, Singles, Singles]]:
        """By group: the rows that want it, the mean of its members near each, and those members."""
        for number in np.unique(numbers):
            wanted, members = numbers == number, np.flatnonzero(self.groups.number == number)
            ranks = np.searchsorted(members, rows[wanted])
            first, stop = np.maximum(ranks - reach, 0), np.minimum(ranks + reach + 1, len(members))
            beats = self._beats(members[first[0] : stop[-1]])
            sums = np.cumsum(np.vstack([beats[:1] * 0, beats]), axis=0)
            means = (sums[stop - first[0]] - sums[first - first[0]]) / (stop - first)[:, None]
            yield wanted, means, beats

    def evidence(self, start: int, stop: int) -> Evidence:
        rows = np.arange(start, min(stop, len(self._rr)))
        beats = self._beats(rows)
        like, normal = beats.copy(), np.empty_like(beats)
        shared = np.flatnonzero(self.groups.sizes[self.groups.number[rows]] > 1)
        for wanted, means, _ in self._means(
            rows[shared], self.groups.number[rows[shared]], _OWN_NEIGHBOURS
        ):
            like[shared[wanted]] = means
        surprises = np.empty((KINDS["antidictionary"], len(rows)))
        for wanted, means, members in self._means(rows, self.normal[rows], _NORMAL_NEIGHBOURS):
            normal[wanted], surprises[:, wanted] = means, surprise(beats[wanted], members)
        heights = np.ptp(normal[:, _QRS], axis=1) + np.float32(1e-6)
        rests, hidden = atria.remainders(self.clues.trace, self.groups.at[rows], like[:, BEFORE:])
        beats, like, normal, rests = (x / heights[:, None] for x in (beats, like, normal, rests))
        shapes = np.stack([3 * beats, 3 * like, 3 * normal, 10 * (beats - normal)], axis=2)[:, ::2]
        measured = self._of_shapes(rows, beats, like, normal, heights)
        rr = np.exp(self._rr[rows]) * RATE_HZ
        measured += (lone := atria.lone_p_waves(rests, normal[:, BEFORE + atria.P_OFFSETS], rr))
        measured += atria.cycles(rests, hidden)
        numbers = np.vstack([self._timing[:, rows], measured, self._others[:, rows]])
        numbers = np.insert(numbers, KINDS["timing"] + KINDS["groups"], surprises, axis=0)
        return Evidence(
            np.arcsinh(shapes),
            np.stack([np.arcsinh(25 * rests), hidden], axis=2),
            numbers.T.clip(-6, 6).astype(np.float32),
            lone[0].astype(np.float32),
        )

    def _of_shapes(
        self, rows: Ints, beats: Singles, like: Singles, normal: Singles, heights: Floats
    ) -> list[Floats]:
        """How far each wave is from the normal one, beside how far the normal beats' are."""

        def size(waves: Singles) -> Floats:
            return np.log(np.diff(waves[:, ::4]).std(axis=1) + 1e-3)

        columns, usual = [], self.is_normal[rows] | (not self.is_normal[rows].any())
        for zone in _ZONES:
            apart = size((beats - normal)[:, zone])
            means = uniform_filter1d(apart[usual], 2 * _NORMAL_NEIGHBOURS + 1)
            columns += [apart + 4, 2 * (apart - np.interp(rows, rows[usual], means))]
        columns += [
            size((beats - like)[:, _QRS]) + 4,
            2 * (size(beats[:, _QRS]) - size(normal[:, _QRS])),
        ]
        return [*columns, np.log(self.clues.spike[rows] / heights + 1e-3) + 3]
