"""A short recording's kernels run as plain Python, and must give what numba's do."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgwear
from ecgcore import jit
from ecgwear.analysis.detection import StreamDetector
from tests.shared.monitor.rig import FS, ecg


def both_ways(job):
    for wanted in (False, True):
        with jit.interpreted(wanted):
            yield job()


def same_analysis(signal, fs):
    def fields():
        found = (job(signal, fs) for job in (ecgwear.analyze, ecgwear.delineate, ecgwear.peaks))
        return list(map(dataclasses.asdict, found))

    np.testing.assert_equal(*both_ways(fields))


def test_a_made_up_heart_with_a_gap():
    signal = ecg("NNNVNNSNNNVVNNNNNNNNNNNN")[0]
    signal[3000:3400] = np.nan
    same_analysis(signal, FS)


@pytest.mark.parametrize(("name", "start_s"), [("207", 30), ("203", 300)])
def test_hard_records(name, start_s, database):
    signal = ecgwear.read(database("mitdb") / name).signal
    same_analysis(signal[360 * start_s :][: 360 * 30], 360)


STRETCHES = {
    "heart": lambda size, length, _: np.resize(ecg("NNNVNS")[0], length) * size,
    "noise": lambda size, length, random: size * random.normal(size=length),
    "square": lambda size, length, random: np.arange(length) // random.integers(1, 99) % 2 * size,
    "gap": lambda _, length, __: np.full(length, -32768),
}


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(STRETCHES)), st.sampled_from([3, 200, 9000, -90_000])),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([125, 360, 1000]),
    st.sampled_from(["monitor", "plain"]),
)
def test_the_detectors_on_any_counts(stretches, fs, mode):
    random, length = np.random.default_rng(0), (28 if mode == "monitor" else 70) * fs
    parts = [STRETCHES[kind](size, length // len(stretches), random) for kind, size in stretches]
    samples = np.concatenate(parts).clip(-32768, 32767).astype(np.int16)

    def rows():
        detector = StreamDetector(fs, mode=mode)
        return np.concatenate([detector.feed(samples), detector.finish()])

    np.testing.assert_array_equal(*both_ways(rows))
