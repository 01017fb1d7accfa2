"""The measuring monitor: its rows, its alerts, its guards, and one result on every runtime."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgcore import events, intervals, tables
from ecgwear.analysis.detection import StreamDetector
from ecgwear.errors import EcgwearError
from ecgwear.models import export
from ecgwear.models.intervals import board
from ecgwear.protocol import findings
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.records.recording import INVALID
from tests.boards import excerpt
from tests.host.markov.synthetic import marked_ecg
from tools import unix_port, xtensa
from tools.rig import host_rows


def counts(seconds=60, fs=250, gain=1000, offset=0, **shape):
    return np.rint(marked_ecg(seconds, fs, **shape).signal * gain + offset).astype(np.int16)


def detect(samples, fs=250, gain=1000, **choices):
    return findings.from_rows(host_rows(samples, fs, **choices), fs, gain)


def sections(*tags):
    return {tag: export.shipped_section(tag) for tag in tags}


@functools.cache
def real():
    samples = for_board(excerpt(120))[0].samples.copy()
    samples[12_000:13_500] = INVALID
    return samples, host_rows(samples, 360)


@pytest.mark.parametrize(
    ("fs", "gain", "offset"),
    [(125, 1000, 0), (250, 100, 2048), (360, 25_000, -9000), (513.625, 400, -20), (1000, 1000, 0)],
)
def test_known_waves_are_measured_at_any_rate_and_gain(fs, gain, offset):
    found = detect(counts(60, fs, gain, offset), fs, gain).measurements
    assert len(found) == 2
    for each in found:
        assert (each.pr_ms, each.qrs_ms, each.qt_ms) == pytest.approx((160, 90, 390), abs=16)
        assert (each.index / fs) % 1 == pytest.approx(0.5, abs=0.012)
        times = {"P": -108, "Q": 15, "R": 40, "S": 65, "T": 292}
        assert set(each.peak_times_ms) >= set("PRST")
        for wave, time_ms in each.peak_times_ms.items():
            assert time_ms == pytest.approx(times[wave], abs=16)
        heights = [each.peak_heights[wave] for wave in "PRT"]
        assert heights == pytest.approx([0.15, 1.2, 0.3], rel=0.2)


@pytest.mark.parametrize("bpm", [40, 75, 120])
def test_qtc_is_fridericias(bpm):
    (found,) = detect(counts(30, bpm=bpm)).measurements
    assert found.qtc_ms == pytest.approx(found.qt_ms * (bpm / 60) ** (1 / 3), abs=2)


def test_without_a_p_wave_there_is_no_pr():
    (found,) = detect(counts(30, p_mv=0)).measurements
    assert found.pr_ms is None


def test_a_poor_signal_gives_nothing():
    noise = np.random.default_rng(0).normal(0, 300, 250 * 120)
    assert not detect(noise.astype(np.int16)).measurements
    assert not detect(np.zeros(250 * 60, np.int16)).measurements
    assert not detect(counts(t_mv=0.02, noise_mv=0.2)).measurements


def test_electrode_motion_alone_gives_nothing(database):
    digital, fs = for_board(read(database("nstdb") / "em", 0))
    assert not detect(digital.samples, fs).measurements


def test_a_sustained_long_qtc_alerts_and_ends():
    normal, long = counts(90), counts(150, qtc_s=0.56)
    found = detect(np.concatenate([normal, long, normal, normal]))
    (alert,) = [alert for alert in found.alerts if alert.name == "long_qtc"]
    assert 90 < alert.onset / 250 < 150 and 240 < alert.end / 250 < 300
    assert alert.delay_s == pytest.approx(72, abs=2)
    brief = detect(np.concatenate([normal, long[: 250 * 40], normal]))
    assert max(each.qtc_ms for each in brief.measurements) > 500
    assert "long_qtc" not in {alert.name for alert in brief.alerts}


def test_limits_can_be_set_and_are_checked():
    limits = {"qrs_ms": 80, "qtc_ms": 350, "interval_readings": 1, "pause_ms": 2000}
    found = detect(counts(30), limits=limits)
    ends = {a.name: a.end for a in found.alerts if a.name in ("long_qtc", "wide_qrs")}
    assert ends == {"long_qtc": 7499, "wide_qrs": 7499}
    with pytest.raises(EcgwearError, match="qtc_ms is out of range"):
        StreamDetector(250, limits={"qtc_ms": 10})


def test_an_episode_ends_when_nothing_can_be_measured_for_five_minutes():
    samples = np.concatenate([counts(100, qtc_s=0.56), np.full(250 * 400, INVALID, np.int16)])
    (alert,) = [alert for alert in detect(samples).alerts if alert.name == "long_qtc"]
    assert alert.end / 250 == pytest.approx(415, abs=1)


def test_sections_are_optional_and_change_nothing_else():
    samples, rows = real()
    assert {row[0] for row in rows} >= {events.INTERVALS, events.PEAK_TIMES, events.PEAK_HEIGHTS}
    waves = host_rows(samples, 360, model=sections(b"BEAT", b"WAVE"))
    assert waves == [row for row in rows if row[0] <= events.INTERVALS]
    alone = host_rows(samples, 360, model=sections(b"BEAT"), limits={"qtc_ms": 480})
    assert alone == [row for row in rows if row[0] < events.INTERVALS]


@settings(max_examples=15, deadline=None)
@given(st.lists(st.integers(0, 43_200), max_size=60))
def test_rows_do_not_depend_on_the_pieces(cuts):
    samples, rows = real()
    detector = StreamDetector(360)
    parts = [detector.feed(piece) for piece in np.split(samples, sorted(cuts))]
    assert list(map(tuple, np.concatenate([*parts, detector.finish()]).tolist())) == rows


def test_decoding_is_done_before_its_report_is_due():
    for fs in (125, 167, 250, 1000):
        detector = StreamDetector(fs)
        detector.feed(counts(25, fs, bpm=150))
        assert detector.core.state[intervals.STAGE] == intervals.DECODED


@settings(max_examples=150, deadline=None)
@given(st.booleans(), st.data())
def test_a_damaged_section_is_refused_or_stays_inside_the_memory(is_peaks, data):
    both = [bytearray(export.shipped_section(tag)) for tag in (b"WAVE", b"PEAK")]
    table = both[is_peaks]
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, 30) | st.integers(-330, -1))
        table[at] = data.draw(st.integers(0, 255))
    try:
        intervals.check(memoryview(table), is_peaks)
    except tables.TableError:
        return
    beat = np.sin(np.arange(144) / 3) * np.exp(-np.abs(np.arange(144) - 50) / 20)
    found = board.decode_beat(beat, 800, *both)
    np.testing.assert_allclose(found.beat, beat - beat.mean(), atol=1e-3)
    assert max(*found.entered, *found.peaks) < 144


@pytest.mark.parametrize("tag", [b"WAVE", b"PEAK"])
@pytest.mark.parametrize("change", [lambda t: t[:-1], lambda t: t + b"\0", lambda t: b""])
def test_a_section_of_the_wrong_length_is_refused(tag, change):
    parts = sections(b"BEAT", b"WAVE", b"PEAK")
    with pytest.raises(EcgwearError, match="unsound WAVE or PEAK"):
        StreamDetector(250, parts | {tag: change(parts[tag])})


def test_micropython_gives_the_same_rows_without_allocating(tool):
    tool("micropython")
    samples, rows = real()
    ran = unix_port.run(
        """
        import micropython
        from array import array
        from ecgcore import detectors, events, tables

        def main():
            samples, out = array("H", inputs["samples"]), events.new_outbox()
            detector = detectors.build("monitor", tables.unpack(inputs["tables"]), 360000, out)
            rows, used, at = array("i", bytes(40000)), 0, 0
            micropython.heap_lock()
            while at <= len(samples):
                if at < len(samples):
                    at = detector.feed(samples, at, min(at + 3, len(samples)))
                else:
                    detector.finish()
                    at += 1
                for word in range(7 * out[0]):
                    rows[used + word] = out[1 + word]
                used += 7 * out[0]
                out[0] = 0
            micropython.heap_unlock()
            outputs["rows"] = rows[:used]

        main()
        """,
        samples=samples,
        tables=export.table_file(export.sections()),
    )
    found = np.frombuffer(ran.outputs["rows"], np.int32).reshape(-1, events.ROW)
    assert list(map(tuple, found.tolist())) == rows


def test_the_monitor_reports_a_beat_well_before_it_is_averaged():
    """Even the last before a pause. Were it late, the rows would depend on the pieces."""
    samples = np.concatenate([counts(8.3), np.zeros(1500, np.int16), counts(20, bpm=22)])
    detector, lags = StreamDetector(250), []
    for stop in range(5, len(samples), 5):
        rows = detector.feed(samples[stop - 5 : stop])
        lags += list(stop - rows[rows[:, 0] == events.BEAT, 1])
    assert 2 < max(lags) / 250 < 3.4


@pytest.mark.parametrize("gain", [200, -26_000])
def test_xtensa_code_does_the_same(tool, gain):
    tool("qemu-xtensa")
    samples = counts(26, gain=gain, noise_mv=0.01)
    samples[3600:3603] = INVALID
    detector = StreamDetector(250)
    detector.feed(samples[:3500])
    with xtensa.record() as trace:
        rows = detector.feed(samples[3500:])
    assert events.PEAK_HEIGHTS in rows[:, 0]
    xtensa.replay(trace)
