"""Dating segments from their ties, and keeping the date through every format."""

import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import read
from ecgwear.errors import EcgwearError
from ecgwear.protocol.diary import Diary, Restart, Tie, tie_request
from ecgwear.protocol.stream import Samples, Segment
from ecgwear.records.annotations import symptom_notes
from ecgwear.records.capture_writer import CaptureWriter
from ecgwear.records.dating import Dating, parse_start
from ecgwear.records.joining import join
from ecgwear.records.recording import Recording
from ecgwear.records.ties import Piece, date_pieces
from ecgwear.records.writers import write_edf, write_wfdb
from tests.diaries import as_events, card_file, mark_request, note_requests
from tools.rig import steady_heart

FS, HOUR = 250, 3600
MORNING = datetime.fromisoformat("2026-03-01T07:00:00+01:00")


def _after(seconds):
    return MORNING + timedelta(seconds=seconds)


def _piece(number, start_s, length_s, ties_s, ppm=50, restart=None, late_s=0):
    """All in true seconds after MORNING."""
    rate = FS * (1 + ppm / 1e6)
    ties = [Tie(round((at_s + late_s - start_s) * rate), _after(at_s)) for at_s in ties_s]
    return Piece(number, FS, round(length_s * rate), Diary(ties, {}, restart))


def _worst_s(dating, piece, start_s, length_s):
    ends = (
        dating.start - _after(start_s),
        dating.at(piece.length / FS) - _after(start_s + length_s),
    )
    return max(abs(each.total_seconds()) for each in ends)


def test_a_tie_dates_the_hours_before_it_and_says_how_well():
    piece = _piece(1, 0, 10 * HOUR, [10 * HOUR - 60, 10 * HOUR])
    (dating,) = date_pieces([piece])
    assert dating.start.utcoffset() == MORNING.utcoffset() and abs(dating.drift_ppm) < 1
    assert _worst_s(dating, piece, 0, 10 * HOUR) == pytest.approx(1.8, abs=0.05) == dating.error_s


@given(st.floats(-100, 100), st.floats(0, 0.2))
def test_two_distant_ties_correct_the_drift_beyond_them_too(ppm, late_s):
    piece = _piece(1, 0, 24 * HOUR, [6 * HOUR, 18 * HOUR], ppm, late_s=late_s)
    (dating,) = date_pieces([piece])
    assert dating.drift_ppm == pytest.approx(ppm, abs=0.7)
    assert _worst_s(dating, piece, 0, 24 * HOUR) < late_s + 0.05


@given(st.floats(-50, 50), st.floats(0.02, 0.98), st.floats(-0.7, 0.7), st.booleans())
def test_a_restart_carries_the_time_from_the_mornings_tie_to_the_evenings(ppm, share, wrong_s, off):
    cut_s, day_s = share * 15 * HOUR, 15 * HOUR
    spans_s = [(0, cut_s), (cut_s + 3, day_s - cut_s - 3)]
    pieces = [
        _piece(1, *spans_s[0], [10], ppm),
        _piece(2, *spans_s[1], [day_s - 10], ppm, Restart(3 + wrong_s, off)),
    ]
    for dating, piece, span_s in zip(date_pieces(pieces), pieces, spans_s, strict=True):
        assert _worst_s(dating, piece, *span_s) < 0.85


@pytest.mark.parametrize(
    ("number", "off_s", "dated"), [(2, 0, True), (2, 90, False), (3, 0, False)]
)
def test_a_piece_without_a_tie_is_dated_only_if_its_neighbours_bear_it_out(number, off_s, dated):
    pieces = [
        _piece(1, 0, HOUR, [10]),
        _piece(number, HOUR + 3 + off_s, HOUR, [], restart=Restart(3, True)),
        _piece(number + 1, 2 * HOUR + 6 + off_s, HOUR, [3 * HOUR], restart=Restart(3, False)),
    ]
    first, middle, last = date_pieces(pieces)
    assert (middle is not None) == dated and date_pieces(pieces[:2])[1] is None
    assert _worst_s(first, pieces[0], 0, HOUR) < 0.25
    assert _worst_s(last, pieces[2], 2 * HOUR + 6 + off_s, HOUR) < 0.25
    assert not dated or _worst_s(middle, pieces[1], HOUR + 3, HOUR) < 0.25


def test_the_drift_found_in_one_piece_corrects_another():
    pieces = [_piece(1, 0, 5 * HOUR, [0, 5 * HOUR]), _piece(2, 6 * HOUR, 9 * HOUR, [15 * HOUR])]
    assert _worst_s(date_pieces(pieces)[1], pieces[1], 6 * HOUR, 9 * HOUR) < 0.1


def test_a_slow_tie_and_a_wrong_clock_are_outvoted():
    piece = _piece(1, 0, 3 * HOUR, [0, HOUR, 2 * HOUR])
    slow, wrong = Tie(5 * FS, _after(3.5)), Tie(3 * HOUR * FS, _after(3 * HOUR + 300))
    piece.diary.ties.extend([slow, wrong])
    (dating,) = date_pieces([piece])
    assert _worst_s(dating, piece, 0, 3 * HOUR) < 0.1
    assert dating.error_s == pytest.approx(300, abs=1)  # the report owns up to the disagreement


ZONES = st.none() | st.integers(-720, 840).map(lambda minutes: timezone(timedelta(minutes=minutes)))


@given(
    st.datetimes(datetime(1900, 1, 1), datetime(2199, 1, 1), timezones=ZONES),
    st.integers(-20_000, 20_000),
    st.integers(0, 10**6),
)
def test_a_wfdb_header_keeps_a_dating(tmp_path_factory, start, centi_ppm, deci_s):
    start = start.replace(microsecond=start.microsecond // 1000 * 1000)
    dating = Dating(start, centi_ppm / 100, deci_s / 10 if start.tzinfo else None)
    path = tmp_path_factory.getbasetemp() / "dated"
    write_wfdb(path, Recording("dated", np.arange(9.0), FS, dating=dating))
    assert read(path).dating == dating and read(path).dating.text() == dating.text()
    assert read(path).start == wfdb.rdheader(str(path)).base_datetime == start.replace(tzinfo=None)


def _edf_start(path):
    with pyedflib.EdfReader(str(path)) as reader:
        return reader.getStartdatetime()


def test_an_edf_file_takes_the_drift_into_its_rate(tmp_path):
    dating = Dating(_after(0.7), 50)
    write_edf(tmp_path / "a.edf", Recording("a", np.arange(HOUR * FS) % 9.0, FS, dating=dating))
    found = read(tmp_path / "a.edf")
    assert _edf_start(tmp_path / "a.edf") == datetime(2026, 3, 1, 7, 0, 1)
    assert len(found.signal) == HOUR * FS
    assert found.duration_s == pytest.approx(HOUR - 0.18, abs=0.005)


@pytest.mark.parametrize("text", ["", "08:30", "2026-03-01", "1/3/2026 08:30", "0001-01-01T00:00"])
def test_a_start_that_could_be_misread_is_refused(text):
    with pytest.raises(EcgwearError, match="as in 2026-03-01T08:30"):
        parse_start(text)


def test_a_capture_is_dated_and_marked_even_if_it_is_never_closed(tmp_path):
    writer = CaptureWriter(tmp_path)
    writer.take(Segment(3, "", FS, 750.0, 0, "mV", "ECG", "electrodes", "monitor", None, 1000))
    requests = [tie_request(MORNING), mark_request(20), mark_request(1200)]
    for event in as_events([*requests, *note_requests(1200, "Étourdi, debout")], now=1125):
        writer.take(event)
    writer.take(Samples(1000, np.zeros(500, np.int16)))
    assert read(tmp_path / "capture").dating.text() == "2026-03-01T06:59:59.500+01:00"
    assert symptom_notes(tmp_path / "capture") == [(200, '"', 0, "Symptom")]
    writer.close()
    assert symptom_notes(tmp_path / "capture") == [(200, '"', 0, "Étourdi, debout")]
    assert writer.written[0].summary()["start"] == "2026-03-01T06:59:59.500+01:00"


@given(st.lists(st.tuples(st.integers(1, 2000), st.integers(125, 2000)), min_size=1), st.randoms())
def test_joining_moves_no_sample_or_mark_from_its_time(spans, random):
    pieces, at = [], 0
    for length, gap in spans:
        signal, dating = at + np.arange(float(length)), Dating(_after(at / FS))
        pieces.append(Recording("a", signal, FS, dating=dating, symptoms={0: str(at)}))
        at += length + gap
    random.shuffle(pieces)
    joined = join(pieces)
    (present,) = np.nonzero(np.isfinite(joined.signal))
    assert len(present) == sum(length for length, _ in spans)
    assert (joined.signal[present] == present).all() and joined.dating.start == MORNING
    assert [int(text) for text in joined.symptoms.values()] == list(joined.symptoms)


def test_pieces_that_overlap_or_differ_are_refused():
    first = Recording("first", np.zeros(60 * FS), FS, dating=Dating(MORNING))
    later = replace(first, name="later", dating=Dating(_after(59)))
    assert np.isfinite(join([first, later]).signal).sum() == 120 * FS  # within a clock's error
    with pytest.raises(EcgwearError, match="later begins 40 s before first ends"):
        join([first, replace(later, dating=Dating(_after(20)))])
    with pytest.raises(EcgwearError, match="at 500 Hz, but first is ECG in mV at 250 Hz"):
        join([first, replace(later, fs=500)])


NOTE = '=SUM(1) <b>"café"</b>'


@pytest.fixture
def card(tmp_path):
    """A tied recording with a marked pause, one that never met a central, and an empty one."""
    folder, signal = tmp_path / "recorded", steady_heart(40, range(20, 25)).signal
    folder.mkdir()
    requests = [tie_request(_after(30)), mark_request(26 * FS), *note_requests(26 * FS, NOTE)]
    (folder / "00000001.ecg").write_bytes(card_file(1, signal, as_events(requests, now=30 * FS)))
    (folder / "00000002.ecg").write_bytes(card_file(2, signal[:5000], as_events([mark_request(9)])))
    (folder / "00000003.ecg").write_bytes(card_file(3, signal[:0], []))
    return folder


@pytest.mark.parametrize("suffix", ["hea", "edf", "csv"])
def test_a_conversion_keeps_the_time_and_the_marks(cli, card, tmp_path, suffix):
    out = tmp_path / f"out.{suffix}"
    assert cli("convert", card / "00000001.ecg", out).code == 0
    found = read(out)
    assert (_edf_start(out) if suffix == "edf" else found.start) == datetime(2026, 3, 1, 7)
    assert found.fs == pytest.approx(FS)
    np.testing.assert_allclose(found.signal, read(card / "00000001.ecg").signal, atol=1e-3)
    assert "café".encode() in (tmp_path / "out.beat" if suffix == "hea" else out).read_bytes()
    assert cli("convert", out, tmp_path / "b.hea", "--start", "2027-01-02 03:04").code == 0
    assert read(tmp_path / "b").start == datetime(2027, 1, 2, 3, 4)


def test_a_report_has_clock_times_or_says_that_it_has_none(cli, card, tmp_path):
    assert cli("analyze", *sorted(card.iterdir())[:2], "--out", tmp_path, "--jobs", 1).code == 0
    numbers = json.loads((tmp_path / "00000001.json").read_bytes())
    assert numbers["symptoms"] == [
        {"at_s": 26, "text": NOTE, "clock_time": Dating(_after(26)).text()}
    ]
    page = (tmp_path / "00000001.html").read_text("utf-8")
    assert "01 Mar 2026, 07:00 UTC+01:00" in page and NOTE not in page
    assert "07:00:26</th><td>=SUM(1) &lt;b&gt;&quot;café&quot;&lt;/b&gt;</td><td>Pause<" in page
    assert ",2026-03-01T07:00:19.5" in (tmp_path / "00000001.alerts.csv").read_text()
    assert "no time of day" in (tmp_path / "00000002.html").read_text("utf-8")

    again = ["analyze", card / "00000002.ecg", "--out", tmp_path, "--resume", "--json"]
    numbers = json.loads(cli(*again, "--start", "2026-03-01T09:15").out)["records"]["00000002"]
    assert numbers["start"] == "2026-03-01T09:15:00"
    assert "one recording" in cli("analyze", card, "--out", tmp_path, "--start", MORNING).err


def test_a_days_pieces_make_one_report(cli, card, tmp_path):
    command = ["analyze", card, "--join", "--out", tmp_path]
    refused = cli(*command)
    assert refused.code == 1 and "no time of day: 00000002" in " ".join(refused.err.split())
    ran = cli(*command, "--start", "2026-03-01T07:01")
    assert ran.code == 0 and "00000003.ecg holds no samples" in ran.err
    numbers = json.loads((tmp_path / "00000001-joined.json").read_bytes())
    assert numbers["duration_s"] == 80 and numbers["readable_pct"] <= 75
    times = [mark["clock_time"][11:] for mark in numbers["symptoms"]]
    assert times == ["07:00:26.000+01:00", "07:01:00.036+01:00"]
    assert [episode["name"] for episode in numbers["episodes"]].count("pause") == 1
