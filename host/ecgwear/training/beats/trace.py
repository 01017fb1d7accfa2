"""Running the monitor while noting what each network was shown, which is what training needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgcore import events
from ecgcore.monitor import Monitor
from ecgcore.monitor.front import listen
from ecgcore.monitor.network import infer
from ecgcore.monitor.rhythm import take_interval
from ecgcore.monitor.stages import AF_LAG_BEATS, advance, judge_rhythm
from ecgcore.monitor.state import *
from ecgcore.native import glue, ptr8, ptr16, ptr32
from ecgwear.training.beats.example import Example

_HEAD = 1 + MOST_ANSWERS


@dataclass(frozen=True)
class Trace:
    """For each time a network was asked: the sample in question, its answers, and the state."""

    samples: NDArray[np.int32]
    log_odds: NDArray[np.float32]
    state: NDArray[np.int32]


@glue
def _note(s: ptr32, index: int, slots: ptr32, notes: ptr32, row: int) -> None:
    notes[row, 0] = index
    for i in range(MOST_ANSWERS):
        notes[row, 1 + i] = s[ANSWER + i]
    for i in range(len(slots)):
        notes[row, _HEAD + i] = s[slots[i]]


@glue
def _run(
    s: ptr32,
    counts: ptr8,
    weights: ptr32,
    words: ptr16,
    out: ptr32,
    samples: ptr16,
    teacher: ptr8,
    slots: ptr32,
    notes: ptr32,
    rows: ptr32,
) -> None:
    position = 0
    while position < len(samples):
        out[0] = 0
        position = listen(s, samples, position, len(samples))
        while s[EVENTS] or s[ASKED]:
            asked = s[ASKED] = advance(s, counts, out)
            if not asked:
                continue
            at = NEXT_AT if asked == ASK_QRS else THIS_AT if asked == ASK_BEAT else LAST_AT
            index = s[at] if asked <= ASK_RHYTHM else s[NOW] - 1
            if len(teacher):
                truth = teacher[index]
                is_v = truth == 3 and asked == ASK_BEAT
                s[ANSWER] = CERTAIN * (truth > 0 if asked == ASK_QRS else is_v)
                s[ANSWER + 1] = CERTAIN * (truth == 2 and asked == ASK_BEAT)
                s[ANSWER + 2] = 0
            else:
                infer(s, -asked, words, weights)
                infer(s, asked, words, weights)
            which = asked - 1
            _note(s, index, slots[which], notes[which], rows[which])
            rows[which] += 1


@glue
def _run_intervals(
    s: ptr32, weights: ptr32, words: ptr16, out: ptr32, beats: ptr32, slots: ptr32, notes: ptr32
) -> None:
    for at in range(1, len(beats)):
        s[NOW] = beats[at] + 1
        take_interval(s, min((beats[at] - beats[at - 1]) * MS, LONGEST))
        infer(s, -ASK_RHYTHM, words, weights)
        infer(s, ASK_RHYTHM, words, weights)
        _note(s, beats[at], slots, notes, at - 1)
        s[BEAT_TIMES + AF_LAG_BEATS] = beats[max(at - AF_LAG_BEATS, 0)]
        judge_rhythm(s, out)


def _trace(notes: NDArray[np.int32]) -> Trace:
    log_odds = ((notes[:, 1:_HEAD] - EVEN) / NAT).astype(np.float32)
    return Trace(notes[:, 0], log_odds, notes[:, _HEAD:])


def trace_intervals(
    table: bytes, example: Example, slots: NDArray[np.int64]
) -> tuple[Trace, NDArray[np.int32]]:
    """The rhythm network on beat times alone, and the alert rows that it raises."""
    outbox = np.zeros(1 + events.ROW * (len(example.beats) + events.MIN_OUTBOX_ROWS), np.int32)
    monitor = Monitor(memoryview(bytearray(table)), 1_000_000, outbox)
    beats_ms = np.rint(example.beats * 1000 / example.fs).astype(np.int64)
    notes = np.zeros((max(len(beats_ms) - 1, 0), _HEAD + len(slots)), np.int32)
    _run_intervals(monitor.state, monitor.weights, monitor.words, outbox, beats_ms, slots, notes)
    notes[:, 0] = example.beats[1:]
    rows = outbox[1 : 1 + events.ROW * outbox[0]].reshape(-1, events.ROW)
    rows[:, 1] = rows[:, 1] * (example.fs / 1000)
    return _trace(notes), rows


def trace(
    table: bytes, example: Example, slots: dict[str, NDArray[np.int64]], taught: bool = False
) -> dict[str, Trace]:
    """Note `slots` for each network over the first lead. If `taught`, the example's labels
    answer in place of the networks, which is how training starts from nothing.
    """
    samples = np.ascontiguousarray(example.leads[0]).view(np.uint16)
    teacher = np.zeros(len(samples) if taught else 0, np.uint8)
    if taught:
        reach = round(0.09 * example.fs)
        near = np.clip(example.beats[:, None] + np.arange(-reach, reach), 0, len(samples) - 1)
        teacher[near] = (1 + (example.classes == "S") + 2 * (example.classes == "V"))[:, None]
    outbox = np.zeros(1 + events.ROW * events.MIN_OUTBOX_ROWS, np.int32)
    monitor = Monitor(memoryview(bytearray(table)), round(1000 * example.fs), outbox)
    most = int(10 * len(samples) / example.fs) + 10  # peaks are at least 14 ticks apart
    notes = tuple(np.empty((most, _HEAD + len(slots[name])), np.int32) for name in NETWORKS)
    rows = np.zeros(len(NETWORKS), np.int64)
    buffers = monitor.state, monitor.counts, monitor.weights, monitor.words, outbox
    _run(*buffers, samples, teacher, tuple(slots[name] for name in NETWORKS), notes, rows)
    return {name: _trace(notes[at][: rows[at]]) for at, name in enumerate(NETWORKS)}
