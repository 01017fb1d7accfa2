import struct
from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sleepecg import get_toy_ecg

from ecgcore import events, fsm
from ecgcore.tables import TableError
from ecgwear.models import export
from ecgwear.models.antidictionary.export import Model
from ecgwear.models.antidictionary.ratio import RatioTrace
from ecgwear.training.antidictionary import machine, quantizer
from tools import unix_port, xtensa

GAP = -32768
SHIPPED = export.shipped_section(b"ADFS")


@pytest.fixture(scope="module")
def ecg():
    return np.rint(get_toy_ecg()[0] * 200).astype(np.int16)


def random_model(seed=0, symbols=7, **settings):
    rng = np.random.default_rng(seed)
    words = [bytes(rng.integers(0, symbols, size).tolist()) for size in (2, 3, 4)]
    targets = machine.build(words, symbols).targets
    costs = rng.integers(0, 1024, targets.shape) / 256
    model = Model(targets, costs, quantizer.PERCENTILES[symbols], 360, 25, 1.9, 2, 20)
    return replace(model, **settings)


def extreme(seed=0, count=6000):
    """Full-scale noise and square waves, rails, small steps and gaps."""
    rng = np.random.default_rng(seed)
    parts = [
        rng.integers(-32767, 32768, count // 6),
        np.resize([32767, -32767], count // 6),
        rng.integers(-130, 130, count // 6),
        np.full(count // 6, 32767),
        rng.choice([GAP, -32767, -32766, 32767, 0], count // 6),
        rng.integers(-32767, 32768, count // 6) >> rng.integers(0, 15, count // 6),
    ]
    pieces = np.concatenate(parts).astype(np.int16).reshape(-1, 100)
    return np.concatenate([pieces[:15], rng.permutation(pieces[15:])]).ravel()


def run(table, samples, chunks=(1 << 30,), fs=360, rows=events.MIN_OUTBOX_ROWS):
    outbox = events.new_outbox(rows)
    detector = fsm.PlainDetector(table, 1000 * fs, outbox)
    words, found, position, turn = samples.view(np.uint16), [], 0, 0
    while position < len(words):
        stop = min(len(words), position + chunks[turn % len(chunks)])
        position, turn = detector.feed(words, position, stop), turn + 1
        if position == len(words):
            detector.finish()
        found += outbox[1 : 1 + events.ROW * outbox[0]]
        outbox[0] = 0
    return np.reshape(found, (-1, events.ROW)).tolist()


def obvious_ratio(model, samples, levels, first):
    costs, state = np.zeros(len(samples)), 0
    for i in range(first, len(samples)):
        if GAP in (samples[i - 1], samples[i]):
            state = 0
            continue
        symbol = sum(int(samples[i]) - int(samples[i - 1]) > level for level in levels)
        costs[i], state = model.costs[state, symbol], model.targets[state, symbol]
    return np.convolve(costs, np.ones(model.window))[: len(samples)] / model.window


def obvious_alerts(ratio, threshold, hold):
    above = np.flatnonzero(ratio > threshold)
    for run_ in np.split(above, np.flatnonzero(np.diff(above) > hold) + 1):
        for phase, index, peak in ((0, run_[0], ratio[run_[0]]), (1, run_[-1], ratio[run_].max())):
            yield [events.ALERT, index, 0, phase, events.LOW, int(peak * 1000 + 1e-6)]


@pytest.mark.parametrize("symbols", quantizer.PERCENTILES)
@pytest.mark.parametrize("wild", [False, True])
def test_ratio_and_alerts_follow_the_equations(ecg, symbols, wild):
    samples = extreme(symbols) if wild else ecg[:9000]
    model = random_model(symbols, symbols)
    trace = RatioTrace(model.section(), 360)
    ratio = np.concatenate([trace.feed(part) for part in np.split(samples, [5, 5, 800])])
    expected = obvious_ratio(model, samples, trace.levels(), 721)
    known = (np.arange(len(samples)) >= 721) & (samples != GAP)
    assert np.array_equal(~np.isnan(ratio), known)
    assert np.allclose(ratio[known], expected[known])

    threshold = round(np.percentile(expected[721:], 70), 2) - 0.019
    rows = run(replace(model, threshold=threshold).section(), samples)
    assert [row[:6] for row in rows] == list(obvious_alerts(expected, threshold, hold=7))


@pytest.mark.parametrize("gain", [1, 3, 10, 40])
def test_levels_are_the_first_minutes_percentiles_at_any_gain(ecg, gain):
    samples = ecg * np.int16(gain)
    percentiles = quantizer.PERCENTILES[7]
    exact = np.percentile(np.diff(samples[:21601].astype(int)), percentiles, method="inverted_cdf")
    levels = quantizer.learn_levels(samples, 360, percentiles)
    assert np.all((levels >= exact) & (levels - exact <= np.abs(exact) // 32))
    assert len(run(SHIPPED, samples)) == pytest.approx(len(run(SHIPPED, ecg)), rel=0.1)


@pytest.mark.parametrize("filler", [GAP, 0, 32767])
def test_a_dead_start_or_stretch_neither_skews_the_levels_nor_alerts(ecg, filler):
    dead = np.full(36000, filler, np.int16)
    samples = np.concatenate([dead, ecg[:30000], dead, ecg[30000:]])
    trace = RatioTrace(SHIPPED, 360)
    trace.feed(samples)
    clean = RatioTrace(SHIPPED, 360)
    clean.feed(np.concatenate([dead[:360], ecg]))  # a line is flat after one second
    assert trace.levels() == clean.levels()
    indices = np.array(run(SHIPPED, samples))[:, 1]
    assert not np.any((indices < 57000) | (indices > 66030) & (indices < 102000))
    assert np.sum(indices > 102000) > 20


def test_a_signal_that_hardly_moves_never_calibrates():
    samples = (np.arange(60000) // 300 % 2).astype(np.int16)
    assert np.isnan(RatioTrace(SHIPPED, 360).feed(samples)).all()


def test_tied_percentiles_are_parted(ecg):
    assert np.all(np.diff(quantizer.learn_levels(ecg // 20, 360, quantizer.PERCENTILES[11])) > 0)


@pytest.mark.parametrize(("fs", "window"), [(125, 9), (360, 25), (1000, 69)])
def test_the_window_keeps_its_duration(fs, window):
    assert fsm.PlainDetector(SHIPPED, 1000 * fs, events.new_outbox()).window == window


@given(st.lists(st.integers(1, 900), min_size=1, max_size=5), st.integers(3, 40))
def test_neither_chunks_nor_a_full_outbox_change_the_answer(chunks, rows):
    table, samples = random_model().section(), extreme()
    whole = run(table, samples, rows=1000)
    assert len(whole) > 10
    assert run(table, samples, chunks, rows=rows) == whole


def test_a_full_outbox_stops_the_feed():
    outbox, samples = events.new_outbox(3), extreme().view(np.uint16)
    detector = fsm.PlainDetector(random_model().section(), 360_000, outbox)
    position = detector.feed(samples, detector.feed(samples, 0, 6000), 6000)
    assert position < 6000 and outbox[0] == 2
    assert detector.feed(samples, position, 6000) == position


def test_the_greatest_costs_and_window_do_not_overflow(tool):
    tool("qemu-xtensa")
    model = random_model(window=255, threshold=15.99)
    table = replace(model, costs=model.costs + 99).section()
    with xtensa.record() as trace:
        rows = run(table, extreme()[:1500])
    xtensa.replay(trace)
    assert [row[:6] for row in rows] == [[2, 975, 0, 0, 0, 15996], [2, 1499, 0, 1, 0, 15996]]


@pytest.mark.parametrize(
    ("offset", "layout", "value"),
    [
        *((0, "B", 2), (1, "B", 6), (2, "B", 0), (3, "B", 0), (4, "H", 0), (6, "H", 0)),
        *((6, "H", 16000), (8, "H", 0), (10, "H", 0), (12, "H", 0), (14, "H", 1), (22, "H", 1000)),
        *((24, "H", 4096), (-1, "B", 200)),
    ],
)
def test_a_field_out_of_range_is_refused(offset, layout, value):
    table = bytearray(SHIPPED)
    struct.pack_into(f"<{layout}", table, offset, value)
    with pytest.raises(TableError):
        fsm.PlainDetector(table, 360_000, events.new_outbox())


def test_a_table_of_the_wrong_length_is_refused():
    for table in [SHIPPED + b"\0", *(SHIPPED[:size] for size in range(len(SHIPPED)))]:
        with pytest.raises(TableError):
            fsm.PlainDetector(table, 360_000, events.new_outbox())


@given(st.integers(0, 130), st.integers(0, 255))
def test_a_changed_table_is_refused_or_runs(offset, value):
    table = bytearray(random_model().section())
    table[offset] = value
    try:
        rows = run(table, extreme(count=3000))
    except TableError:
        return
    assert [row[3] for row in rows] == [events.ONSET, events.END] * (len(rows) // 2)
    assert all(0 <= row[1] < 3000 and 0 < row[5] < 16000 for row in rows)


@pytest.fixture(params=["real", "extreme"])
def case(request, ecg):
    return (
        (SHIPPED, ecg.copy()) if request.param == "real" else (random_model().section(), extreme())
    )


def test_micropython_agrees_and_allocates_nothing(tool, case):
    tool("micropython")
    table, samples = case
    found = unix_port.run(
        """
        import micropython
        from array import array
        from ecgcore import events, fsm

        def rows(samples):
            outbox, position = events.new_outbox(2000), 0
            detector = fsm.PlainDetector(memoryview(inputs["table"]), 360000, outbox)
            micropython.heap_lock()
            while position < len(samples):
                position = detector.feed(samples, position, min(position + 3, len(samples)))
            detector.finish()
            micropython.heap_unlock()
            return outbox[1 : 1 + events.ROW * outbox[0]]

        outputs["rows"] = rows(array("H", inputs["samples"]))
        """,
        table=table,
        samples=samples,
    )
    rows = np.reshape(array("i", found.outputs["rows"]), (-1, events.ROW)).tolist()
    assert len(rows) > 10 and rows == run(table, samples)


def test_xtensa_agrees(tool, case):
    tool("qemu-xtensa")
    with xtensa.record() as trace:
        assert len(run(*case, chunks=(2, 3, 500))) > 10
    assert {call.name for call in trace.calls} == set(xtensa.code_bytes(fsm))
    xtensa.replay(trace)


def test_the_table_and_the_code_are_small():
    assert len(SHIPPED) < 256
    assert sum(xtensa.code_bytes(fsm).values()) <= 3072


def test_a_stretch_outside_the_samples_is_refused():
    detector = fsm.PlainDetector(SHIPPED, 360_000, events.new_outbox())
    with pytest.raises(ValueError, match="outside"):
        detector.feed(np.zeros(4, np.uint16), 0, 5)
