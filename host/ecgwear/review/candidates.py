"""The beats that a reviewer may label: what the machine thought of each, and which are alike."""

import heapq
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, percentile_filter

from ecgwear.analysis.second_look import Look, Weighed
from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles
from ecgwear.models.second_look.groups import windows

LABELS = "NSVXQ"
"""X is artefact: no beat at all. Q is a beat of no known class. A label's code is its place."""
N, S, V, X, Q = range(len(LABELS))

TRAITS = {
    "read": slice(0, 12),
    "shape": slice(12, 18),
    "atria": slice(18, 21),
    "timing": slice(21, 24),
    "time": slice(24, 25),
    "odds": slice(25, 27),
}
"""Which columns tell what the network made of a beat, the shapes of its QRS complex and P wave, the
intervals about it, when it came, and its odds of S and V."""

COSTS = np.array([[0, 1, 2, 1, 1], [1, 0, 2, 1, 1], [2, 2, 0, 2, 2], [1, 1, 2, 0, 1]])
"""Of each label, by true class. A mistake about V counts double."""

_SCALES = (0.25, 2, 4, 4, 0.5, 0.2)  # of each kind of trait
_LEAST_ODDS = -9.0
_OVERRULED = 1.0
_S_ODDS = (-7.0, 10.0, -2.5)  # the least: for a usual beat, their rise with oddness, their ceiling
_ODD_P = 0.3
_SAMPLED = 4000
_PIECE = 1 << 14
_QRS, _P_WAVE = (20, 28), (64, -18)  # samples before and after a beat
_EARLY = 0.13  # in the log of an interval, against the usual one
_MOST_SHAPES, _FEWEST_OF_A_SHAPE = 8, 3
_CELLS, _CELLS_LATER_UP_TO = 240, 20_000
_TEMPER = 0.57  # of the machine's odds, which are too sure

Codes = NDArray[np.int8]


@dataclass(frozen=True)
class Candidates:
    """An entry for each. `odds` are the log probabilities of N, S, V and X. `cells` are small sets
    of like beats, and `groups` are the larger ones of the gallery. A `grave` one is a beat of
    a fast ventricular run, or artefact in a pause or in fibrillation."""

    samples: Ints
    labels: Codes
    odds: Singles
    traits: Singles
    cells: Ints
    groups: Ints
    grave: Flags
    centres: Floats
    """The mean traits of each cell."""


def means_by(numbers: Ints, values: np.ndarray) -> Floats:
    """A row for each number, with the mean of each column."""
    sizes = np.maximum(np.bincount(numbers), 1)
    return np.column_stack([np.bincount(numbers, column) / sizes for column in values.T])


def codes_of(labels: NDArray[np.str_]) -> Codes:
    return (labels[:, None] == np.array(list(LABELS))).argmax(axis=1).astype(np.int8)


def described(group: int) -> tuple[str, int, bool]:
    """The machine's label of a group, its shape from 1 or else 0 for the rare ones, and whether its
    beats are early."""
    label, shape = divmod(group // 2, _MOST_SHAPES + 1)
    return LABELS[label], (shape + 1) % (_MOST_SHAPES + 1), bool(group % 2)


def _main_axes(sample: NDArray[np.floating], count: int) -> Singles:
    centred = sample.astype(np.float64) - sample.mean(axis=0, dtype=np.float64)
    return np.linalg.eigh(centred.T @ centred)[1][:, : -count - 1 : -1].astype(np.float32)


def far_side(traits: NDArray[np.floating]) -> Flags:
    """The lesser of two clusters of rows. It is empty if they are all the same."""
    points = traits.astype(np.float32)
    points -= points.mean(axis=0)
    sample = points[:: 1 + len(points) // _SAMPLED]
    axis, middle = _main_axes(sample, 1)[:, 0], 0.0
    for _ in range(4):
        side = sample @ axis > middle
        if side.all() or not side.any():
            break
        far, near = sample[side].mean(axis=0), sample[~side].mean(axis=0)
        axis, middle = far - near, (far @ far - near @ near) / 2
    side = points @ axis > middle
    return np.asarray(side if 2 * side.sum() <= len(side) else ~side)


def _shapes(weighed: Weighed, rows: Ints) -> Singles:
    """Of the QRS complex and the P wave, in heights of the usual complex."""
    survey = weighed.survey

    def waves(some: Ints, reach: tuple[int, int]) -> Singles:
        part = windows(survey.clues.trace, survey.groups.at[some], *reach)[:, ::2]
        return part - part.mean(axis=1, keepdims=True)

    sample, pieces = (
        rows[:: 1 + len(rows) // _SAMPLED],
        np.array_split(rows, 1 + len(rows) // _PIECE),
    )
    size, columns = np.median(np.linalg.norm(waves(sample, _QRS), axis=1)) + 1e-9, []
    for name, reach in (("shape", _QRS), ("atria", _P_WAVE)):
        axes = _main_axes(waves(sample, reach), TRAITS[name].stop - TRAITS[name].start) / size
        columns.append(np.concatenate([waves(piece, reach) @ axes for piece in pieces]))
    return np.hstack(columns).clip(-20, 20)


def _timing(at: Ints, is_beat: Flags) -> Floats:
    """From the beat before and to the next, against the usual interval there; and that one."""
    beats = at[is_beat]
    if len(beats) < 2:
        return np.zeros((len(at), 3))
    rr = np.log(np.clip(np.diff(beats) / RATE_HZ, 0.15, 4))
    # In bigeminy the median is either interval.
    paired = median_filter(np.logaddexp(rr, np.roll(rr, 1)) - np.log(2), 9, mode="nearest")
    usual = np.maximum(paired, percentile_filter(rr, 50, 41, mode="reflect"))
    usual = np.interp(at, beats[1:], usual)
    last, following = np.searchsorted(beats, at) - 1, np.searchsorted(beats, at, "right")
    spans = (at - beats[last], beats[following % len(beats)] - at)
    before, after = (
        np.where(span > 0, np.log(np.clip(span / RATE_HZ, 0.1, 4)) - usual, 0) for span in spans
    )
    return np.column_stack([before, after, usual])


def _traits(weighed: Weighed, rows: Ints, labels: Codes) -> Singles:
    axes = _main_axes(weighed.read[rows[:: 1 + len(rows) // _SAMPLED]], TRAITS["read"].stop)
    pieces = np.array_split(rows, 1 + len(rows) // _PIECE)
    read = np.concatenate([weighed.read[piece].astype(np.float32) @ axes for piece in pieces])
    timing = _timing(weighed.survey.groups.at[rows], labels != X)
    time = weighed.samples[rows, None] / max(weighed.samples[-1], 1)
    return np.hstack([read, _shapes(weighed, rows), timing, time], dtype=np.float32)


def _cells(traits: Singles, labels: Codes, odds: Singles) -> Ints:
    """Halve whichever cell holds most doubt over the widest range of traits, again and again."""
    shares = np.exp(_TEMPER * odds)
    doubt = (shares * COSTS.T[labels]).sum(axis=1) / shares.sum(axis=1)
    cells = np.unique(labels, return_inverse=True)[1].astype(np.int64)
    count = int(cells.max()) + 1

    def entry(rows: Ints) -> tuple[float, int, Ints]:
        spread = traits[rows[:: 1 + len(rows) // _SAMPLED]].std(axis=0)
        return -float(doubt[rows].sum() * np.linalg.norm(spread)), int(rows[0]), rows

    queue = sorted(entry(np.flatnonzero(cells == cell)) for cell in range(count))
    while queue and count < _CELLS:
        *_, rows = heapq.heappop(queue)
        if len(rows) > 1 and (far := far_side(traits[rows])).any():
            cells[rows[far]], count = count, count + 1
            heapq.heappush(queue, entry(rows[far]))
            heapq.heappush(queue, entry(rows[~far]))
    return cells


def _groups(labels: Codes, shapes: Ints, early: Flags) -> Ints:
    ranks = np.full(len(labels), _MOST_SHAPES)
    for label in (N, S, V, Q):
        sizes = np.bincount(shapes[labels == label], minlength=1)
        for rank, shape in enumerate(np.argsort(-sizes, kind="stable")[:_MOST_SHAPES]):
            if sizes[shape] >= _FEWEST_OF_A_SHAPE:
                ranks[(labels == label) & (shapes == shape)] = rank
    return np.asarray(2 * (labels.astype(np.int64) * (_MOST_SHAPES + 1) + ranks) + early)


def _oddness(traits: Singles, labels: Codes) -> Floats:
    """How early a beat is, or how unlike the normal beats' its P wave is."""
    atria, normal = traits[:, TRAITS["atria"]], (labels == N) | (N not in labels)
    apart = np.linalg.norm(atria - np.median(atria[normal], axis=0), axis=1)
    unlike = np.log(np.maximum(apart / (np.median(apart[normal]) + 1e-9), 1))
    return np.asarray(np.maximum(-traits[:, TRAITS["timing"].start], 0) + _ODD_P * unlike)


def _odds(classes: Floats, labels: Codes, oddness: Floats) -> Singles:
    """The machine's label is the likeliest, even where a rule overruled the network. An odd beat
    may always be S: the machine is too sure of N in a junctional rhythm, or in false AF."""
    odds = np.log(classes.clip(np.exp(_LEAST_ODDS)))
    least, slope, most = _S_ODDS
    odds[:, S] = np.maximum(odds[:, S], odds[:, N] + np.minimum(least + slope * oddness, most))
    rows = np.flatnonzero((labels != Q) & (labels != odds.argmax(axis=1)))
    odds[rows, labels[rows]] = odds[rows].max(axis=1) + _OVERRULED
    return (odds - np.log(np.exp(odds).sum(axis=1, keepdims=True))).astype(np.float32)


def candidates(look: Look) -> Candidates:
    """The beats that stand, and what was taken for artefact."""
    weighed, found = look.weighed, look.analysis
    if weighed:
        stands = np.isin(weighed.samples, found.beats)
        rows = np.flatnonzero(stands | (weighed.classes[:, X] >= 0.5))
    if not weighed or not len(rows):
        none, odds = np.zeros(0, np.int64), np.zeros((0, Q), np.float32)
        blank = np.zeros((0, TRAITS["odds"].stop), np.float32)
        return Candidates(
            none, none.astype(np.int8), odds, blank, none, none, none > 0, np.zeros(blank.shape)
        )
    samples, labels = weighed.samples[rows], np.full(len(rows), X, np.int8)
    labels[stands[rows]] = codes_of(found.labels)
    traits = _traits(weighed, rows, labels)
    odds = _odds(weighed.classes[rows], labels, _oddness(traits, labels))
    early = (traits[:, TRAITS["timing"].start] < -_EARLY) & (labels != X)
    traits = np.hstack([traits, odds[:, S : V + 1] - odds[:, :1]]).clip(-20, 20)
    traits *= np.repeat(_SCALES, [each.stop - each.start for each in TRAITS.values()])
    grave = np.zeros(len(rows), bool)
    for alert in found.alerts:
        if alert.priority == "high":
            stop = samples[-1] if alert.end is None else alert.end
            rows_in = slice(*np.searchsorted(samples, [alert.onset, stop + 1]))
            grave[rows_in] |= labels[rows_in] == (V if alert.name == "ventricular_run" else X)
    beats = Candidates(
        samples,
        labels,
        odds,
        traits,
        np.zeros(len(rows), np.int64),
        _groups(labels, weighed.survey.groups.number[rows], early),
        grave,
        traits[:0].astype(np.float64),
    )
    return with_cells(beats) if len(rows) > _CELLS_LATER_UP_TO else beats


def with_cells(beats: Candidates) -> Candidates:
    """Most recordings are never reviewed, so a short one has no cells until it is."""
    if len(beats.centres) or not len(beats.samples):
        return beats
    cells = _cells(beats.traits, beats.labels, beats.odds)
    return replace(beats, cells=cells, centres=means_by(cells, beats.traits))
