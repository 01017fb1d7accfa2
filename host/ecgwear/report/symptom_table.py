"""The wearer's marks, each with the episodes that were under way in the minute before it."""

from typing import Any

from ecgwear.report import markup
from ecgwear.report.study import episodes_by_name
from ecgwear.report.wording import ALERT_TITLES, MISSING, Clock

_FELT_WITHIN_S = 60
_MOST_ROWS = 200


def rows(numbers: dict[str, Any], clock: Clock, most: int = _MOST_ROWS) -> list[list[str]]:
    listed, episodes = [], episodes_by_name(numbers)
    for mark in numbers["symptoms"][:most]:
        at_s = mark["at_s"]
        titles = [
            ALERT_TITLES[name]
            for name, named in episodes.items()
            if any(0 <= at_s - e["onset_s"] <= e["duration_s"] + _FELT_WITHIN_S for e in named)
        ]
        listed.append([clock(at_s), mark["text"], ", ".join(titles) or MISSING])
    return listed


def render(numbers: dict[str, Any], listed: list[list[str]]) -> str:
    table = markup.table(["Time", "Note", "Episodes in the minute before"], listed)
    more = len(numbers["symptoms"]) - len(listed)
    note = markup.note(f"{more:,} more {'is' if more == 1 else 'are'} in the JSON.") if more else ""
    return f'<div class="words">{table}</div>{note}'
