"""Tables of peak-label scores, shared by `evaluate peaks`, `reproduce grammar` and the tools."""

from collections.abc import Mapping
from typing import Any

from ecgwear.cli import output

Summaries = Mapping[str, Mapping[str, Any]]
"""Rows by name, each from `peak_scores.summarise`."""


def percent(share: float | None) -> str:
    return output.number(share and 100 * share)


def _accuracy(found: Mapping[str, Any]) -> str:
    return f"{percent(found['accuracy'])} ± {percent(found['standard_error'])}"


def say_accuracy(title: str, rows: Summaries) -> None:
    labels = list(next(iter(rows.values()))["candidate_f1"])
    output.table(
        f"{title}: accuracy over candidates (mean of records ± standard error) and F1, in %",
        ["", "Records", "Accuracy", *labels],
        [
            [
                name,
                found["records"],
                _accuracy(found),
                *map(percent, found["candidate_f1"].values()),
            ]
            for name, found in rows.items()
        ],
    )


def say_peak_f1(title: str, rows: Summaries) -> None:
    output.table(
        f"{title}: F1 against the true peaks within 40 ms, in % (QRS: R against the expert's mark)",
        ["", *next(iter(rows.values()))["peak_f1"]],
        [[name, *map(percent, found["peak_f1"].values())] for name, found in rows.items()],
    )


def say_candidates(rows: Summaries) -> None:
    waves = list(next(iter(rows.values()))["peaks"])
    output.table(
        "Candidates, and the true peaks that have none",
        ["", "Candidates", "Noise %", *waves],
        [
            [
                name,
                found["candidates"],
                percent(found["noise_share"]),
                *(f"{found['without_candidate'][w]} of {found['peaks'][w]}" for w in waves),
            ]
            for name, found in rows.items()
        ],
    )


def say_confusion(title: str, found: Mapping[str, Any]) -> None:
    labels = list(found["candidate_f1"])
    rows = [[label, *counts] for label, counts in zip(labels, found["confusion"], strict=True)]
    output.table(f"{title}: candidates by true and given label", ["True", *labels], rows)


def say_comparison(title: str, rows: Summaries) -> None:
    def cells(found: Mapping[str, Any]) -> list[str]:
        paper = found["paper"] or {}
        return [
            _accuracy(found),
            percent(found.get("fewer_errors")),
            output.number(found.get("p"), ".1g"),
            percent(paper.get("accuracy")),
            percent(paper.get("fewer_errors")),
            f"< {paper['p_below']}" if "p_below" in paper else "-",
        ]

    output.table(
        f"{title}: against the chain CRF, in %, with a paired t-test (Bonferroni)",
        ["", "Accuracy", "Fewer errors", "p", "Paper: accuracy", "fewer errors", "p"],
        [[name, *cells(found)] for name, found in rows.items()],
    )


def say_experiment(conditions: Mapping[str, Summaries]) -> None:
    """Every table of `grammar_paper.results`."""
    for condition, models in conditions.items():
        for name, found in models.items():
            say_confusion(f"{condition.title()}, {name}", found)
    say_candidates({name: found["MLR"] for name, found in conditions.items()})
    for say in (say_accuracy, say_peak_f1, say_comparison):
        for condition, models in conditions.items():
            say(condition.title(), models)
