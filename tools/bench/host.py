"""The command line's start-up, its first run, and the host's load while it captures."""

import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ecgwear.cli import output
from ecgwear.link.capture import capture
from ecgwear.link.host_detector import with_detection
from ecgwear.protocol.stream import Samples
from ecgwear.records.capture_writer import CaptureWriter
from ecgwear.records.card import replay_file
from ecgwear.sim.setups import example_recording

_ECGWEAR = [sys.executable, "-m", "ecgwear"]
_SETTLED_S, _CAPTURE_S = 5, 35


def _cpu_seconds(command: list[str], **environment: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _start_up() -> None:
    numpy_s = min(_cpu_seconds([sys.executable, "-c", "import numpy"]) for _ in range(7))
    help_s = min(_cpu_seconds([*_ECGWEAR, "--help"]) for _ in range(7))
    output.say(f"ecgwear --help: {help_s:.2f} s, {help_s / numpy_s:.1f} times `import numpy`")


def _first_run(folder: Path) -> None:
    record = folder / "example.ecg"
    record.write_bytes(replay_file(example_recording()))
    command = [*_ECGWEAR, "analyze", str(record), "--out", str(folder)]
    first_s, next_s = (_cpu_seconds(command, NUMBA_CACHE_DIR=str(folder)) for _ in range(2))
    output.say(f"analyze on five minutes: {first_s:.0f} s the first time, then {next_s:.1f} s")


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
    from ecgwear.analysis.detection import detect

    _start_up()
    detect(example_recording().signal, 360, intervals=True)  # compile before the clock starts
    with tempfile.TemporaryDirectory() as folder:
        _first_run(Path(folder))
        for profile in ("live", "batched"):
            _capturing(Path(folder), profile)
