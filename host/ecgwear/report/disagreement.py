"""Where the board that made a recording and the host's second look differ, in numbers."""

from collections import Counter
from typing import Any

import numpy as np

from ecgcore import events
from ecgwear.analysis.spans import merge
from ecgwear.analysis.verdict import CARRIED_OVER
from ecgwear.models.arrays import Ints, nearest
from ecgwear.protocol.findings import PRIORITIES, Detection, summary
from ecgwear.report import rhythm
from ecgwear.report.wording import ALERT_TITLES

NO_BEAT = "none"
_SAME_BEAT_S = 0.15
_SAME_EPISODE_S = 1.0
_SETTLING_S = 3.0
_MOST_PLACES = 6
_PLACES_APART_S = 5.0
_Rows = list[dict[str, Any]]


def _pairs(board: Detection, host: Detection) -> tuple[Ints, np.ndarray, np.ndarray]:
    """Each beat that either has: its sample, the board's label and the host's."""
    theirs = np.full(len(host.beats), NO_BEAT)
    alone = np.ones(len(board.beats), bool)
    if len(host.beats) and len(board.beats):
        rows = nearest(board.beats, host.beats)
        same = nearest(host.beats, board.beats)[rows] == np.arange(len(rows))
        same &= np.abs(board.beats[rows] - host.beats) <= _SAME_BEAT_S * host.fs
        theirs[same], alone[rows[same]] = board.labels[rows[same]], False
    return (
        np.append(host.beats, board.beats[alone]),
        np.append(theirs, board.labels[alone]),
        np.append(host.labels, np.full(alone.sum(), NO_BEAT)),
    )


def _unshared(episodes: _Rows, others: _Rows) -> _Rows:
    """Those that no episode of the same name among `others` comes near."""

    def span_ms(episode: dict[str, Any], margin_s: float = 0) -> tuple[int, int]:
        onset_s, end_s = episode["onset_s"], episode["onset_s"] + episode["duration_s"]
        return round(1000 * (onset_s - margin_s)), round(1000 * (end_s + margin_s))

    spans = {
        name: merge(span_ms(e, _SAME_EPISODE_S) for e in others if e["name"] == name)
        for name in ALERT_TITLES
        if name not in CARRIED_OVER
    }

    def is_alone(episode: dict[str, Any]) -> bool:
        near, (onset, end) = spans[episode["name"]], span_ms(episode)
        return bool(np.searchsorted(near[:, 0], end, "right") <= np.searchsorted(near[:, 1], onset))

    return [dict(episode) for episode in episodes if episode["name"] in spans and is_alone(episode)]


def _gravest(only: dict[str, _Rows], beats: list[tuple[float, str, str]]) -> _Rows:
    """Episodes by priority, then beats with the ventricular first; one of each kind before two."""
    names = list(ALERT_TITLES)
    episodes = sorted(
        ((judge, e) for judge, rows in only.items() for e in rows),
        key=lambda each: (
            -PRIORITIES.index(each[1]["priority"]),
            names.index(each[1]["name"]),
            -each[1]["duration_s"],
        ),
    )
    places = [
        (e["onset_s"], e["duration_s"], *((e["name"], NO_BEAT)[:: 1 if judge == "board" else -1]))
        for judge, e in episodes
    ]
    # That the board misses the beats on which it settles is no news.
    news = [beat for beat in beats if beat[0] > _SETTLING_S or beat[1] != NO_BEAT]
    news.sort(key=lambda beat: ("V" not in beat, NO_BEAT not in beat, "S" not in beat))
    places += [(at_s, 0, board, host) for at_s, board, host in news]
    chosen: list[tuple[Any, ...]] = []
    for most_alike in (1, 2):
        for place in places:
            if len(chosen) == _MOST_PLACES:
                break
            apart = all(abs(place[0] - other[0]) > _PLACES_APART_S for other in chosen)
            if apart and sum(place[2:] == other[2:] for other in chosen) < most_alike:
                chosen.append(place)
    keys = ("at_s", "duration_s", "board", "host")
    return [dict(zip(keys, place, strict=True)) for place in sorted(chosen, key=places.index)]


def compare(board: rhythm.Rhythm, host: rhythm.Rhythm) -> dict[str, Any]:
    samples, theirs, ours = _pairs(board.found, host.found)
    differs = np.flatnonzero(theirs != ours)
    differs = differs[np.argsort(samples[differs])]
    times_s = np.round(samples[differs] / host.found.fs, 3).tolist()
    beats = list(zip(times_s, theirs[differs].tolist(), ours[differs].tolist(), strict=True))
    counts, labels = (
        Counter(zip(theirs.tolist(), ours.tolist(), strict=True)),
        [*events.BEAT_LABELS, NO_BEAT],
    )
    board_episodes, host_episodes = rhythm.episodes(board), rhythm.episodes(host)
    only = {
        "board": _unshared(board_episodes, host_episodes),
        "host": _unshared(host_episodes, board_episodes),
    }
    return {
        "board_labels": summary(board.found)["labels"],
        "board_episodes": board_episodes,
        "beats": len(samples),
        "differing_beats": len(beats),
        "label_pairs": {row: {column: counts[row, column] for column in labels} for row in labels},
        "only_board": only["board"],
        "only_host": only["host"],
        "gravest": _gravest(only, beats),
    }
