"""Which strips a report shows, in what order, and within what size."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import Any

import numpy as np

from ecgwear.protocol.findings import PRIORITIES
from ecgwear.report import paper
from ecgwear.report.rhythm import RATE_WINDOW_BEATS
from ecgwear.report.study import Study, episodes_by_name
from ecgwear.report.wording import ALERT_TITLES, Clock, count, duration, figure

_BUDGET_BYTES = 4_200_000
_PRINTED_OF_A_KIND = 2
_PRINTED_SYMPTOMS = 20
_LEAD_IN_S = 2.0
_LEAST_SPARE_S = 0.5


@dataclass(frozen=True)
class Strip:
    title: str
    detail: str
    at_s: float
    length_s: float | None = None
    style: str = ""
    both: bool = False

    def html(self, study: Study, clock: Clock) -> str:
        length_s = self.length_s or 0
        spare_s = paper.STRIP_S - length_s
        lead_in_s = spare_s / 2 if spare_s > _LEAST_SPARE_S else _LEAD_IN_S
        marked_s = None if self.length_s is None else (self.at_s, self.at_s + length_s)
        picture, scale = paper.strip(study, self.at_s - lead_in_s, marked_s, self.both)
        return (
            f'<figure class="strip {self.style}"><figcaption><b>{escape(self.title)}</b> '
            f"<time>{clock(self.at_s)}</time> <span>{escape(self.detail)}</span> "
            f'<small>{scale}</small></figcaption><div class="wide">{picture}</div></figure>'
        )


def _episode(episode: dict[str, Any]) -> Strip:
    details = [duration(episode["duration_s"])] if episode["duration_s"] else []
    if episode["beats"] > 1 and episode["name"] not in ("pause", "ventricular_fibrillation"):
        details.append(count(episode["beats"], "beat"))
        details += [figure(episode["mean_bpm"], 0, "bpm")] if episode["mean_bpm"] else []
    title, at_s = ALERT_TITLES[episode["name"]], episode["onset_s"]
    return Strip(title, ", ".join(details), at_s, episode["duration_s"], episode["priority"])


def _gravity(episode: dict[str, Any]) -> tuple[int, float, float]:
    """Priority first, so that long slow runs cannot push a short fast one off the page."""
    priority = PRIORITIES.index(episode["priority"])
    if episode["name"].endswith(("run", "couplet")):
        return priority, episode["beats"], episode["mean_bpm"] or 0
    return priority, episode["duration_s"], 0


def _examples(study: Study) -> Iterator[Strip]:
    rate, labels = study.numbers["heart_rate"], study.rhythm.found.labels
    for label, title in (("V", "PVC"), ("S", "PAC")):
        if len(beats := np.flatnonzero(labels == label)):
            normal = np.r_[False, labels == "N", False]
            lone = beats[normal[beats] & normal[beats + 2]]
            beat = lone[len(lone) // 2] if len(lone) else beats[0]
            yield Strip(title, f"one of {len(beats):,}", study.rhythm.times_s[beat], 0, "low")
    if rate["min_bpm"] is None:
        yield Strip("Middle of the recording", "", study.rhythm.duration_s / 2)
        return
    for name, title in (("min", "Lowest heart rate"), ("max", "Highest heart rate")):
        detail = f"{figure(rate[f'{name}_bpm'], 0, 'bpm')} over {RATE_WINDOW_BEATS} beats"
        yield Strip(title, detail, rate[f"{name}_at_s"])
    longest_s = rate["longest_rr_ms"] / 1000
    if longest_s > 1.5:
        at_s = max(0, rate["longest_rr_at_s"] - longest_s / 2)
        yield Strip("Longest RR interval", figure(longest_s, 2, "s"), at_s, longest_s)


def strips(study: Study, clock: Clock) -> str:
    """Symptoms, then episodes from the gravest kind down, then examples.

    The gravest of each kind are on the page. The others fold away, as many as the size allows.
    """
    numbers = study.numbers
    kinds = [[Strip("Symptom", m["text"], m["at_s"], 0, "symptom") for m in numbers["symptoms"]]]
    for named in episodes_by_name(numbers).values():
        kinds.append([_episode(episode) for episode in sorted(named, key=_gravity, reverse=True)])

    drawn: list[list[tuple[float, str]]] = [[] for _ in kinds]
    size = 0
    for rank in zip_longest(*kinds):  # in turns, so that a common kind cannot crowd out a rare one
        for pictures, strip in zip(drawn, rank, strict=True):
            if strip and size < _BUDGET_BYTES:
                pictures.append((strip.at_s, strip.html(study, clock)))
                size += len(pictures[-1][1])

    parts = []
    for kind, pictures in zip(kinds, drawn, strict=True):
        printed = _PRINTED_SYMPTOMS if kind is kinds[0] else _PRINTED_OF_A_KIND
        parts += [picture for _, picture in pictures[:printed]]
        if len(kind) > printed:
            folded = "".join(picture for _, picture in sorted(pictures[printed:]))
            note = f"{kind[0].title}: {len(kind) - printed:,} more"
            if len(pictures) < len(kind):
                note += f", {len(kind) - len(pictures):,} of them without a strip"
            parts.append(f"<details><summary>{note}</summary>{folded}</details>")
    return "".join([*parts, *(strip.html(study, clock) for strip in _examples(study))])
