"""The simulated board: its stream at real speed, its memory, its airtime and its time a tick."""

import asyncio
import tempfile
import time
from dataclasses import replace
from importlib import import_module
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
from tools import rig, unix_port, xtensa

_ATT_AND_L2CAP_BYTES = 7
_CORE_HZ = 160e6
_EVERYTHING = {"source": "electrodes", "battery_pin": 35, "buzzer_pin": 25}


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


def _memory(folder: str, **changes: Any) -> list[object]:
    script = [[100_000, "meter", "bytes"], [110_000, "meter"], [110_000, "report"]]
    conditions = Conditions(rig.FLAT_OUT, script=script, heap_kb=4096)
    report = rig.run_capture(_board(folder, 120, **changes), conditions, 115).board.reports[0]
    return [_name(changes), f"{report['heap_bytes']:,}", report["metered"]]


def _instructions_a_microsecond() -> float:
    """Xtensa instructions of one kernel over its time here: a rough rate of exchange."""
    data = bytearray(range(256)) * 2
    _, instructions = xtensa.call(codec, "crc16", data, 0, len(data), 0)
    timing = """
        import time
        from ecgcore.codec import crc16
        data, best = bytearray(512), 1e9
        for _ in range(20):
            began = time.ticks_us()
            for _ in range(100):
                crc16(data, 0, 512, 0)
            best = min(best, time.ticks_diff(time.ticks_us(), began) / 100)
        print(best)
    """
    return instructions / float(unix_port.run(timing).printed)


def _load(folder: str, rate: float, **changes: Any) -> list[object]:
    """The firmware's time, stand-ins apart, and what it sends, over a minute."""
    script = [[10_000, "report"], [10_000, "meter", "time"], [70_000, "meter"], [70_000, "report"]]

    async def listen() -> rig.Direct:
        conditions = Conditions(rig.FLAT_OUT, script=script)
        async with rig.direct(_board(folder, 90, **changes), conditions) as central:
            await central.connect()
            await central.start()
            while len(central.heard_by_report) < 2:
                await asyncio.sleep(0.1)
        return central

    central = asyncio.run(listen())
    sent = central.notifications[slice(*central.heard_by_report)]
    radio_bytes = sum(len(data) + _ATT_AND_L2CAP_BYTES for _, data in sent)
    us_a_second = central.board.reports[1]["metered"] / 60
    share = us_a_second * rate / _CORE_HZ
    return [_name(changes), f"{us_a_second:,.0f}", f"{share:.0%}", f"{radio_bytes / 60:,.0f}"]


def _native_bytes() -> int:
    """With everything on: the plain detector is not loaded beside the monitor."""
    names = [name.removesuffix(".py").replace("/", ".") for name in bundle.sources()]
    kernels = [name for name in names if name.startswith("ecgcore.") and name != "ecgcore.fsm"]
    modules = [import_module(name.removesuffix(".__init__")) for name in kernels]
    return sum(sum(xtensa.code_bytes(module).values()) for module in modules)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output.table(
            "60 s of 360 Hz at real speed, with no recording to fall back on",
            ["Link", "Frames queued", "Samples lost", "Samples a wall second"],
            [_real_speed(folder, link) for link in (Link(), Link(30_000, 4, mtu=23))],
        )
        setups_measured: list[dict[str, Any]] = [
            _EVERYTHING,
            {},
            {"detector": "plain"},
            {"detector": "off"},
        ]
        output.table(
            "Heap under the 64-bit unix port, while streaming and recording",
            ["Settings", "Live bytes", "Bytes allocated in 10 s"],
            [_memory(folder, **changes) for changes in setups_measured],
        )
        rate = _instructions_a_microsecond()
        loads: list[dict[str, Any]] = [{}, {"detector": "off"}, {"profile": "batched"}, _EVERYTHING]
        output.table(
            f"Load. The estimate takes a microsecond here as {rate:,.0f} instructions of one cycle",
            ["Settings", "Microseconds a second", "Of 160 MHz, estimated", "Radio bytes a second"],
            [_load(folder, rate, **changes) for changes in loads],
        )
    flashed = bundle.firmware()
    output.say(f"Native code with everything on: {_native_bytes():,} bytes")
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
