"""A reviewed recording as the board would hear it, with its labels; and the parts to learn from."""

from dataclasses import replace

import numpy as np

from ecgwear.analysis.spans import alert_spans, merge, spans_of
from ecgwear.models.arrays import Ints
from ecgwear.protocol.findings import Detection
from ecgwear.records.card import for_board
from ecgwear.records.recording import Recording
from ecgwear.training.beats.example import Example, Known

_EXCERPT_S, _MOST_EXCERPTS = 300, 8


def example_of(recording: Recording, found: Detection) -> Example:
    (digital, fs), length = for_board(recording), len(recording.signal)
    unreadable = merge(spans_of(found.unreadable, length))
    example = Example(
        recording.name,
        digital.samples[None],
        fs,
        found.beats,
        found.labels,
        alert_spans(found, length, "atrial_fibrillation"),
        alert_spans(found, length, "ventricular_fibrillation"),
        spans={Known.UNMARKED: unreadable} if len(unreadable) else {},
    )
    return example.retimed(
        lambda times: (times * (fs / recording.fs)).astype(np.int64), len(digital.samples)
    )


def part(example: Example, start: int, stop: int) -> Example:
    def within(spans: Ints) -> Ints:
        return spans[(spans[:, 1] > 0) & (spans[:, 0] < stop - start)]

    moved = example.retimed(lambda times: times - start, stop - start)
    return replace(
        moved,
        leads=example.leads[:, start:stop],
        atrial_fibrillation=within(moved.atrial_fibrillation),
        ventricular_fibrillation=within(moved.ventricular_fibrillation),
        spans={known: own for known, spans in moved.spans.items() if len(own := within(spans))},
    )


def excerpts(example: Example, stop: int, mistakes: Ints) -> list[Example]:
    """All before `stop`. If that is long, the parts with most `mistakes`, and as many others."""
    size = round(_EXCERPT_S * example.fs)
    if stop <= _MOST_EXCERPTS * size:
        return [part(example, 0, stop)]
    edges = np.arange(0, stop + 1, size)
    wrong, beats = (np.histogram(samples, edges)[0] for samples in (mistakes, example.beats))
    usable = np.flatnonzero(beats >= beats.max() / 4)
    worst = usable[np.argsort(-wrong[usable], kind="stable")[: _MOST_EXCERPTS // 2]]
    spread = usable[np.linspace(0, len(usable) - 1, _MOST_EXCERPTS // 2).astype(int)]
    return [part(example, *edges[at : at + 2]) for at in np.union1d(worst, spread)]
