"""The monitor's cost: on the board's processor, in its memory, and on the host."""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import sleepecg
from numpy.typing import NDArray

import ecgcore
import ecgwear
from ecgcore import events
from ecgcore.monitor import Monitor
from ecgwear.board.bundle import compile_module
from ecgwear.cli import output
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.records.recording import digitize
from tools import unix_port, xtensa
from tools.bench import TICK_S, cpu_seconds

RECORD = "mitdb/208"
_WARM_UP_S, _COUNTED_S = 300, 12

_HEAP = """
import gc, sys
sys.path.insert(0, inputs["folder"])
from ecgcore.events import new_outbox
from ecgcore.monitor import Monitor

def used():
    gc.collect()
    return gc.mem_alloc()

outbox = new_outbox()
start = used()
monitor = Monitor(memoryview(inputs["table"]), 360000, outbox)
print(used() - start)
"""


def state_bytes(table: bytes) -> int:
    """What a monitor takes of the unix port's heap: nearly all buffers, as large as a board's."""
    core = Path(ecgcore.__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        for source in [*core.glob("monitor/*.py"), *core.glob("[!_]*.py"), core / "__init__.py"]:
            name = source.relative_to(core.parent)
            target = Path(folder, name).with_suffix(".mpy")
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(compile_module(source, name.as_posix(), "x64"))
        return int(unix_port.run(_HEAP, folder=folder, table=table).printed)


def instructions(
    table: bytes, samples: NDArray[np.uint16], fs: float
) -> tuple[list[int], dict[str, int]]:
    """Xtensa instructions in kernels, by 6 ms tick and by kernel, once the monitor has learnt."""
    monitor = Monitor(memoryview(bytearray(table)), round(1000 * fs), events.new_outbox(4096))
    monitor.feed(samples, 0, round(_WARM_UP_S * fs))
    edges = (np.arange(_WARM_UP_S, _WARM_UP_S + _COUNTED_S, TICK_S) * fs).round().astype(int)
    with xtensa.record() as trace:
        for start, stop in pairwise(edges.tolist()):
            monitor.feed(samples[start:stop].copy(), 0, stop - start)
            trace.end_tick()
    counts = xtensa.replay(trace, count=True)
    return xtensa.by_tick(trace, counts), xtensa.by_kernel(trace, counts)


def main() -> None:
    table = export.section(store.load(export.SHIPPED))
    recording = ecgwear.read(RECORD)
    fs = recording.fs
    samples = digitize(recording.signal, recording.gain, recording.baseline).samples.view(np.uint16)

    def monitor() -> None:
        detector = Monitor(memoryview(bytearray(table)), round(1000 * fs), events.new_outbox(8192))
        detector.feed(samples, 0, len(samples))
        detector.finish()

    jobs = {
        "SleepECG's C detector: beats": lambda: sleepecg.detect_heartbeats(recording.signal, fs),
        "Monitor: beats, labels, alerts": monitor,
        "ecgwear.detect, from mV": lambda: ecgwear.detect(recording.signal, fs),
        "The same, with intervals": lambda: ecgwear.detect(recording.signal, fs, intervals=True),
    }
    times = {name: cpu_seconds(job, 7) for name, job in jobs.items()}
    peer = next(iter(times.values()))
    rows = [(name, f"{1000 * time:.1f}", f"{time / peer:.2f}") for name, time in times.items()]
    output.table(f"The monitor on the host, {RECORD}", ("", "ms", "Ratio"), rows)

    ticks, kernels = instructions(table, samples, fs)
    counted = _COUNTED_S * fs
    modules = [module for name, module in sys.modules.items() if "ecgcore.monitor." in name]
    costs = {
        "Xtensa instructions a sample": sum(ticks) / counted,
        **{f"  {name}": count / counted for name, count in kernels.items() if count > 10 * counted},
        "Xtensa instructions in the worst 6 ms tick": max(ticks),
        "Xtensa native code, bytes": xtensa.native_bytes(*modules),
        "Tables, bytes": len(table),
        "State, bytes of heap": state_bytes(table),
    }
    title = f"The monitor as board code, {_COUNTED_S} s of {RECORD}"
    output.table(title, ("", "Cost"), [(name, f"{cost:,.0f}") for name, cost in costs.items()])
