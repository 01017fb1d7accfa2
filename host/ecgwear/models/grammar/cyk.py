"""The paper's cubic parser (equations 10 and 11), for any grammar of unary and binary rules."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Floats, Ints
from ecgwear.models.grammar.links import Sentences, link_features
from ecgwear.models.grammar.rules import TERMINALS, Grammar

_NONE = -1


def _number(grammar: Grammar) -> tuple[list[str], Ints]:
    """The symbols, terminals first, and a row for each rule: head, left, right and link column.

    Unary rules come last, each after those that produce its body, so one sweep closes a cell.
    """
    unary = [rule for rule in grammar.rules if len(rule.body) == 1]
    order: TopologicalSorter[str] = TopologicalSorter({rule.head: () for rule in grammar.rules})
    for rule in unary:
        order.add(rule.head, rule.body[0])
    try:
        symbols = [*TERMINALS, *(s for s in order.static_order() if s not in TERMINALS)]
    except CycleError as error:
        raise ValueError(f"the unary rules of {error.args[1][0]} form a loop") from error
    index = symbols.index
    columns = iter(range(len(grammar.links)))
    rows = [
        (index(rule.head), *map(index, rule.body), next(columns) if rule.linked else _NONE)
        for rule in grammar.rules
        if len(rule.body) == 2
    ]
    rows += sorted((index(rule.head), index(rule.body[0]), _NONE, _NONE) for rule in unary)
    return symbols, np.array(rows, np.int64)


@numba.njit(cache=True)
def _fill(
    rules: Ints,
    links: Floats,
    chart: Floats,
    choice: NDArray[np.int32],
) -> None:
    """`chart[A, i, end]` is b(A, i, end - 1); `choice` holds the rule and split that gave it."""
    count = chart.shape[1]
    for width in range(1, count + 1):
        for i in range(count - width + 1):
            end = i + width
            for rule in range(len(rules)):
                head, left, right = rules[rule, 0], rules[rule, 1], rules[rule, 2]
                column = rules[rule, 3]
                best, best_split = -np.inf, end
                if right == _NONE:
                    best = chart[left, i, end]
                else:
                    for split in range(i + 1, end):
                        score = chart[left, i, split] + chart[right, split, end]
                        if column != _NONE:
                            score += links[column, i, split]
                        if score > best:
                            best, best_split = score, split
                if best > chart[head, i, end]:
                    chart[head, i, end] = best
                    choice[head, i, end, 0] = rule
                    choice[head, i, end, 1] = best_split


def parse(
    grammar: Grammar, link_weights: NDArray[Any], scores: NDArray[Any], sentence: Sentences
) -> tuple[float, NDArray[np.int8]]:
    """The best parse's score and labels, for one run whose candidates score `scores` by label."""
    count = len(scores)
    if not count:
        return 0.0, np.empty(0, np.int8)
    symbols, rules = _number(grammar)
    firsts, seconds = (np.ascontiguousarray(side) for side in np.triu_indices(count, 1))
    links = np.zeros((len(grammar.links), count, count))
    links[:, firsts, seconds] = (link_features(grammar, sentence, firsts, seconds) @ link_weights).T
    chart = np.full((len(symbols), count, count + 1), -np.inf)
    chart[: len(TERMINALS), np.arange(count), np.arange(count) + 1] = scores.T
    choice = np.zeros((*chart.shape, 2), np.int32)
    _fill(rules, links, chart, choice)

    root = (symbols.index(grammar.start), 0, count)
    if chart[root] == -np.inf:
        raise ValueError(f"the grammar has no sentence of {count} peaks")
    labels = np.empty(count, np.int8)
    pending = [root]
    while pending:
        symbol, i, end = pending.pop()
        if symbol < len(TERMINALS):
            labels[i] = symbol
            continue
        rule, split = choice[symbol, i, end]
        _, left, right, _ = rules[rule]
        pending.append((left, i, split))
        if right != _NONE:
            pending.append((right, split, end))
    return float(chart[root]), labels
