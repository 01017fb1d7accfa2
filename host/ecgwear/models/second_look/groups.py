"""Gathering a recording's beats by the shape of their QRS complex, and electing the normal one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles

_BEFORE, _AFTER = 24, 32  # samples of a complex, about its peak
_WIDTH = _BEFORE + _AFTER
_SHIFT = 10  # the most that a beat moves to fit its group
_ALIKE = 0.06  # the distance within which beats found a group
_NEAR = 0.14  # and within which any other joins it
_SIZE_WEIGHT = 0.12
_MOST_GROUPS = 48
_SAMPLED = 160
_ELECTORATE_BEATS = 1201


@dataclass(frozen=True)
class Groups:
    """For each beat: its group, the largest being 0; its place, moved to fit; and its misfit.

    A beat that is like no other has a group to itself.
    """

    number: Ints
    at: Ints
    misfit: Singles

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.number)

    def mean(self, values: NDArray[Any]) -> Floats:
        """For each beat, the mean over its group."""
        return np.asarray(np.bincount(self.number, values) / np.maximum(self.sizes, 1))[self.number]


def windows(trace: Singles, at: Ints, before: int, after: int) -> Singles:
    """A row about each place. Beyond its ends, the trace holds its level."""
    return trace.take(at[:, None] + np.arange(-before, after), mode="clip")


class _Complexes:
    """Wide windows, to compare with templates at every shift."""

    def __init__(self, wide: Singles) -> None:
        self.wide = wide - wide.mean(axis=1, keepdims=True)
        boxes = _shifted(np.ones(_WIDTH, np.float32))
        power = self.wide**2 @ boxes - (self.wide @ boxes) ** 2 / _WIDTH
        self._norms = np.sqrt(np.maximum(power, 1e-12))

    def against(self, template: Singles, rows: Ints | slice) -> tuple[Singles, Ints]:
        """The distances, which are mostly 1 less the correlation; and the best shifts."""
        template = template - template.mean()
        norm, norms = np.linalg.norm(template) + 1e-6, self._norms[rows]
        likeness = self.wide[rows] @ _shifted(template / norm) / norms
        best = likeness.argmax(axis=1)
        own = np.arange(len(best)), best
        return 1 - likeness[own] + _SIZE_WEIGHT * np.log(norms[own] / norm) ** 2, best

    def mean(self, rows: Ints, shifts: Ints) -> Singles:
        return sliding_window_view(self.wide, _WIDTH, axis=1)[rows, shifts].mean(axis=0)

    def commonest(self, rows: Ints) -> Singles:
        """Of a sample of `rows`, the complex with the most close neighbours."""
        sample = self.wide[rows[:: 1 + len(rows) // _SAMPLED], _SHIFT : _SHIFT + _WIDTH]
        unit = sample - sample.mean(axis=1, keepdims=True)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-6
        return sample[np.exp((unit @ unit.T - 1) / _ALIKE).sum(axis=1).argmax()]


def _shifted(template: Singles) -> Singles:
    """A column for each shift."""
    padded = np.pad(template, 2 * _SHIFT)
    return np.ascontiguousarray(sliding_window_view(padded, _WIDTH + 2 * _SHIFT)[::-1].T)


def _templates(complexes: _Complexes) -> list[Singles]:
    """The commonest shape, then the commonest of the beats unlike it, and so on."""
    templates: list[Singles] = []
    left = np.arange(len(complexes.wide))
    while len(left) and len(templates) < _MOST_GROUPS:
        template = complexes.commonest(left)
        distance, shifts = complexes.against(template, left)
        if (near := distance < 1.5 * _ALIKE).any():
            template = complexes.mean(left[near], shifts[near])
            distance, _ = complexes.against(template, left)
        templates.append(template)
        left = left[distance > max(_ALIKE, distance.min())]
    return templates


def group(trace: Singles, at: Ints) -> Groups:
    """`at` places at least one beat in a trace at RATE_HZ."""
    complexes = _Complexes(windows(trace, at, _BEFORE + _SHIFT, _AFTER + _SHIFT))
    number, shift = np.zeros(len(at), np.int64), np.full(len(at), _SHIFT)
    misfit = np.full(len(at), np.inf, np.float32)
    for index, template in enumerate(_templates(complexes)):
        # A later group is smaller, and must be clearly nearer to take a beat.
        rows = np.flatnonzero(misfit > _ALIKE / 2)
        distance, shifts = complexes.against(template, rows)
        won = distance < misfit[rows] - _ALIKE / 2
        number[rows[won]], shift[rows[won]], misfit[rows[won]] = index, shifts[won], distance[won]
    alone = misfit > _NEAR
    number[alone], shift[alone] = _MOST_GROUPS + np.arange(alone.sum()), _SHIFT
    rank = np.argsort(np.argsort(-np.bincount(number), kind="stable"))
    return Groups(rank[number], at + shift - _SHIFT, np.minimum(misfit, 1))


def elect(groups: Groups, qrs_ms: Floats, has_p: Floats) -> Ints:
    """For each beat, the normal group of its part of the recording: the one that fills most time,
    is narrow, is not early, and follows a P wave."""
    rr_s = np.clip(np.diff(groups.at) / RATE_HZ, 0.2, 2) if len(groups.at) > 1 else np.ones(1)
    before, after = (
        np.resize(x, len(groups.at)) for x in (np.r_[rr_s[0], rr_s], np.r_[rr_s, rr_s[-1]])
    )
    earliness = np.minimum(groups.mean(np.log(before / after)), 0)
    width = np.maximum(groups.mean(qrs_ms) - 100, 0) / 30
    votes = before * np.exp(3 * earliness - width + groups.mean(has_p))
    normal, most = np.zeros(len(votes), np.int64), np.zeros(len(votes))
    for number in range(min(_MOST_GROUPS, groups.number.max() + 1)):
        own = votes * (groups.number == number)
        polled = uniform_filter1d(own, _ELECTORATE_BEATS, mode="constant")
        normal[polled > most + 1e-9] = number
        most = np.maximum(most, polled)
    return normal
