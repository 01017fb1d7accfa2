"""The simulated board: its stream at real speed; and its memory and time on the Xtensa rig."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import codec, wire
from ecgwear.board import bundle
from ecgwear.cli import output
from ecgwear.protocol.stream import Item, Samples
from ecgwear.records import places
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.sim import setups
from ecgwear.sim.home import Home
from ecgwear.sim.process import Conditions, Link
from tools import rig
from tools.esp32.measure import EVERYTHING, measure

_ATT_AND_L2CAP_BYTES = 7
_XTENSA_RUNS: list[tuple[int, dict[str, Any]]] = [
    (600, EVERYTHING),
    (600, EVERYTHING | {"profile": "batched"}),
    (600, EVERYTHING | {"rate_hz": 500}),
    (600, EVERYTHING | {"rate_hz": 1000}),
    (60, EVERYTHING | {"detector": "plain"}),
    (60, EVERYTHING | {"detector": "off"}),
    (60, {}),
]


def packed_bits(samples: NDArray[np.int16]) -> float:
    """Bits a sample in the batched profile's frames at MTU 247, with ATT's and L2CAP's headers."""
    ring = np.resize(samples.view(np.uint16), 1 << len(samples).bit_length())
    packer, frames = codec.Packer(bytearray(wire.LARGEST_PAYLOAD)), 0
    while packer.next < len(samples):
        packer.begin(packer.next, wire.PACKED_HEAD_BYTES, wire.LARGEST_PAYLOAD)
        packer.add(ring, min(len(samples), packer.first + 1024))
        frames += 1
    return 8 * frames * (wire.LARGEST_PAYLOAD + _ATT_AND_L2CAP_BYTES) / len(samples)


def _board(folder: str, seconds: int, **changes: Any) -> Home:
    example = setups.example_recording()
    played = replace(example, signal=example.signal[: seconds * 360])
    return setups.prepare(Path(tempfile.mkdtemp(dir=folder)), played, changes)


def _name(changes: dict[str, Any]) -> str:
    return " ".join(f"{k}={v}" for k, v in changes.items() if "_pin" not in k) or "defaults"


def _real_speed(folder: str, link: Link) -> list[object]:
    times = []

    def watch(item: Item, _: object) -> None:
        if isinstance(item, Samples):
            times.append((time.monotonic(), item.index + len(item.values)))

    run = rig.run_capture(_board(folder, 60, record=False), Conditions(1, link), watch=watch)
    (began, first), (ended, last) = times[5], times[-5]
    lost = 60 * 360 - sum(len(part.values) for part in run.segments[0].runs)
    name = f"MTU {link.mtu}, {link.interval_us / 1000:g} ms, {link.packets} packets"
    return [name, f"{run.status.frames:,}", lost, f"{(last - first) / (ended - began):.1f}"]


def _on_xtensa(seconds: int, changes: dict[str, Any]) -> list[object]:
    found = measure(changes, seconds)
    return [
        f"{_name(changes)}, {seconds} s",
        f"{found.live_heap_bytes:,}",
        f"{found.system_free_bytes:,}",
        f"{found.native_code_bytes:,}",
        f"{found.instructions_a_second / 1e6:.1f}",
        f"{found.load:.0%} of {found.clock_mhz}",
        found.longest_turn_ms,
        found.frames_a_second,
        f"{found.radio_bytes_a_second:,}",
        found.samples_missed,
        found.estimated_ma,
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output.table(
            "60 s of 360 Hz at real speed, with no recording to fall back on",
            ["Link", "Frames queued", "Samples lost", "Samples a wall second"],
            [_real_speed(folder, link) for link in (Link(), Link(30_000, 4, mtu=23))],
        )
    columns = ["Settings", "Live heap", "System free", "Native code", "Million instructions/s"]
    columns += [
        "Load, of MHz",
        "Worst turn, ms",
        "Frames/s",
        "Radio bytes/s",
        "Missed",
        "mA, estimated",
    ]
    output.table("On the Xtensa rig", columns, [_on_xtensa(*run) for run in _XTENSA_RUNS])
    flashed = bundle.firmware()
    code_bytes, table_bytes = sum(map(len, flashed.values())), len(bundle.default_tables())
    output.say(f"Flash: {code_bytes:,} bytes of code, {table_bytes:,} of tables")
    if mitdb := places.find_folder("mitdb"):
        bits = [
            packed_bits(for_board(read(path, 0))[0].samples) for path in places.records_in(mitdb)
        ]
        output.say(
            f"Batched profile, {len(bits)} mitdb records: {np.mean(bits):.2f} bits a sample "
            f"({min(bits):.2f} to {max(bits):.2f}), all headers included"
        )
