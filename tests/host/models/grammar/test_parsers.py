"""The linear parser against CYK, and both against a list of every derivation."""

import functools
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.models.grammar import cyk, linear
from ecgwear.models.grammar.links import Sentences, link_features, weight_shape
from ecgwear.models.grammar.rules import BEATS, LABELS, PAPER, TERMINALS, Grammar

grammars = st.sampled_from([PAPER, BEATS])
seeds = st.integers(0, 2**32 - 1)


def random_problem(grammar, count, seed):
    """Some steps pass the horizon, and noise is sometimes favoured so that links grow long."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.integers(1, rng.choice([2, 30, 150, 700]), count))
    trace = (rng.random((count, 4)) * [1, 5, 2, 200] + [-0.5, -2, 0, 80]).astype(np.float32)
    scores = rng.normal(0, 3, (count, 6)).astype(np.float32)
    scores[:, -1] += rng.choice([0, 4, 8])
    return rng.normal(size=weight_shape(grammar)), scores, Sentences(times, trace, np.r_[0, count])


def enumerate_parses(grammar, weights, scores, sentence):
    """The score and labels of every derivation."""

    @functools.cache
    def derive(symbol, start, stop):
        if symbol in TERMINALS:
            label = TERMINALS.index(symbol)
            return [(float(scores[start, label]), (label,))] if stop == start + 1 else []
        found = []
        for rule in (rule for rule in grammar.rules if rule.head == symbol):
            if len(rule.body) == 1:
                found += derive(rule.body[0], start, stop)
                continue
            for split in range(start + 1, stop):
                link = 0.0
                if rule.linked:
                    features = link_features(grammar, sentence, np.r_[start], np.r_[split])[0]
                    link = features @ weights[:, grammar.links.index(rule)]
                parts = derive(rule.body[0], start, split), derive(rule.body[1], split, stop)
                found += [(a + b + link, x + y) for (a, x), (b, y) in product(*parts)]
        return found

    return derive(grammar.start, 0, len(scores))


@given(grammars, st.integers(1, 40), seeds)
def test_linear_parser_agrees_with_cyk(grammar, count, seed):
    problem = random_problem(grammar, count, seed)
    score, labels = cyk.parse(grammar, *problem)
    found = linear.parse(grammar, *problem)
    assert found.score == pytest.approx(score, abs=1e-8)
    assert found.labels.tolist() == labels.tolist()


@given(grammars, st.integers(1, 5), seeds)
def test_both_parsers_find_the_best_of_all_derivations(grammar, count, seed):
    problem = random_problem(grammar, count, seed)
    best, labels = max(enumerate_parses(grammar, *problem))
    found = linear.parse(grammar, *problem)
    for score, given_labels in ((found.score, found.labels), cyk.parse(grammar, *problem)):
        assert score == pytest.approx(best, abs=1e-8)
        assert tuple(given_labels) == labels


@given(seeds)
def test_parsers_agree_when_the_input_outruns_the_ring(seed):
    grammar = Grammar(BEATS.productions, horizon_ms=20, between=True)
    problem = random_problem(grammar, 30, seed)
    assert linear.parse(grammar, *problem).score == pytest.approx(cyk.parse(grammar, *problem)[0])


def test_the_papers_grammar_derives_each_labelling_with_a_wave_once():
    derived = [labels for _, labels in enumerate_parses(PAPER, *random_problem(PAPER, 3, 0))]
    assert sorted(derived) == list(product(range(6), repeat=3))[:-1]


def test_the_beat_grammar_derives_cycles_only():
    parses = enumerate_parses(BEATS, *random_problem(BEATS, 5, 0))
    sentences = {"".join(LABELS[k] for k in labels) for _, labels in parses}
    assert {"PQRST", "RTRNT", "PNPRT", "STPQR", "NNNNN"} <= sentences
    assert not sentences & {"RTTPR", "PQSRT", "RSSTP", "RTPTR"}


def test_a_links_features_are_those_of_equations_6_to_8():
    sentence = Sentences(np.r_[10, 30, 60, 5000], np.ones((4, 4), np.float32), np.r_[0, 4])
    features = link_features(PAPER, sentence, np.r_[0, 0], np.r_[2, 3])
    np.testing.assert_allclose(features, [[1, 0.2, 0.04], [1, 2, 4]])


def test_runs_are_parsed_apart():
    weights, scores, whole = random_problem(BEATS, 30, 1)
    runs = Sentences(whole.times, whole.trace, np.r_[0, 12, 30])
    alone = [
        linear.parse(BEATS, weights, scores[rows], run)
        for run, rows in (runs.take(np.r_[k]) for k in (0, 1))
    ]
    together = linear.parse(BEATS, weights, scores, runs)
    assert together.score == pytest.approx(sum(part.score for part in alone))
    assert together.labels.tolist() == [label for part in alone for label in part.labels]


def test_sizes_are_checked_before_compiled_code_sees_them():
    weights, scores, sentence = random_problem(BEATS, 5, 0)
    with pytest.raises(ValueError, match="runs must end"):
        Sentences(sentence.times, sentence.trace, np.r_[0, 6])
    with pytest.raises(ValueError, match="needs a score"):
        linear.parse(BEATS, weights, scores[:4], sentence)


def test_cyk_takes_a_nested_grammar_that_the_linear_parser_refuses():
    nested = Grammar("A -> p ~ B | p t | A A\nB -> A t")
    problem = random_problem(nested, 8, 3)
    score, labels = cyk.parse(nested, *problem)
    best, best_labels = max(enumerate_parses(nested, *problem))
    assert (score, tuple(labels)) == (pytest.approx(best), best_labels)
    with pytest.raises(ValueError, match="no sentence of 3"):
        cyk.parse(nested, *random_problem(nested, 3, 3))
    with pytest.raises(ValueError, match="must be a peak"):
        linear.automaton(nested)


@pytest.mark.parametrize("extra", ["SP -> Q ~ SR", "SP -> P SR", "start -> SP SQ", "SN -> N SN"])
def test_the_linear_parser_refuses_what_it_would_get_wrong(extra):
    with pytest.raises(ValueError, match="is not"):
        linear.automaton(Grammar(PAPER.productions + extra))


@pytest.mark.parametrize("text", ["", "A -> p q r", "A -> B", "A -> ~ p", "p -> q", "A p"])
def test_malformed_grammars_are_refused(text):
    with pytest.raises(ValueError):
        Grammar(text)
