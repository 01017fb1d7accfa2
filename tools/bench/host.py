"""The command line's start-up, its first run, and the host's load while it captures."""

import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ecgwear.cli import output
from ecgwear.link.capture import capture
from ecgwear.link.host_detector import with_detection
from ecgwear.protocol.stream import Samples
from ecgwear.records.capture_writer import CaptureWriter
from ecgwear.sim.setups import example_recording
from ecgwear.sim.warming import warm_kernels

_ECGWEAR = [sys.executable, "-m", "ecgwear"]
_NEUROKIT = "import neurokit2, numpy; neurokit2.ecg_process(numpy.loadtxt({!r}, skiprows=1), {})"
_PAIRS_BY_LENGTH_S = {30: 9, 300: 3, 1800: 1}
_SETTLED_S, _CAPTURE_S = 5, 35


def _cpu_seconds(command: list[str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _start_up() -> None:
    numpy_s = min(_cpu_seconds([sys.executable, "-c", "import numpy"]) for _ in range(7))
    help_s = min(_cpu_seconds([*_ECGWEAR, "--help"]) for _ in range(7))
    output.say(f"ecgwear --help: {help_s:.2f} s, {help_s / numpy_s:.1f} times `import numpy`")


def _seconds(command: list[str], **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def _first_run(folder: Path) -> None:
    """Whole processes by the clock. A first run has nothing in numba's cache."""
    example, rows = example_recording(), []
    for seconds, count in _PAIRS_BY_LENGTH_S.items():
        record = folder / f"{seconds}.csv"
        signal = np.resize(example.signal, round(seconds * example.fs))
        np.savetxt(record, signal, "%.3f", header="ecg_mV", comments="")
        ours = [*_ECGWEAR, "analyze", str(record), "--fs", str(example.fs), "--out", str(folder)]
        theirs = [sys.executable, "-c", _NEUROKIT.format(str(record), round(example.fs))]
        cache = str(folder / f"cache{seconds}")
        first_s = _seconds(ours, NUMBA_CACHE_DIR=cache)
        pairs = [(_seconds(ours, NUMBA_CACHE_DIR=cache), _seconds(theirs)) for _ in range(count)]
        later_s, theirs_s = np.median(pairs, axis=0)
        times = [first_s, later_s, theirs_s, first_s / theirs_s, later_s / theirs_s]
        rows.append([seconds, *(f"{each:.2f}" for each in times)])
    columns = ["Seconds of ECG", "First", "Later", "NeuroKit2", "First, ratio", "Later, ratio"]
    output.table("analyze as a whole process, in seconds", columns, rows)


async def _capture_load(device: str, folder: Path) -> float:
    writer, marks = CaptureWriter(folder, force=True), []
    async for item in with_detection(capture(device, seconds=_CAPTURE_S)):
        writer.take(item)
        if isinstance(item, Samples) and item.index > _SETTLED_S * 360:
            marks.append((time.process_time(), time.monotonic()))
    writer.close()
    return (marks[-1][0] - marks[0][0]) / (marks[-1][1] - marks[0][1])


def _capturing(folder: Path, profile: str) -> None:
    command = [*_ECGWEAR, "simulate", "--set", "detector=off", "--set", f"profile={profile}"]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as board:
        try:
            assert board.stdout
            share = asyncio.run(_capture_load(board.stdout.readline().decode().strip(), folder))
        finally:
            board.terminate()
    output.say(f"Capturing {profile} at real speed, detecting on the host: {share:.1%} of a core")


def main() -> None:
    _start_up()
    warm_kernels()  # before the clock starts
    with tempfile.TemporaryDirectory() as folder:
        _first_run(Path(folder))
        for profile in ("live", "batched"):
            _capturing(Path(folder), profile)
