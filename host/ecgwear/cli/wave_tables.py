"""Printing the scores of wave marks."""

from collections.abc import Mapping
from typing import Any

from ecgwear.cli import output
from ecgwear.cli.output import number


def error_cell(point: Mapping[str, float]) -> str:
    """The mean absolute error, and the share of the expert's marks found."""
    return f"{number(point['mae_ms'])} ({point['found_percent']:.1f}%)" if point["marks"] else "-"


def say_points(name: str, scores: Mapping[str, Any]) -> None:
    rows = [
        [
            point.replace("_", " ").capitalize().replace("Qrs", "QRS"),
            found["marks"],
            number(found["found_percent"]),
            number(found["mae_ms"]),
            f"{number(found['mean_ms'], '+.1f')} ± {number(found['sd_ms'])}",
        ]
        for point, found in scores["points"].items()
        if found["marks"]
    ]
    columns = ["Mark", "Expert's", "Found %", "MAE ms", "Mean ± SD ms"]
    output.table(
        f"{name}: {scores['records']} record{'s' * (scores['records'] != 1)}", columns, rows
    )


def say_beats(scores: Mapping[str, Mapping[str, Any]]) -> None:
    """For each set of records, how real its P waves are and what the confidence is worth."""
    keys = ("mae_ms", "confident_mae_ms", "reliable_percent", "reliable_mae_ms")
    rows = [
        [name, number(found["p_real_percent"]), *(number(found["qt"][key]) for key in keys)]
        for name, found in scores.items()
    ]
    columns = ["", "P real %", "QT MAE ms", "Surest 80%", "Reliable %", "Their MAE"]
    output.table("P waves reported, and QT error by confidence", columns, rows)
