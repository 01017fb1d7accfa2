"""What came of teaching, in the words that the terminal and the page both show."""

from typing import Any

from ecgwear.errors import command_line

_TITLES = {"monitor": "Monitor, S and V", "plain": "Plain detector, V"}
_NAMES = {"monitor": "The monitor", "plain": "The plain detector"}
_WHY_NOT = {
    "no_better": "was no better for it",
    "blunts_grave_alerts": "missed ventricular runs that it found before",
    "no_ventricular_beats": "needs V beats both to learn from and to check on",
    "too_short": "needs a minute or more to learn from, with normal beats in a row",
}


def _cell(errors: dict[str, int] | None) -> str:
    return f"{errors['missed']:,} missed, {errors['false']:,} false" if errors else "not taught"


def in_words(result: dict[str, Any]) -> dict[str, Any]:
    beats = ", ".join(f"{count:,} {label}" for label, count in result["checked_beats"].items())
    rows = [
        [title, _cell(result[name]["before"]), _cell(result[name]["after"])]
        for name, title in _TITLES.items()
    ]
    remarks = [
        f"{title} {_WHY_NOT[why]}, and keeps its shipped table."
        for name, title in _NAMES.items()
        if (why := result[name]["why_not"])
    ]
    file = result["file"]
    if file and not result["monitor"]["exported"]:
        remarks.append("So the file changes nothing unless the board is set to detector=plain.")
    return {
        "checked": f"Checked from {result['checked_from']} to the end, which was not trained on, "
        f"against the review's labels: {beats}.",
        "table": [["Errors", "Shipped", "Taught"], *rows],
        "remarks": [*remarks, "Send the tables to the board:" if file else "Nothing was written."],
        "command": file and command_line("ecgwear", "device", "tables", file),
    }
