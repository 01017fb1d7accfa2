"""One answer: however the input is cut, whatever it holds, and on every machine."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgwear
from ecgcore import events, intervals
from ecgcore.monitor import Monitor, state, templates
from ecgcore.tables import TableError
from ecgwear.analysis.detection import StreamDetector
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.records.recording import digitize
from tests.shared.monitor import rig
from tools import unix_port, xtensa

_ON_MICROPYTHON = """
import micropython
from array import array
from ecgcore.events import ROW, new_outbox
from ecgcore.monitor import Monitor

samples, outbox, rows = array("H", inputs["samples"]), new_outbox(), bytearray()
monitor = Monitor(memoryview(inputs["table"]), 360000, outbox)
position = 0
while position <= len(samples):
    micropython.heap_lock()
    if position < len(samples):
        position = monitor.feed(samples, position, min(position + position % 8 + 1, len(samples)))
    else:
        monitor.finish()
        position += 1
    micropython.heap_unlock()
    if outbox[0]:
        rows.extend(memoryview(outbox)[1 : 1 + ROW * outbox[0]])
        outbox[0] = 0
outputs["rows"] = rows
outputs["state"] = monitor.state
"""


def _rough(seed, seconds=40):
    """An ECG of nearly full scale, with stretches of the worst that 16 bits can hold."""
    random = np.random.default_rng(seed)
    samples = rig.counts(rig.ecg("NNNNVNNS" * (seconds // 6), seed=seed)[0], 17000).copy()
    for start in random.integers(0, len(samples), 8):
        part = samples[start : start + random.integers(1, 1000)]
        square = np.where(np.arange(len(part)) // random.integers(1, 60) % 2, 0x7FFF, 0x8001)
        kinds = square, random.integers(0, 65536, len(part)), events.MISSING, random.integers(65536)
        part[:] = kinds[random.integers(4)]
    return samples


@given(st.integers(0, 1000), st.lists(st.integers(0, 13000)), st.integers(125, 1000))
def test_chunks_change_nothing_and_rows_are_well_formed(seed, cuts, fs):
    samples = _rough(seed)
    rows = np.array(rig.rows_of(samples, fs)).reshape(-1, events.ROW)
    assert rig.rows_of(samples, fs, sorted(cuts)) == rows.tolist()
    assert rows.min() >= 0
    assert rows[:, 1].max() < len(samples)
    assert rows[:, 2:].max() < 1 << 15
    assert np.all(np.diff(rows[rows[:, 0] == events.BEAT, 1]) > 0)
    assert np.all(np.diff(rows[rows[:, 0] == events.QUALITY, 1]) >= 0)
    alerts = rows[(rows[:, 0] == events.ALERT) & (rows[:, 3] != events.INSTANT)]
    for kind in set(alerts[:, 2]):
        mine = alerts[alerts[:, 2] == kind]
        assert mine[:, 3].tolist() == [events.ONSET, events.END] * (len(mine) // 2)
        assert np.all(np.diff(mine[:, 1]) >= 0)


@given(st.integers(0, 1000), st.integers(125, 1000))
def test_every_word_keeps_its_declared_range(seed, fs):
    samples = _rough(seed).view(np.int16)
    detector = StreamDetector(fs)
    states = {state: detector.core._monitor.state, intervals.state: detector.core.state}
    ranges = {declared: np.array(declared.STATE.units).T for declared in states}
    for start in range(0, len(samples), 40):
        detector.feed(samples[start : start + 40])
        for declared, words in states.items():
            most, least = ranges[declared]
            assert not np.flatnonzero((words < least) | (words > most)).tolist()


def test_the_declared_ranges_are_those_that_the_kernels_rely_on():
    most, least = np.array(state.STATE.units).T
    assert least.min() >= 0
    assert most.max() < 1 << 30
    assert most[state.FIRST_EVIDENCE : state.END_OF_EVIDENCE].max() < 1 << 21


def test_indices_run_to_two_to_the_thirty():
    samples = rig.counts(rig.ecg("N" * 20 + "VNNNS" * 6)[0])
    monitor, outbox = rig.new_monitor(rows=500)
    late = (1 << 30) - 2 * len(samples)
    monitor.state[state.NOW] = late
    monitor.feed(samples, 0, len(samples))
    monitor.finish()
    rows = [[kind, index - late, *values] for kind, index, *values in rig.take(outbox)]
    assert rows == rig.rows_of(samples)


def test_micropython_agrees_on_a_whole_record_and_allocates_nothing(database, tool):
    tool("micropython")
    recording = ecgwear.read(database("mitdb") / "207")  # flutter, runs, bigeminy and noise
    real = digitize(recording.signal, recording.gain, recording.baseline).samples.view(np.uint16)
    samples = np.concatenate([real, *map(_rough, range(4))])
    ran = unix_port.run(_ON_MICROPYTHON, samples=samples, table=rig.table())
    monitor, outbox = rig.new_monitor(rows=10000)
    monitor.feed(samples, 0, len(samples))
    monitor.finish()
    assert np.frombuffer(ran.outputs["rows"], np.int32).reshape(-1, 7).tolist() == rig.take(outbox)
    assert ran.outputs["state"] == monitor.state.tobytes()


def test_every_kernel_agrees_as_xtensa_code(tool):
    tool("qemu-xtensa")
    samples = np.concatenate([rig.counts(rig.ecg("N" * 12 + "VNNS")[0]), _rough(1, 18)])
    monitor, _ = rig.new_monitor(rows=500)
    with xtensa.record() as trace:
        monitor.feed(samples, 0, len(samples))
    xtensa.replay(trace)
    modules = Path(state.__file__).parent.glob("*.py")
    kernels = sum(path.read_text().count("@micropython.viper") for path in modules)
    assert len({call.name for call in trace.calls}) == kernels


@given(st.data())
def test_a_damaged_table_is_refused_or_harmless(data):
    table = bytearray(rig.table())
    starts = struct.unpack_from("<4H", table, 2)
    near_a_header = st.builds(lambda a, b: 2 * a + b, st.sampled_from(starts), st.integers(-12, 9))
    for at in data.draw(st.lists(near_a_header | st.integers(0, len(table) - 1), max_size=6)):
        table[at] = data.draw(st.integers(0, 255))
    try:
        monitor = Monitor(memoryview(table), 360000, events.new_outbox())
    except TableError:
        return
    from ecgcore.monitor.network import infer

    for network in range(1, 5):  # as plain Python, where a stray index raises
        words = monitor.state.tolist()
        for step in (-network, network):
            infer.py_func(words, step, monitor.words.tolist(), monitor.weights.tolist())
        assert all(0 <= answer <= 4095 for answer in words[state.ANSWER :][:3])


@pytest.mark.parametrize("length", [0, 1, 11, 12, 2000, -4, -1])
def test_a_short_or_long_table_is_refused(length):
    for table in (rig.table()[:length], rig.table() + bytes(abs(length) + 1)):
        with pytest.raises(TableError):
            Monitor(memoryview(table), 360000, events.new_outbox())


@pytest.mark.parametrize("fs", [0, 124.9, 1000.1])
def test_other_rates_are_refused(fs):
    with pytest.raises(ValueError, match="125 to 1000"):
        rig.new_monitor(fs)


def test_a_network_with_too_few_answers_is_refused():
    model = export.from_stored(store.load(export.SHIPPED))
    with pytest.raises(TableError):
        Monitor(
            memoryview(export.table(model | {"beat": model["qrs"]})), 360000, events.new_outbox()
        )


def test_a_new_shape_never_takes_the_normal_template():
    s = rig.new_monitor()[0].state
    s[state.BANK + state.COUNT : state.BANK_END : state.RECORD_WORDS] = 9000
    s[state.BANK + state.COUNT] = 5000
    s[state.THIS + state.MISFIT] = 2 * state.SAME
    templates.enrol(s)
    assert s[state.MATCH_AT] != s[state.NORMAL_AT] == state.BANK
