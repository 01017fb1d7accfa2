"""What a parser is given, and the features of a link from one wave's peak to the next one's."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore.jit import helper, kernel
from ecgwear.models.arrays import RATE_HZ, Floats, Ints, Singles
from ecgwear.models.grammar.rules import Grammar

TRACE_COLUMNS = 4
HEIGHT, AREA, TRAVEL, PERIOD = range(TRACE_COLUMNS)
"""Columns of `Sentences.trace`. AREA and TRAVEL are the sums of the signal and of its absolute
steps since the previous candidate. PERIOD is the usual time between beats there, in samples."""

BETWEEN_FEATURES = 7


@dataclass(frozen=True)
class Sentences:
    """Runs of candidate peaks, end to end. Run k is `bounds[k]:bounds[k + 1]`, and its times, in
    samples at RATE_HZ, rise.

    Each is parsed by itself: a training segment, or a recording from one gap to the next.
    """

    times: Ints
    trace: Singles
    bounds: Ints

    def __post_init__(self) -> None:
        # The compiled parsers check no index.
        if not self.bounds[-1] == len(self.times) == len(self.trace):
            raise ValueError("the runs must end with the candidates")

    def take(self, runs: Ints) -> tuple["Sentences", Ints]:
        """Some of the runs, and the indices of their candidates."""
        lengths = self.bounds[runs + 1] - self.bounds[runs]
        bounds = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.repeat(self.bounds[runs] - bounds[:-1], lengths) + np.arange(bounds[-1])
        return Sentences(self.times[rows], self.trace[rows], bounds), rows


@functools.cache
def timing_features(grammar: Grammar) -> Floats:
    """Row d is for a link of d samples: 1, seconds, their square (equations 6 to 8), and knots.

    The last row stands for every link that reaches the horizon.
    """
    ms = np.arange(-(-grammar.horizon_ms * RATE_HZ // 1000) + 1) * 1000 / RATE_HZ
    hats = [np.interp(ms, grammar.knots_ms, peak) for peak in np.eye(len(grammar.knots_ms))]
    return np.column_stack([np.ones_like(ms), ms / 1000, (ms / 1000) ** 2, *hats])


def weight_shape(grammar: Grammar) -> tuple[int, int]:
    """Link weights have a row for each timing feature, then one for each feature of the signal."""
    rows = timing_features(grammar).shape[1] + BETWEEN_FEATURES * grammar.between
    return rows, len(grammar.links)


def split_weights(grammar: Grammar, weights: NDArray[Any]) -> tuple[Floats, Floats]:
    """Each rule's score by a link's length in samples, and its weights on the signal between."""
    timing = timing_features(grammar)
    count = timing.shape[1]
    return timing @ weights[:count], np.array(weights[count:], np.float64, order="C")


@helper
def describe(
    trace: Singles,
    first: int,
    second: int,
    samples: int,
    area: float,
    travel: float,
    out: Floats,
) -> None:
    """Fill `out` for a link, given the sums of AREA and TRAVEL over it.

    Its features are the rise between its peaks, how far each stands from the mean level between,
    how far the signal strays from going straight there, and its share of a beat's period.
    """
    level = area / samples
    start, end = 1.0 * trace[first, HEIGHT], 1.0 * trace[second, HEIGHT]
    rise = abs(end - start)
    detour = abs(travel - rise)
    share = min(samples / trace[first, PERIOD], 1.5)
    out[0] = rise
    out[1] = abs(start - level)
    out[2] = abs(end - level)
    out[3] = detour / (detour + 0.1)
    out[4] = detour / (detour + 1.0)
    out[5] = share
    out[6] = share * share


@kernel
def _between_features(
    times: Ints,
    trace: Singles,
    firsts: Ints,
    seconds: Ints,
    horizon: int,
    out: Floats,
) -> None:
    for link in range(len(firsts)):
        first, second = firsts[link], seconds[link]
        samples = times[second] - times[first]
        if samples < horizon:
            area = travel = 0.0
            for k in range(first + 1, second + 1):
                area += trace[k, AREA]
                travel += trace[k, TRAVEL]
            describe(trace, first, second, samples, area, travel, out[link])


def link_features(grammar: Grammar, sentences: Sentences, firsts: Ints, seconds: Ints) -> Floats:
    """A row for each link from candidate `firsts[k]` to the later `seconds[k]`."""
    timing = timing_features(grammar)
    horizon = len(timing) - 1
    features = timing[np.minimum(sentences.times[seconds] - sentences.times[firsts], horizon)]
    if not grammar.between:
        return features
    between = np.zeros((len(firsts), BETWEEN_FEATURES))
    _between_features(sentences.times, sentences.trace, firsts, seconds, horizon, between)
    return np.hstack([features, between])
