import random
import struct

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgcore import wire
from ecgwear.link.assembler import Assembler
from ecgwear.link.holes import Holes
from ecgwear.protocol.layouts import Block
from ecgwear.protocol.stream import Samples, Segment
from ecgwear.records.capture_writer import CaptureWriter
from tools.rig import Run

SEGMENT = Segment(3, "", 250.0, 200.0, 0, "mV", "II", "electrodes", "monitor")
SIGNAL = np.arange(3000, dtype=np.int16)


def _frame(start, stop):
    return struct.pack("<BI", wire.RAW, start) + SIGNAL[start:stop].tobytes()


def _received(assembler):
    run = Run()
    for item in assembler.take_items():
        run.take(item)
    return run.segments[0]


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 60), st.integers(0, 60)), max_size=30))
def test_holes_agree_with_a_set(steps):
    holes, missing = Holes(0), set()
    for skip, a, b in steps:
        if skip:
            missing |= set(range(holes.next, a))
            holes.skip_to(a)
            holes.next += b % 2
        else:
            filled = {n for low, high in holes.fill(a, b) for n in range(low, high)}
            assert filled == missing & set(range(a, b))
            missing -= filled
        assert [n for low, high in holes.missing for n in range(low, high)] == sorted(missing)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=80), st.integers(1, 200))
def test_lost_and_repeated_frames_and_overlapping_blocks_give_each_sample_once(copies, size):
    assembler, length = Assembler(SEGMENT, False, 0), 7 * len(copies)
    for number, count in enumerate(copies):
        for _ in range(count):
            assembler.notification(wire.MEASUREMENT, _frame(7 * number, 7 * number + 7))
    assembler.notification(wire.CONTROL, struct.pack(wire.NOTICE_LAYOUT, wire.END, 0, 3, length, 0))
    for start in range(0, length, max(size // 2, 1)):
        assembler.block(Block(Samples(start, SIGNAL[start : start + size]), 0, []))
    assert assembler.ended and not assembler.samples.missing
    np.testing.assert_array_equal(_received(assembler).samples(), SIGNAL[:length])


def test_a_capture_stops_at_the_samples_wanted():
    assembler = Assembler(SEGMENT, False, 0, most_samples=10)
    for start in (0, 7, 14):
        assembler.notification(wire.MEASUREMENT, _frame(start, start + 7))
    assert assembler.ended
    np.testing.assert_array_equal(_received(assembler).samples(), SIGNAL[:10])


def test_10000_malformed_notifications_leave_the_stream_whole(tmp_path):
    chance, assembler = random.Random(4), Assembler(SEGMENT, False, 0)
    for start in range(0, 2000, 2):
        for _ in range(10):
            # Four bytes would be a frame of the thesis profile, which nothing can check.
            length = chance.choice([0, 1, 2, 6, 8, 14, 19, chance.randrange(5, 244)])
            head = chance.choice(
                [wire.RAW, wire.PACKED, wire.VERSION, wire.END, chance.randrange(256)]
            )
            characteristic = chance.choice([wire.MEASUREMENT, wire.EVENTS, wire.CONTROL])
            assembler.notification(characteristic, bytes([head]) + chance.randbytes(length))
        assembler.notification(wire.MEASUREMENT, _frame(start, start + 2))
    writer = CaptureWriter(tmp_path)
    for item in assembler.take_items():
        writer.take(item)
    writer.close()
    np.testing.assert_array_equal(np.fromfile(tmp_path / "capture.dat", "<i2"), SIGNAL[:2000])
