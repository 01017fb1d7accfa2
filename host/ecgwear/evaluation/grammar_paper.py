"""The experiment of Nguyen, Adams, Natarajan and Marlin (section V), on public records."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.stats import ttest_rel

from ecgwear.evaluation.peak_scores import Tally, in_field, noise_bank, score, summarise, total
from ecgwear.evaluation.pooling import share
from ecgwear.jobs import batch
from ecgwear.models.grammar.model import ENCODERS, measure
from ecgwear.models.grammar.rules import BEATS, PAPER
from ecgwear.training import one_thread
from ecgwear.training.grammar import training
from ecgwear.training.grammar.examples import examples_of
from ecgwear.training.splits import FOLDS, assign_folds
from ecgwear.training.wave_marks import MarkedLead, Record, excerpt

BASELINE, DEFAULT = "chain CRF", "CRF-CFG, beat grammar"
MODELS = {
    "MLR": ("mlr", None),
    BASELINE: ("crf", None),
    "CRF-CFG, paper's grammar": ("crf-cfg", PAPER),
    DEFAULT: ("crf-cfg", BEATS),
}

# The paper's text gives the CRF-CFG's accuracy and its lead over the chain. MLR is only plotted.
PAPER_RESULTS = {
    "lab": {
        BASELINE: {"accuracy": 0.94 - 0.018},
        "CRF-CFG, paper's grammar": {"accuracy": 0.94, "fewer_errors": 0.222, "p_below": 0.05},
    },
    "field": {
        BASELINE: {"accuracy": 0.88 - 0.022},
        "CRF-CFG, paper's grammar": {"accuracy": 0.88, "fewer_errors": 0.195, "p_below": 0.1},
    },
}

Tallies = dict[tuple[str, str], list[Tally]]
"""By condition and model, a tally for each record."""


@one_thread()
def run_fold(
    leads: Sequence[MarkedLead], table: training.Table, features: str, fold: int
) -> Tallies:
    """Every model on the same features. None sees the records that it scores, or recorded noise."""
    held_out = np.array(assign_folds([lead.record for lead in leads])) == fold
    rng = np.random.default_rng(fold)
    data = training.encode(table, ENCODERS[features], np.flatnonzero(~held_out[table.records]), rng)
    models = {name: training.fit(data, *choice, rng) for name, choice in MODELS.items()}
    weights = np.hstack([model.weights for model in models.values()])
    bank = noise_bank()
    tallies: Tallies = defaultdict(list)
    for lead in compress(leads, held_out):
        conditions = {"lab": examples_of(lead), "field": in_field(lead, bank)}
        for condition, examples in conditions.items():
            measured = [measure(e.signal, e.fs, data.encoder, weights) for e in examples]
            for k, (name, model) in enumerate(models.items()):
                found = (model.decode(m, np.hsplit(m.columns, len(models))[k]) for m in measured)
                tallies[condition, name].append(total(map(score, examples, found)))
    return tallies


def cross_validate(
    records: Sequence[Record], features: str, spread: batch.Spread = batch.map
) -> list[Tallies]:
    # Too few records, or noise that cannot be read, should fail before minutes of training.
    assign_folds([leads[0].record for leads in records])
    noise_bank()
    table = training.tabulate(records, ENCODERS[features], np.random.default_rng(0))
    scored = [excerpt(leads[0]) for leads in records]
    return spread(partial(run_fold, scored, table, features), range(FOLDS))


def compare(model: Sequence[Tally], baseline: Sequence[Tally]) -> dict[str, float]:
    """The share of the baseline's errors that a model avoids, and a paired t-test over records.

    Bonferroni's correction is for every pair of MODELS.
    """
    pairs = np.array([(a.accuracy, b.accuracy) for a, b in zip(model, baseline, strict=True)])
    ours, theirs = pairs[np.isfinite(pairs).all(axis=1)].T
    tests = len(MODELS) * (len(MODELS) - 1) // 2
    p = ttest_rel(ours, theirs).pvalue if np.ptp(ours - theirs) else 1.0
    return {
        "fewer_errors": share(ours.mean() - theirs.mean(), 1 - theirs.mean()),
        "p": min(float(p) * tests, 1.0),
    }


def results(folds: Sequence[Tallies]) -> dict[str, dict[str, dict[str, Any]]]:
    """By condition, then by model: its summary, its lead over the chain, and the paper's."""
    tallies = {key: [tally for fold in folds for tally in fold[key]] for key in folds[0]}
    return {
        condition: {
            name: summarise(tallies[condition, name])
            | {"paper": paper.get(name)}
            | (
                compare(tallies[condition, name], tallies[condition, BASELINE])
                if name != BASELINE
                else {}
            )
            for name in MODELS
        }
        for condition, paper in PAPER_RESULTS.items()
    }
