"""Running the monitor while noting what each network was shown, which is what training needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgcore import events
from ecgcore.monitor import Monitor
from ecgcore.monitor.alerts import weigh
from ecgcore.monitor.front import listen
from ecgcore.monitor.labels import take_interval
from ecgcore.monitor.network import infer
from ecgcore.monitor.stages import advance
from ecgcore.native import glue, ptr8, ptr16, ptr32
from ecgwear.models.beats.layout import CONSTANTS, NETWORKS
from ecgwear.training.beats.example import Example

_ASKED, _ANSWER, _EVENTS = (CONSTANTS[name] for name in ("ASKED", "ANSWER", "EVENTS"))
_NOW, _NEXT_AT, _THIS_AT = (CONSTANTS[name] for name in ("NOW", "NEXT_AT", "THIS_AT"))
_LAST_AT, _AF_SUM, _AF_BEATS = (CONSTANTS[name] for name in ("LAST_AT", "AF_SUM", "AF_BEATS"))
_QRS, _BEAT, _RHYTHM = (CONSTANTS[f"ASK_{name}"] for name in ("QRS", "BEAT", "RHYTHM"))
_AF = events.ALERT_NAMES.index("atrial_fibrillation")
_HEAD = 4
_YES = 4095


@dataclass(frozen=True)
class Trace:
    """For each time a network was asked: the sample in question, its answers, and the state."""

    samples: NDArray[np.int32]
    log_odds: NDArray[np.float32]
    state: NDArray[np.int32]


def _driver(function: Callable[..., None]) -> Callable[..., None]:
    """Glue that is compiled afresh when the monitor changes, as `advance`'s name then does."""
    function.__qualname__ += advance.__qualname__
    return glue(function)


@glue
def _note(s: ptr32, index: int, slots: ptr32, notes: ptr32, row: int) -> None:
    notes[row, 0] = index
    for i in range(3):
        notes[row, 1 + i] = s[_ANSWER + i]
    for i in range(len(slots)):
        notes[row, _HEAD + i] = s[slots[i]]


@_driver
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
        while s[_EVENTS] or s[_ASKED]:
            asked = s[_ASKED] = advance(s, counts, out)
            if not asked:
                continue
            at = _NEXT_AT if asked == _QRS else _THIS_AT if asked == _BEAT else _LAST_AT
            index = s[at] if asked <= _RHYTHM else s[_NOW] - 1
            if len(teacher):
                truth = teacher[index]
                s[_ANSWER] = _YES * (truth > 0 if asked == _QRS else truth == 3 and asked == _BEAT)
                s[_ANSWER + 1] = _YES * (truth == 2 and asked == _BEAT)
                s[_ANSWER + 2] = 0
            else:
                infer(s, asked, words, weights)
            which = asked - 1
            _note(s, index, slots[which], notes[which], rows[which])
            rows[which] += 1


@_driver
def _run_intervals(
    s: ptr32, weights: ptr32, words: ptr16, out: ptr32, beats: ptr32, slots: ptr32, notes: ptr32
) -> None:
    for at in range(1, len(beats)):
        s[_NOW] = beats[at] + 1
        take_interval(s, min(8 * (beats[at] - beats[at - 1]), 32000))
        infer(s, _RHYTHM, words, weights)
        _note(s, beats[at], slots, notes, at - 1)
        weigh(s, out, _AF, _AF_SUM, s[_ANSWER], beats[max(at - 5, 0)], s[_AF_BEATS])


def _trace(notes: NDArray[np.int32]) -> Trace:
    log_odds = ((notes[:, 1:_HEAD] - CONSTANTS["EVEN"]) / 256).astype(np.float32)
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
