import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.records.timebase import UnusableTimesError, fit

RATES = st.sampled_from([125, 130.161, 250, 360, 500, 513.625, 700, 890, 1000])


def stamps(fs, lost=()):
    index = np.arange(round(60 * fs))
    for start, count in lost:
        index = index[(index < start) | (index >= start + count)]
    return index / fs


@given(RATES, st.integers(10, 3000), st.integers(1, 2000))
def test_exact_stamps_give_the_rate_and_the_gap_exactly(fs, start, count):
    found = fit(np.round(stamps(fs, [(start, count)]), 6))
    assert (found.fs, found.rows.tolist(), found.missing.tolist()) == (fs, [start], [count])


@given(RATES)
def test_stamps_in_whole_milliseconds_are_not_taken_for_gaps(fs):
    found = fit(np.floor(stamps(fs) * 1000 + 1e-6) / 1000)
    assert (found.fs, len(found.rows)) == (pytest.approx(fs, rel=1e-5), 0)


def test_scattered_single_losses_are_each_a_gap():
    lost = np.unique(np.random.default_rng(0).integers(5, 14_000, 200) * 2)
    found = fit(np.round(np.delete(stamps(500), lost), 3))
    assert (found.fs, found.missing.sum()) == (500, len(lost))


@given(RATES, st.sampled_from([0.1, 0.3, 0.45, 1.0, 3.0]), st.integers(0, 99))
def test_jitter_is_no_gap_and_hides_none(fs, jitter, seed):
    times = stamps(fs, [(2000, 700)])
    found = fit(times + np.random.default_rng(seed).uniform(-jitter, jitter, len(times)) / fs)
    assert found.fs == pytest.approx(fs, rel=1e-4)
    assert found.rows.tolist() == [2000]
    assert found.missing[0] == pytest.approx(700, abs=2)


@given(RATES, st.sampled_from([0.033, 0.047, 0.56, 1.0]))
def test_stamps_shared_by_a_packet(fs, packet_s):
    times = np.ceil(stamps(fs, [(3000, round(5 * fs))]) / packet_s) * packet_s
    found = fit(times)
    assert found.fs == pytest.approx(fs, rel=3e-3)
    assert found.rows.tolist() == [3000]
    assert found.missing[0] / fs == pytest.approx(5, abs=0.05)


def test_a_stall_that_is_made_up_is_no_gap():
    times = stamps(360)
    times[5000:5300] = times[5300]
    found = fit(times)
    assert (found.fs, len(found.rows)) == (360, 0)


def test_useless_stamps_say_why():
    with pytest.raises(UnusableTimesError, match="do not advance"):
        fit(np.zeros(99))
    with pytest.raises(UnusableTimesError, match="backward after sample 21,600"):
        fit(np.tile(stamps(360), 2))
