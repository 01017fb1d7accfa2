"""The experiment of Nguyen, Adams, Natarajan and Marlin (section V), on public records."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.stats import ttest_rel

from ecgwear.errors import EcgwearError
from ecgwear.evaluation import peak_training
from ecgwear.evaluation.expert_waves import FOLDS, assign_folds
from ecgwear.evaluation.peak_scores import Tally, score, summarise, total
from ecgwear.evaluation.peak_training import PeakRecord
from ecgwear.jobs import batch
from ecgwear.models.grammar import training
from ecgwear.models.grammar.model import ENCODERS, measure
from ecgwear.models.grammar.rules import BEATS, PAPER

BASELINE = "chain CRF"
MODELS = {
    "MLR": ("mlr", None),
    BASELINE: ("crf", None),
    "CRF-CFG, paper's grammar": ("crf-cfg", PAPER),
    "CRF-CFG, beat grammar": ("crf-cfg", BEATS),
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


def tabulate(records: Sequence[PeakRecord], features: str) -> training.Table:
    leads = [record.leads for record in records]
    return training.tabulate(leads, ENCODERS[features], np.random.default_rng(0))


def run_fold(
    records: Sequence[PeakRecord], table: training.Table, features: str, fold: int
) -> Tallies:
    """Every model on the same features. None sees the records that it scores, or recorded noise."""
    held_out = np.array(assign_folds([record.source for record in records])) == fold
    rng = np.random.default_rng(fold)
    data = training.encode(table, ENCODERS[features], np.flatnonzero(~held_out[table.records]), rng)
    models = {name: training.fit(data, *choice, rng) for name, choice in MODELS.items()}
    weights = np.hstack([model.weights for model in models.values()])
    bank = peak_training.noise_bank()
    tallies: Tallies = defaultdict(list)
    for record in compress(records, held_out):
        conditions = {"lab": record.leads[0], "field": peak_training.in_field(record, bank)}
        for condition, examples in conditions.items():
            measured = [measure(e.signal, e.fs, data.encoder, weights) for e in examples]
            for k, (name, model) in enumerate(models.items()):
                found = (model.decode(m, np.hsplit(m.columns, len(models))[k]) for m in measured)
                tallies[condition, name].append(total(map(score, examples, found)))
    return tallies


def cross_validate(
    records: Sequence[PeakRecord],
    features: str,
    spread: batch.Spread = batch.map,
) -> list[Tallies]:
    if len(set(assign_folds([record.source for record in records]))) < FOLDS:
        raise EcgwearError(f"Cross-validation needs {FOLDS} records of one folder. Give more.")
    peak_training.noise_bank()  # if it cannot be read, say so before minutes of training
    table = tabulate(records, features)
    return spread(partial(run_fold, records, table, features), range(FOLDS))


def compare(model: Sequence[Tally], baseline: Sequence[Tally]) -> dict[str, float]:
    """The share of the baseline's errors that a model avoids, and a paired t-test over records.

    Bonferroni's correction is for every pair of MODELS.
    """
    pairs = np.array([(a.accuracy, b.accuracy) for a, b in zip(model, baseline, strict=True)])
    ours, theirs = pairs[np.isfinite(pairs).all(axis=1)].T
    tests = len(MODELS) * (len(MODELS) - 1) // 2
    p = ttest_rel(ours, theirs).pvalue if np.ptp(ours - theirs) else 1.0
    errors = 1 - theirs.mean()
    return {
        "fewer_errors": float((ours.mean() - theirs.mean()) / errors) if errors else float("nan"),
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
