"""The plain detector's cost on the board, and the speed of the thesis's search on the host."""

import numpy as np
from numpy.typing import NDArray
from sleepecg import detect_heartbeats

from ecgcore import events, fsm
from ecgwear.cli import output
from ecgwear.evaluation.thesis import protocol
from ecgwear.models import export
from ecgwear.training.antidictionary import corpus, quantizer
from ecgwear.training.antidictionary.selection import Selector, se_plus_sp
from tools import unix_port, xtensa
from tools.bench import TICK_S, cpu_seconds

_FS = 360
_CALIBRATION = 60 * _FS + 1
_COUNTED = 30 * _FS

# The unix port has no processor clock; the least of many short runs is the least disturbed.
_TIMING = """
    import micropython
    from array import array
    from time import ticks_diff, ticks_us
    from ecgcore import events, fsm

    def microseconds(samples, chunk):
        outbox = events.new_outbox()
        detector = fsm.PlainDetector(inputs["table"], 360000, outbox)
        at = detector.feed(samples, 0, len(samples))
        stop = at + 1080
        micropython.heap_lock()
        start = ticks_us()
        while at < stop:
            at = detector.feed(samples, at, at + chunk)
            outbox[0] = 0
        elapsed = ticks_diff(ticks_us(), start)
        micropython.heap_unlock()
        return elapsed

    print(min(microseconds(array("H", inputs["samples"]), inputs["chunk"]) for _ in range(15)))
"""


def instructions_a_sample(
    table: bytes, samples: NDArray[np.uint16], chunk: float, start: int, stop: int
) -> float:
    outbox = events.new_outbox()
    detector = fsm.PlainDetector(table, 1000 * _FS, outbox)

    def feed(position: int, end: int) -> int:
        while position < end:
            position = detector.feed(samples, position, end)
            outbox[0] = 0
        return position

    position = feed(0, start)
    with xtensa.record() as trace:
        for end in np.arange(start + chunk, stop + chunk, chunk):
            position = feed(position, min(int(end), stop))
    return sum(xtensa.replay(trace, count=True)) / (stop - start)


def _viper_gain(table: bytes, samples: NDArray[np.uint16], chunk: int) -> float:
    viper, bytecode = (
        int(unix_port.run(_TIMING, viper=on, table=table, samples=samples, chunk=chunk).printed)
        for on in (True, False)
    )
    return bytecode / viper


def _search_over_sleepecg() -> tuple[float, float]:
    """From samples to the chosen pair, and the 190 machines and 141 thresholds alone."""
    example = protocol.load("228")
    signal = (example.samples - 1024) / 200

    def prepare() -> Selector:
        text = corpus.text_of(example, quantizer.PERCENTILES[7])
        return Selector(text.segments(), [text], protocol.WINDOW)

    selector = prepare()
    search = cpu_seconds(lambda: selector.best(selector.pairs(), protocol.THRESHOLDS, se_plus_sp))
    peer = cpu_seconds(lambda: detect_heartbeats(signal, _FS))
    return (cpu_seconds(prepare) + search) / peer, search / peer


def main() -> None:
    table = export.shipped_section(b"ADFS")
    span = (_CALIBRATION, _CALIBRATION + _COUNTED)
    rows: list[tuple[str, str]] = []
    for name in ("100", "208"):
        samples = protocol.load(name).samples[: span[1]].view(np.uint16).copy()
        for label, chunk in (("360 samples", 360), ("6 ms", TICK_S * _FS)):
            cost = instructions_a_sample(table, samples, chunk, *span)
            rows.append(
                (f"Xtensa instructions a sample, record {name}, {label} a call", f"{cost:.1f}")
            )
    cost = instructions_a_sample(table, samples, 360, 0, 10 * _FS)
    rows.append(("Xtensa instructions a sample while calibrating, 360 a call", f"{cost:.1f}"))
    for chunk in (360, 2):
        gain = _viper_gain(table, samples, chunk)
        rows.append((f"x86-64 viper over bytecode, heap locked, {chunk} a call", f"{gain:.1f}x"))
    whole, search = _search_over_sleepecg()
    rows += [
        ("The shipped table, bytes", str(len(table))),
        ("Xtensa code, bytes", str(xtensa.native_bytes(fsm))),
        ("190 machines and 141 thresholds, in runs of SleepECG's detector", f"{search:.1f}"),
        ("The same with quantizing and finding the words", f"{whole:.1f}"),
    ]
    output.table("The plain detector", ["Measure", "Value"], rows)
