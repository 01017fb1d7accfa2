"""An exact parser in linear time, for grammars that are right-linear over waves.

In such a grammar every constituent but "a peak and the noise after it" runs to the end of the
input, so of the chart of equation 10 only b(A, i, L) is needed: a semi-Markov recursion. Links
that reach the horizon all score alike, so one running maximum stands for all of them, and no
parse is ruled out, however long its pauses.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgcore.jit import kernel
from ecgwear.models.arrays import Flags, Floats, Ints, Singles
from ecgwear.models.grammar.links import (
    AREA,
    BETWEEN_FEATURES,
    TRAVEL,
    Sentences,
    describe,
    split_weights,
)
from ecgwear.models.grammar.rules import LABELS, NOISE, Grammar, Rule

NO_LINK = -1


class Automaton(NamedTuple):
    """A grammar as states, each the rest of a sentence from one wave on, joined by its links."""

    labels: Ints
    sources: Ints
    targets: Ints
    opens: Flags
    """By state: whether it may come first with no noise before it, and with some."""
    closes: Flags
    all_noise: bool


@dataclass(frozen=True)
class Parse:
    """`links` holds, at each wave but a run's last, the linked rule that leads to the next."""

    score: float
    labels: NDArray[np.int8]
    links: NDArray[np.int16]


@functools.cache
def automaton(grammar: Grammar) -> Automaton:
    """Raises ValueError for a grammar that only CYK can parse."""
    waves = {Rule(x, body) for x in LABELS for body in ((x.lower(),), (x.lower(), "N"))}
    if {rule for rule in grammar.rules if rule.head in tuple(LABELS)} != waves:
        raise ValueError("each of P, Q, R, S, T and N must be a peak and the noise after it")
    rules = [rule for rule in grammar.rules if rule not in waves]
    label = {r.head: r.body[0] for r in rules if r.body[0] in tuple(LABELS[:NOISE])}
    states = list(label)
    closes = np.zeros(len(states), np.bool_)
    for rule in rules:
        if rule.head not in label and not rule.linked:
            continue
        follows = rule.body[1] in label if rule.linked else len(rule.body) == 1
        if not follows or rule.body[0] != label.get(rule.head):
            raise ValueError(f"{rule.head} is not one wave, linked to the rest of the sentence")
        closes[states.index(rule.head)] |= not rule.linked

    opens = np.zeros((len(states), 2), np.bool_)
    all_noise = False
    pending, seen = [(grammar.start, 0)], set()
    while pending:
        symbol, after_noise = place = pending.pop()
        if place in seen:
            continue
        seen.add(place)
        if symbol in label:
            opens[states.index(symbol), after_noise] = True
            continue
        for body in (rule.body for rule in rules if rule.head == symbol):
            if body == ("N",) and not after_noise:
                all_noise = True
            elif body[-1].upper() not in tuple(LABELS) and body[:-1] in ((), ("N",)[after_noise:]):
                pending.append((body[-1], after_noise + len(body) - 1))
            else:
                raise ValueError(f"{symbol} is not noise, followed by the rest of the sentence")
    return Automaton(
        np.array([LABELS.index(label[state]) for state in states], np.int64),
        np.array([states.index(rule.head) for rule in grammar.links], np.int64),
        np.array([states.index(rule.body[1]) for rule in grammar.links], np.int64),
        opens,
        closes,
        all_noise,
    )


def _scratch(machine: Automaton, candidates: int, ring: int) -> tuple[NDArray[Any], ...]:
    """Arrays that a kernel is given are quicker to interpret than its own. Times rise, so at most
    a horizon of candidates is ever within reach: a ring holds them."""
    states, rules = len(machine[0]), len(machine[1])
    return (
        *(np.empty((candidates, states), kind) for kind in (np.int16, np.int32)),
        np.empty((ring, rules)),
        *(np.zeros(rules, kind) for kind in (float, float, float, np.int64, np.int64)),
        np.empty(states),
        np.empty(BETWEEN_FEATURES),
    )


@kernel
def _parse(
    machine: Automaton,
    timing: Floats,
    between: tuple[Floats, ...],
    scores: Singles,
    times: Ints,
    trace: Singles,
    bounds: Ints,
    labels: NDArray[np.int8],
    links: NDArray[np.int16],
    scratch: tuple[NDArray[Any], ...],
) -> float:
    """Scores count from that of calling every candidate noise, so skipping one costs nothing."""
    state_labels, sources, targets, opens, closes, all_noise = machine
    states, rules, horizon = len(state_labels), len(sources), len(timing) - 1
    next_link, next_peak, ahead, far, near, link, far_peak, near_peak, best, features = scratch
    ring = horizon + 1
    # Spelt out, their sum is quicker when this is interpreted.
    w0, w1, w2, w3, w4, w5, w6 = between
    total = 0.0
    for run in range(len(bounds) - 1):
        start, stop = bounds[run], bounds[run + 1]
        top = 0.0 if all_noise or start == stop else -np.inf
        peak, state = -1, 0
        reach = stop
        for rule in range(rules):
            far[rule] = -np.inf
        for i in range(stop - 1, start - 1, -1):
            while reach - 1 > i and times[reach - 1] - times[i] >= horizon:
                reach -= 1
                for rule in range(rules):
                    if ahead[reach % ring, rule] > far[rule]:
                        far[rule], far_peak[rule] = ahead[reach % ring, rule], reach
            for rule in range(rules):
                near[rule], near_peak[rule] = far[rule] + timing[horizon, rule], far_peak[rule]

            area = travel = 0.0
            slot = i % ring
            for k in range(i + 1, reach):
                slot = slot + 1 if slot < horizon else 0
                samples = times[k] - times[i]
                if len(w0):
                    area += trace[k, AREA]
                    travel += trace[k, TRAVEL]
                    describe(trace, i, k, samples, area, travel, features)
                    f0, f1, f2, f3, f4, f5, f6 = features
                    for rule in range(rules):
                        score = ahead[slot, rule] + timing[samples, rule] + f0 * w0[rule]
                        score = score + f1 * w1[rule] + f2 * w2[rule] + f3 * w3[rule]
                        link[rule] = score + f4 * w4[rule] + f5 * w5[rule] + f6 * w6[rule]
                else:
                    for rule in range(rules):
                        link[rule] = ahead[slot, rule] + timing[samples, rule]
                for rule in range(rules):
                    better = link[rule] > near[rule]
                    near_peak[rule] = k if better else near_peak[rule]
                    near[rule] = link[rule] if better else near[rule]

            for s in range(states):
                best[s], next_link[i, s] = 0.0 if closes[s] else -np.inf, NO_LINK
            for rule in range(rules):
                s = sources[rule]
                if near[rule] > best[s]:
                    best[s], next_link[i, s], next_peak[i, s] = near[rule], rule, near_peak[rule]
            noise = 1.0 * scores[i, NOISE]
            total += noise
            for s in range(states):
                best[s] += scores[i, state_labels[s]] - noise
                if best[s] > top and opens[s, 1 if i > start else 0]:
                    top, peak, state = best[s], i, s
            for rule in range(rules):
                ahead[i % ring, rule] = best[targets[rule]]

        total += top
        while peak >= 0:
            rule = next_link[peak, state]
            labels[peak], links[peak] = state_labels[state], rule
            if rule == NO_LINK:
                break
            peak, state = next_peak[peak, state], targets[rule]
    return total


def parse(
    grammar: Grammar, link_weights: NDArray[Any], scores: NDArray[Any], sentences: Sentences
) -> Parse:
    """The best parse of every run, whose candidates score `scores` by label."""
    if scores.shape != (len(sentences.times), len(LABELS)):
        raise ValueError("every candidate needs a score for each label")
    labels = np.full(len(scores), NOISE, np.int8)
    links = np.full(len(scores), NO_LINK, np.int16)
    timing, between = split_weights(grammar, link_weights)
    score = _parse(
        machine := automaton(grammar),
        timing,
        tuple(between if len(between) else np.zeros((BETWEEN_FEATURES, 0))),
        np.ascontiguousarray(scores, np.float32),
        sentences.times,
        sentences.trace,
        sentences.bounds,
        labels,
        links,
        _scratch(machine, len(scores), len(timing)),
    )
    return Parse(score, labels, links)
