"""Intervals on the board: integer against floating-point decoding, and what they cost."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ecgcore.intervals import average, decode
from ecgwear.analysis.detection import StreamDetector
from ecgwear.cli import output
from ecgwear.models import export
from ecgwear.records import places
from ecgwear.records.card import for_board
from ecgwear.sim import setups
from tools import xtensa
from tools.bench import TICK_S, cpu_seconds
from tools.retrain import Run
from tools.retrain.intervals import say_agreement


def tick_costs(
    samples: NDArray[np.int16], fs: float, from_s: float, to_s: float
) -> tuple[list[int], list[int]]:
    """Xtensa instructions in each 6 ms tick: those of the monitor's kernels, and those of these."""
    detector = StreamDetector(fs)
    edges = (np.arange(from_s, to_s, TICK_S) * fs).astype(int)
    detector.feed(samples[: edges[0]])
    with xtensa.record() as trace:
        for start, stop in pairwise(edges):
            detector.feed(samples[start:stop])
            trace.end_tick()
    counts = np.array(xtensa.replay(trace, count=True))
    ours = np.array([call.source.parent.name == "intervals" for call in trace.calls])
    monitor, own = (xtensa.by_tick(trace, (counts * whose).tolist()) for whose in (~ours, ours))
    return monitor, own


def main() -> None:
    if places.find_folder("qtdb"):
        say_agreement(Run())
    digital, fs = for_board(setups.example_recording())
    monitor, own = tick_costs(digital.samples, fs, 16, 25.1)
    output.table(
        "Xtensa instructions in kernels, a 6 ms tick, from averaging through a whole decoding",
        ["Kernels", "Worst", "Mean"],
        [
            [name, f"{max(costs):,}", f"{np.mean(costs):,.0f}"]
            for name, costs in (("Monitor", monitor), ("Intervals", own))
        ],
    )
    output.say(f"If both worst ticks fell together: {max(monitor) + max(own):,}")
    sizes = {tag.decode(): len(data) for tag, data in export.sections().items()}
    output.say(f"Native code: {xtensa.native_bytes(average, decode):,} bytes. Tables: {sizes}")
    alone = {b"BEAT": export.shipped_section(b"BEAT")}
    ratio = np.median(
        [
            cpu_seconds(lambda: StreamDetector(fs).feed(digital.samples))
            / cpu_seconds(lambda: StreamDetector(fs, alone).feed(digital.samples))
            for _ in range(15)
        ]
    )
    output.say(f"On the host, the monitor takes {ratio:.2f} times as long with them.")
