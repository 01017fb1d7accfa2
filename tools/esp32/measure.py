"""Plays ECG to the firmware in qemu, and works out the figures."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgcore import settings, wire
from ecgwear.board import bundle
from ecgwear.protocol.layouts import decode_frame
from ecgwear.protocol.status import Status
from ecgwear.records.recording import INVALID, Recording
from ecgwear.sim import setups
from ecgwear.sim.standins.world import world
from tools.esp32 import assumed, battery
from tools.esp32.board import Board
from tools.esp32.central import Steps

ARCHITECTURE = "xtensa"  # the compiler here has no register windows
EVERYTHING = {"source": "electrodes", "battery_pin": 35, "buzzer_pin": 25}

_ATT_AND_L2CAP_BYTES = 7
_PROFILE_EVERY = 20_011  # instructions; a prime, so as not to keep step with the loop


@dataclass(frozen=True)
class Figures:
    """Memory is for the whole run. The rest is for the time that the central listened."""

    live_heap_bytes: int
    largest_free_heap_bytes: int
    heap_areas: int
    system_free_bytes: int
    native_code_bytes: int
    allocated_bytes: int
    collections: int
    clock_mhz: int
    instructions_a_second: int
    load: float
    resting: float
    longest_turn_ms: float
    longest_sample_gap_ms: float
    samples: int
    samples_missed: int
    frames_a_second: float
    radio_bytes_a_second: int
    faults: int
    last_fault: str
    problems: tuple[str, ...]
    estimated_ma: float


@contextmanager
def flashed(
    changes: dict[str, Any],
    recording: Recording | None = None,
    tables: bytes | None = None,
    firmware: dict[str, bytes] | None = None,
    cycles: float = assumed.CYCLES_AN_INSTRUCTION,
) -> Iterator[Board]:
    recording = recording or setups.example_recording()
    firmware = firmware or bundle.firmware(ARCHITECTURE)
    with tempfile.TemporaryDirectory() as folder:
        yield Board(
            setups.prepare(Path(folder), recording, changes, tables, True, firmware), cycles
        )


def _count_samples(frames: list[bytes], profile: str) -> tuple[int, int]:
    """Those from the first that came to the last, and those of them that are gaps or never came."""
    if profile == "thesis":  # its frames have no index, and its source, the card, misses none
        return 2 * len(frames), 0
    runs = [decode_frame(frame) for frame in frames]
    total = runs[-1].index + len(runs[-1].values) - runs[0].index if runs else 0
    return total, total - sum(int(np.count_nonzero(run.values != INVALID)) for run in runs)


def listen(board: Board, changes: dict[str, Any], seconds: float, profile: bool = False) -> Figures:
    """Boot, pair, start the stream, and listen to it."""
    central, marks = board.central, list[Any]()

    def steps() -> Steps:
        yield from central.connect()
        yield from central.start()
        board.longest_turn_us = board.longest_gap_us = 0
        board.profile_every = profile * _PROFILE_EVERY
        marks.append((board.meters, len(central.heard)))
        yield seconds
        marks.append((board.meters, len(central.heard)))
        marks.append((board.longest_turn_us, board.longest_gap_us, central.status()))

    board.run(steps())
    (before, first), (after, last), (turn_us, gap_us, status) = marks
    assert isinstance(status, Status)
    elapsed_ns, heard = after.now_ns - before.now_ns, central.heard[first:last]
    elapsed_s = elapsed_ns / 1e9
    resting = (after.resting_ns - before.resting_ns) / elapsed_ns
    frames = [data for handle, data in heard if handle == wire.MEASUREMENT]
    values = settings.complete(changes)
    samples, missed = _count_samples(frames, values["profile"])
    radio_bytes = sum(len(data) + _ATT_AND_L2CAP_BYTES for _, data in heard) / elapsed_s
    events_a_second = 1e6 / world.config["link"]["interval_us"]
    return Figures(
        live_heap_bytes=board.live_heap_bytes,
        largest_free_heap_bytes=board.largest_free_bytes,
        heap_areas=board.heaps[0].most_areas,
        system_free_bytes=board.heaps[0].least_free_bytes,
        native_code_bytes=board.heaps[0].native_bytes,
        allocated_bytes=after.allocated_bytes - before.allocated_bytes,
        collections=after.collections - before.collections,
        clock_mhz=board.mhz,
        instructions_a_second=round((after.instructions - before.instructions) / elapsed_s),
        load=round(1 - resting - (after.spinning_ns - before.spinning_ns) / elapsed_ns, 3),
        resting=round(resting, 3),
        longest_turn_ms=round(turn_us / 1000, 1),
        longest_sample_gap_ms=round(gap_us / 1000, 2),
        samples=samples,
        samples_missed=missed,
        frames_a_second=round(len(frames) / elapsed_s, 1),
        radio_bytes_a_second=round(radio_bytes),
        faults=status.faults,
        last_fault=status.last_fault,
        problems=status.problems,
        estimated_ma=battery.milliamperes(
            board.mhz, resting, events_a_second, len(heard) / elapsed_s, radio_bytes, values
        ),
    )


def measure(changes: dict[str, Any], seconds: float = 60, **options: Any) -> Figures:
    with flashed(changes, **options) as board:
        return listen(board, changes, seconds)
