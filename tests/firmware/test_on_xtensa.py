"""The firmware fits the chip's memory and time, as far as the Xtensa rig can show."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ecgcore import events, settings, tables, wire
from ecgwear.board import bundle, selftest
from ecgwear.errors import EcgwearError
from ecgwear.protocol.layouts import decode_event, decode_frame
from ecgwear.records.card import for_board
from ecgwear.records.recording import Recording
from ecgwear.sim.standins.world import world
from tests.boards import excerpt
from tools.esp32.measure import ARCHITECTURE, EVERYTHING, flashed, listen, measure
from tools.rig import host_rows

MOST_LIVE_BYTES = 82_000
LEAST_SYSTEM_BYTES = 30_000
LARGE_TABLE_BYTES = 16_000
# Last, as large tables would be: after the radio and the native code have their memory.
HOG = b"""
import bluetooth, ecgcore.intervals, ecgcore.monitor, wearable.app
bluetooth.BLE().active(True)
hog = [bytearray(4000) for _ in range(10)]
"""

firmware = functools.cache(lambda: bundle.firmware(ARCHITECTURE))


@pytest.fixture(autouse=True)
def _toolchain(tool):
    tool("xtensa-lx106-elf-gcc")
    tool("qemu-system-xtensa")


def _measure(seconds, **changes):
    return measure(EVERYTHING | changes, seconds, firmware=firmware())


def _before_main(code):
    return firmware() | {bundle.MAIN: code + firmware()[bundle.MAIN]}


@pytest.fixture(scope="module")
def live():
    """As a user runs it."""
    options = [word for item in EVERYTHING.items() for word in ("--set", "{}={}".format(*item))]
    command = [sys.executable, "-m", "tools.esp32", "--json", *options]
    root = Path(__file__).parents[2]
    return functools.cache(lambda: json.loads(subprocess.check_output(command, cwd=root)))


def test_the_heap_leaves_the_system_its_memory(live):
    assert live()["live_heap_bytes"] <= MOST_LIVE_BYTES
    assert live()["heap_areas"] == 2
    assert live()["system_free_bytes"] >= LEAST_SYSTEM_BYTES


def test_the_live_profile_rests_between_frames_and_misses_nothing(live):
    found = live()
    assert found["instructions_a_second"] <= 14e6
    assert found["resting"] > 0.6
    assert 164 < found["frames_a_second"] < 170
    assert found["samples"] == pytest.approx(60 * 250, abs=10)
    assert (found["samples_missed"], found["collections"], found["faults"]) == (0, 0, 0)


def test_the_batched_profile_rests_at_a_lower_clock():
    found = _measure(60, profile="batched")
    assert found.instructions_a_second <= 5e6
    assert found.clock_mhz == 80 and found.resting > 0.7
    assert found.load + found.resting == pytest.approx(1, abs=0.002)  # it never spins
    assert found.samples > 55 * 250 and (found.samples_missed, found.faults) == (0, 0)


def test_nothing_holds_up_sampling_at_500_hz():
    found = _measure(30, rate_hz=500)  # long enough to decode an average beat
    assert found.samples == pytest.approx(30 * 500, abs=20)
    assert (found.samples_missed, found.faults) == (0, 0)


@pytest.mark.parametrize(("rate_hz", "seconds"), [(800, 5), (1000, 30)])
def test_fast_sampling_still_takes_a_frame_a_tick(rate_hz, seconds):
    found = _measure(seconds, rate_hz=rate_hz)
    assert found.frames_a_second < 175 and found.load < 0.5
    assert found.samples == pytest.approx(seconds * rate_hz, abs=50)
    assert found.samples_missed <= 0.001 * found.samples


def test_the_streamer_does_not_chase_samples_that_come_while_it_sends():
    """On a core as slow as any benchmark suggests, where a send outlasts a sample."""
    found = measure(EVERYTHING | {"rate_hz": 1000}, 3, firmware=firmware(), cycles=3.5)
    assert 160 < found.frames_a_second < 175


def test_a_boot_loads_each_module_once():
    """A second copy beside the first leaves a gap too small for the large buffers."""
    trace = b"""
import builtins, sys
def traced(name, *rest, load=builtins.__import__):
    if name.endswith("_setup") and name not in sys.modules:
        print(name)
    return load(name, *rest)
builtins.__import__ = traced
"""
    with flashed(EVERYTHING, firmware=_before_main(trace)) as board:
        listen(board, EVERYTHING, 0.1)
    loaded = board.printed.split()
    assert "wearable.app_setup" in loaded and len(loaded) == len(set(loaded))


def test_a_detector_built_after_a_fault_gives_its_constructors_back():
    stall = b"""
import machine, time
def stall(timer):
    timer.deinit()
    began = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began) < 2300:
        pass
machine.Timer(2).init(period=7000, callback=stall)
"""
    found = measure(EVERYTHING | {"rate_hz": 1000}, 6, firmware=_before_main(stall))
    assert "fell behind" in found.last_fault and found.heap_areas == 2
    assert found.live_heap_bytes < _measure(1, rate_hz=1000).live_heap_bytes + 1000


def test_the_repl_gets_the_full_clock_back():
    """A soft reset keeps the clock, so `selftest` would time the kernels at half speed."""
    interrupt = b"""
import gc, machine, time, wearable.app
def ticks_ms():
    if machine.freq() == 80_000_000:
        raise KeyboardInterrupt
    return time.ticks_ms()
wearable.app.ticks_ms = ticks_ms
"""
    with (
        flashed(EVERYTHING | {"profile": "batched"}, firmware=_before_main(interrupt)) as board,
        pytest.raises(EcgwearError, match="ended"),
    ):
        board.run(iter([25]))
    assert board.mhz == 160 and not board.printed


def _large_tables(sound=True):
    """The shipped ones, padded in the section that the monitor does not read."""
    sections = {tag: bytes(data) for tag, data in tables.unpack(bundle.default_tables()).items()}
    sections[b"ADFS"] += bytes(max(LARGE_TABLE_BYTES - len(bundle.default_tables()), 0))
    return tables.pack(sections if sound else sections | {b"BEAT": sections[b"BEAT"][::-1]})


def test_two_areas_last_through_segments_uploads_remounts_and_boots():
    played, statuses, segments = excerpt(6), [], []
    with flashed({}, played, _large_tables(), firmware()) as board:
        central = board.central

        def segment():
            first = len(central.heard)
            yield from central.start()
            yield from central.await_end()
            segments.append(central.heard[first:])

        def steps():
            yield from central.connect()
            for sound in (False, True):
                yield from segment()
                yield from central.upload(wire.UPLOAD_TABLES, _large_tables(sound))
                yield from central.upload(wire.UPLOAD_SETTINGS, settings.encode({"gain": 700}))
                yield from central.start()
                world.act("no_card", 1500)
                yield 9
                yield from segment()
                statuses.append(central.status())
                yield from central.ask(wire.REBOOT, wire.REBOOT_WORD)
                yield from central.connect()
                statuses.append(central.status())

        board.run(steps())
    assert [heap.most_areas for heap in board.heaps] == [2, 2, 2]
    assert min(heap.least_free_bytes for heap in board.heaps) >= LEAST_SYSTEM_BYTES
    remounted, refused, _, accepted = statuses
    assert remounted.faults and "OSError" in remounted.last_fault and not remounted.problems
    assert "uploaded tables were refused" in refused.problems[0] and not accepted.problems
    assert accepted.system_free_bytes == board.heaps[-1].least_free_bytes
    assert accepted.free_heap_bytes == pytest.approx(112_000 - board.live_heap_bytes, abs=2000)
    samples = for_board(played)[0].samples
    for heard in segments:  # a detector that takes over the last one's state starts afresh
        frames = [decode_frame(data).values for to, data in heard if to == wire.MEASUREMENT]
        np.testing.assert_array_equal(np.concatenate(frames), samples)
        rows = [decode_event(data).row for to, data in heard if to == wire.EVENTS]
        assert rows and rows == host_rows(samples, 360)


def test_the_detector_needs_no_heap_at_full_scale():
    """It runs with the heap locked, where an integer from 2**30 up is a MemoryError."""
    ecg = excerpt(28).signal  # long enough for a reading of the intervals and peaks
    ecg = np.interp(ecg, (ecg.min(), ecg.max()), (-32767, 32767)).round()
    noise = np.random.default_rng(0).integers(-32767, 32768, 4 * 360)
    rails = np.repeat([32767, -32767] * 10, 72)
    played = Recording("loud", np.concatenate([ecg, noise, rails]) / 1000, 360, gain=1000)
    with flashed({}, played, firmware=firmware()) as board:
        central = board.central

        def steps():
            yield from central.connect()
            yield from central.start()
            yield 30
            yield from central.await_end()
            assert central.status().last_fault == ""

        board.run(steps())
    rows = [decode_event(data).row for to, data in central.heard if to == wire.EVENTS]
    assert events.PEAK_HEIGHTS in {row[0] for row in rows}
    assert rows == host_rows(for_board(played)[0].samples, 360, intervals=True)


def test_a_third_area_is_seen_by_the_rig_and_named_in_the_status():
    with flashed(EVERYTHING, firmware=_before_main(HOG)) as board:
        found = listen(board, EVERYTHING, 0.1)
    assert found.heap_areas == 3 and found.system_free_bytes < 2000
    assert "short of memory" in " ".join(found.problems)


def test_the_rig_sees_samples_missed_during_a_collection():
    collect = (
        b"import machine\nmachine.Timer(2).init(period=500, callback=lambda _: gc.collect())\n"
    )
    changes = EVERYTHING | {"rate_hz": 500}
    found = measure(changes, 2, firmware=_before_main(collect))
    assert found.collections == 4 and found.samples_missed >= 4


@pytest.mark.parametrize("hog", [b"", HOG], ids=["sound", "third area"])
def test_the_selftest_fails_a_board_that_starves_the_system(hog):
    scripts = Path(selftest.__file__).with_name("scripts")
    lines = [
        bundle.script((scripts / f"{name}.py").read_text()) for name in ("kernels", "hardware")
    ]
    values = settings.complete(EVERYTHING)
    lines += ["import json", f"print(json.dumps(measure({values!r}, lambda *_: None)))"]
    with (
        flashed(
            EVERYTHING, firmware=firmware() | {bundle.MAIN: hog + "\n".join(lines).encode()}
        ) as board,
        pytest.raises(EcgwearError, match="ended"),
    ):
        board.run(iter([25]))
    found = json.loads(board.printed)
    assert found["sampling"]["missed"] == 0
    answers = {"samples": 1, "events": 0, "crcs": {}}
    checks = selftest.judge(found | {"answers": answers}, answers, values)
    assert [check.name for check in checks if not check.passed] == ["system_memory"] * bool(hog)
