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


def arrivals(fs, link, seed, lost=(), seconds=30, stall=None):
    """The stamps of a logger that takes `row_s` over each row. Samples travel in packets, which a
    link hands over every `poll_s`, up to `jitter_s` late. `lost` counts packets."""
    packet, poll_s, jitter_s, row_s = LINKS[link]
    random = np.random.default_rng(seed)
    numbers = np.arange(round(seconds * fs / packet))
    for start, count in lost:
        numbers = numbers[(numbers < start) | (numbers >= start + count)]
    polls = np.ceil((numbers + 1) * packet / fs / poll_s).astype(int)
    times = np.repeat(polls * poll_s + random.uniform(0, jitter_s, polls[-1] + 1)[polls], packet)
    if stall:
        times[(times > stall[0]) & (times < stall[1])] = stall[1]
    work = np.cumsum(row_s * random.uniform(0.8, 1.2, len(times)))
    return np.round(np.maximum.accumulate(times - work) + work, 6)


LINKS = {
    "usb bridge": (1, 0.016, 0.003, 25e-6),
    "slow reader": (1, 0.05, 0.004, 500e-6),
    "sleepy reader": (1, 1.0, 0.01, 60e-6),
    "small packets": (10, 0.0075, 0.002, 20e-6),
    "packets": (20, 0.015, 0.004, 10e-6),
    "chest strap": (73, 0.045, 0.01, 5e-6),
}


@pytest.mark.parametrize("link", LINKS)
@given(fs=st.sampled_from([130, 250, 360, 500, 1000]), seed=st.integers(0, 99), told=st.booleans())
def test_stamps_taken_on_arrival_give_the_rate_and_no_gap(link, fs, seed, told):
    found = fit(arrivals(fs, link, seed), fs if told else None)
    assert (found.fs, len(found.rows)) == (pytest.approx(fs, rel=5e-4), 0)


@pytest.mark.parametrize("link", LINKS)
@given(fs=st.sampled_from([130, 250, 500]), seed=st.integers(0, 99), told=st.booleans())
def test_a_dropout_among_bursts_is_a_gap(link, fs, seed, told):
    packet, poll_s = LINKS[link][:2]
    start, count = 10 * fs // packet, 3 * fs // packet
    found = fit(arrivals(fs, link, seed, [(start, count)]), fs if told else None)
    assert found.fs == pytest.approx(fs, rel=2e-3)
    assert found.rows.tolist() == [start * packet]
    assert found.missing[0] == pytest.approx(count * packet, abs=2 + min(poll_s, 0.03) * fs)


@pytest.mark.parametrize("link", ["small packets", "packets", "chest strap"])
@given(fs=st.sampled_from([130, 250]), seed=st.integers(0, 99))
def test_single_lost_packets_are_each_a_gap(link, fs, seed):
    packet = LINKS[link][0]
    starts = [seconds * fs // packet for seconds in (7, 19, 23, 40, 51)]
    found = fit(arrivals(fs, link, seed, [(start, 1) for start in starts], 60))
    assert found.fs == pytest.approx(fs, rel=2e-3)
    assert found.rows.tolist() == [(start - n) * packet for n, start in enumerate(starts)]
    np.testing.assert_allclose(found.missing, packet, rtol=0.15)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("stall", [(0, 1.5), (8, 8.4), (8, 14)])
def test_a_backlog_is_no_gap_and_leaves_the_rate_alone(link, stall):
    found = fit(arrivals(250, link, 0, stall=stall))
    assert (found.fs, len(found.rows)) == (pytest.approx(250, rel=1e-3), 0)


def test_bursts_at_an_even_pace_are_not_a_fast_rate_with_gaps():
    index = np.arange(5000)
    for row_s in (2e-5, 1e-4, 1e-3):
        found = fit(index // 4 * 0.016 + index % 4 * row_s)
        assert (found.fs, len(found.rows)) == (250, 0)


@pytest.mark.parametrize(("on", "off"), [(250, 250), (250, 2250), (100, 300), (30, 10)])
def test_exact_stamps_keep_their_gaps_however_many(on, off):
    index = np.arange(60_000)
    found = fit(index[index % (on + off) < on] / 250)
    assert (found.fs, set(found.missing)) == (250, {off})


def test_the_expected_rate_settles_whether_short_runs_are_bursts():
    index = np.arange(20_000)
    times = index[index % 80 < 20] / 1000
    assert (fit(times, 250).fs, len(fit(times, 250).rows)) == (250, 0)
    assert (fit(times, 1000).fs, set(fit(times, 1000).missing)) == (1000, {60})


def test_a_loop_that_oversleeps_loses_no_samples():
    steps_s = 0.004 + np.random.default_rng(0).exponential(0.0005, 30_000)
    found = fit(np.cumsum(steps_s))
    assert (found.fs, len(found.rows)) == (pytest.approx(1 / 0.0045, rel=2e-3), 0)


def test_many_single_losses_show_through_whole_milliseconds():
    kept = np.flatnonzero(np.random.default_rng(0).random(20_000) > 0.15)
    found = fit(np.round(kept / 360, 3))
    assert found.fs == pytest.approx(360, rel=0.01) and len(found.rows) > 2000


@pytest.mark.parametrize("tick_s", [1e-6, 1e-3, 1 / 64])
@pytest.mark.parametrize(
    ("fs", "size", "row_s"),
    [(1000, 1000, 3e-4), (360, 180, 1e-4), (250, 819, 2e-5), (100, 256, 2e-5)],
)
def test_long_bursts_by_a_coarse_clock(fs, size, row_s, tick_s):
    burst, row = np.divmod(np.arange(12 * size), size)
    random = np.random.default_rng(0)
    late_s = random.uniform(0, 0.01, 12)[burst] + random.uniform(0, row_s / 3, len(row))
    times = burst * size / fs + late_s + row * row_s
    found = fit(times // tick_s * tick_s)
    assert (found.fs, len(found.rows)) == (pytest.approx(fs, rel=2e-3), 0)
