"""The part of a capture's report that sets the board beside the host."""

from collections import Counter
from typing import Any

from ecgwear.report import markup, paper
from ecgwear.report.disagreement import NO_BEAT
from ecgwear.report.strips import Strip
from ecgwear.report.study import Study
from ecgwear.report.wording import ALERT_TITLES, MISSING, Clock, count, duration, figure


def in_words(numbers: dict[str, Any]) -> str:
    if not (compared := numbers["disagreements"]):
        return ""
    episodes = len(compared["only_board"]) + len(compared["only_host"])
    if not episodes and not compared["differing_beats"]:
        return "The board and the host agree on every beat and episode."
    beats = f"{compared['differing_beats']:,} of {count(compared['beats'], 'beat')}"
    more = f" and on {count(episodes, 'episode')}" if episodes else ""
    return f"The board and the host differ on {beats}{more}."


def _strip(place: dict[str, Any]) -> Strip:
    title = "Beat"
    detail = f"board {place['board']}, host {place['host']}".replace(NO_BEAT, "no beat")
    for judge in ("board", "host"):
        if place[judge] in ALERT_TITLES:
            title, detail = ALERT_TITLES[place[judge]], f"only the {judge}"
            detail += f", {duration(place['duration_s'])}" if place["duration_s"] else ""
    return Strip(title, detail, place["at_s"], place["duration_s"], "disputed", both=True)


def render(study: Study, clock: Clock, style: str = "") -> str:
    if not (compared := study.numbers["disagreements"]):
        return ""
    pairs = compared["label_pairs"]
    beats = markup.table(
        ["", *(f"Host {label}" for label in pairs)],
        (
            [f"Board {label}", *(figure(n) if n else MISSING for n in row.values())]
            for label, row in pairs.items()
        ),
    )
    only = [Counter(e["name"] for e in compared[key]) for key in ("only_board", "only_host")]
    rows = [
        [title, *(figure(counts[name] or None) for counts in only)]
        for name, title in ALERT_TITLES.items()
        if any(counts[name] for counts in only)
    ]
    episodes = markup.table(["Episodes", "Only board", "Only host"], rows)
    body = markup.paragraphs([in_words(study.numbers)])
    body += markup.columns(beats, episodes if rows else "", "halves")
    words = "The board judges each beat as it comes, and the host with the whole recording in view."
    if compared["gravest"]:
        words += f" Each strip is {paper.STRIP_S:g} s, with the host's labels above it."
    body += markup.note(words)
    body += "".join(_strip(place).html(study, clock) for place in compared["gravest"])
    return markup.section("Board and host", body, f"long {style}")
