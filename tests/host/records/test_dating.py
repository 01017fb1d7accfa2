"""Dating segments from their ties, and keeping the date through every format."""

import csv
import json
import struct
from dataclasses import replace
from datetime import datetime, time, timedelta, timezone
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from hypothesis import example, given
from hypothesis import strategies as st

from ecgcore import wire
from ecgwear import read
from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.protocol.diary import Diary, Restart, Tie, tie_request
from ecgwear.protocol.stream import Samples, Segment
from ecgwear.records.annotations import symptom_notes
from ecgwear.records.capture_writer import CaptureWriter
from ecgwear.records.dating import Dating, parse_start
from ecgwear.records.edf_writer import write_edf
from ecgwear.records.recording import Recording
from ecgwear.records.splicing import join
from ecgwear.records.ties import Piece, date_pieces
from ecgwear.records.writers import write_wfdb
from tests.diaries import as_events, card_file, mark_request, note_requests
from tools.rig import steady_heart

FS, HOUR = 250, 3600
MORNING = datetime.fromisoformat("2026-03-01T07:00:00+01:00")


def _after(seconds):
    return MORNING + timedelta(seconds=seconds)


def _piece(number, start_s, length_s, ties_s, ppm=50, restart=None, late_s=0, clock=0):
    """All in true seconds after MORNING."""
    rate = FS * (1 + ppm / 1e6)
    ties = [Tie(round((at_s + late_s - start_s) * rate), _after(at_s), clock) for at_s in ties_s]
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


def _cut_day(ppm, share, off_s, restart):
    """Each piece's worst error and its own estimate, with a tie in the morning and the evening."""
    cut_s, day_s = share * 15 * HOUR, 15 * HOUR
    spans_s = [(0, cut_s), (cut_s + 3 + off_s, day_s - cut_s - 3 - off_s)]
    pieces = [_piece(1, *spans_s[0], [10], ppm), _piece(2, *spans_s[1], [day_s - 10], ppm, restart)]
    dated = zip(date_pieces(pieces), pieces, spans_s, strict=True)
    return [(_worst_s(dating, piece, *span_s), dating.error_s) for dating, piece, span_s in dated]


@given(st.floats(-50, 50), st.floats(0.02, 0.98), st.floats(-0.7, 0.7))
def test_a_restart_carries_the_time_from_the_mornings_tie_to_the_evenings(ppm, share, wrong_s):
    assert all(
        worst_s < 0.85 for worst_s, _ in _cut_day(ppm, share, 0, Restart(3 + wrong_s, False))
    )


@given(st.floats(-50, 50), st.floats(0.02, 0.98), st.floats(0, 30))
@example(50, 0.4, 6)
def test_a_power_cut_is_not_taken_for_drift(ppm, share, off_s):
    errors = _cut_day(ppm, share, off_s, Restart(3, True))
    for (worst_s, error_s), hours in zip(errors, (15 * share, 15 - 15 * share), strict=True):
        assert worst_s < min(error_s + 0.06, abs(ppm) / 1e6 * hours * HOUR + 0.01)


def test_a_fast_clock_shows_even_through_a_power_cut_if_that_is_brief():
    assert all(worst_s < 0.1 for worst_s, _ in _cut_day(50, 0.4, 0, Restart(3, True)))


@pytest.mark.parametrize(
    ("number", "cuts", "off_s", "tied", "dated"),
    [
        (2, (False, True), 900, (True, False), True),
        (2, (True, False), 900, (False, True), True),
        (2, (False, True), 900, (True, True), True),
        (2, (False, False), 0, (True, True), True),
        (2, (True, True), 0, (True, True), True),
        (2, (True, True), 45, (True, True), False),
        (2, (True, False), 0, (True, False), False),
        (3, (False, False), 0, (True, False), False),
    ],
)
def test_a_piece_without_a_tie_is_dated_if_its_restarts_tell(number, cuts, off_s, tied, dated):
    starts_s = np.cumsum([0, *(HOUR + 3 + off_s * cut for cut in cuts)]).tolist()
    restarts = [Restart(3, cut) for cut in cuts]
    pieces = [
        _piece(1, 0, HOUR, [10] * tied[0]),
        _piece(number, starts_s[1], HOUR, [], restart=restarts[0]),
        _piece(number + 1, starts_s[2], HOUR, [starts_s[2] + HOUR] * tied[1], restart=restarts[1]),
    ]
    datings = date_pieces(pieces)
    assert (datings[1] is not None) == dated
    for dating, piece, start_s in zip(datings, pieces, starts_s, strict=True):
        limit_s = 0.25 if piece.diary.ties or (all(tied) and not off_s) else 0.4
        assert not dating or _worst_s(dating, piece, start_s, HOUR) < limit_s


def test_a_restart_that_the_ties_belie_is_not_believed():
    """As when the card lost the end of a piece."""
    pieces = [
        _piece(n + 1, n * HOUR + 90 * n, HOUR, [], restart=Restart(3, False)) for n in range(3)
    ]
    pieces[0].diary.ties.append(Tie(0, MORNING))
    pieces[2].diary.ties.append(Tie(0, _after(2 * HOUR + 180)))
    first, middle, last = date_pieces(pieces)
    assert (first.start, middle, last.start, last.drift_ppm) == (MORNING, None, _after(7380), 0)


@pytest.mark.parametrize("apart_s", [-1.5, 1.5])
@pytest.mark.parametrize("hours", [0.01, 0.2, 1, 3, 5, 8, 15])
def test_two_centrals_that_disagree_make_no_wild_drift(hours, apart_s):
    piece = _piece(1, 0, 15 * HOUR, [5], 0)
    piece.diary.ties.extend(_piece(1, 0, 0, [hours * HOUR], 0, None, apart_s, clock=7).diary.ties)
    (dating,) = date_pieces([piece])
    assert abs(dating.drift_ppm) < 40
    assert _worst_s(dating, piece, 0, 15 * HOUR) < 1.25 * dating.error_s


@pytest.mark.parametrize("apart_s", [-1.5, 1.5, 1e9])
@pytest.mark.parametrize(
    ("ppm", "first_s", "second_s"),
    [
        (0, [0], [HOUR]),
        (0, [0], [4 * HOUR]),
        (50, range(0, 4 * HOUR, 600), range(4 * HOUR, 7 * HOUR, 600)),
        (50, range(0, 3 * HOUR, 600), [12 * HOUR]),
        (-50, range(0, 15 * HOUR, 600), [7 * HOUR + 300]),
    ],
)
def test_a_clock_that_is_set_leaves_the_drift_alone(ppm, first_s, second_s, apart_s):
    piece = _piece(1, 0, 15 * HOUR, first_s, ppm)
    for tie in _piece(1, 0, 0, second_s, ppm).diary.ties:
        piece.diary.ties.append(replace(tie, moment=tie.moment - timedelta(seconds=apart_s)))
    (dating,) = date_pieces([piece])
    assert dating.drift_ppm == pytest.approx(ppm, abs=2)
    assert max(_worst_s(dating, piece, 0, 15 * HOUR), abs(apart_s) - 0.1) < dating.error_s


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
    assert found.dating.text() == dating.text() and len(found.signal) == HOUR * FS
    assert found.duration_s == pytest.approx(HOUR - 0.18, abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "08:30",
        "2026-03-01",
        "1/3/2026 08:30",
        "0001-01-01T00:00",
        "2026-03-01+01:00",
        "2026-03-01T08.30+01:00",
        "2026-03-01T08:30.5",
        "2026-03-01 08:30 CET",
        "2026-02-30 08:30",
    ],
)
def test_a_start_that_could_be_misread_is_refused(text):
    with pytest.raises(EcgwearError, match="as in 2026-03-01T08:30"):
        parse_start(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (" 2026-03-01 8:30 ", "08:30"),
        ("2026-03-01 8:30 pm", "20:30"),
        ("2026-03-01 12:05:00 AM", "00:05"),
        ("2026-03-01t08:30:15,25z", "08:30:15.25+00:00"),
        ("2026-03-01 08:30:15 -0330", "08:30:15-03:30"),
        ("2026-03-01 08:30 UTC+01:00", "08:30+01:00"),
    ],
)
def test_a_start_is_read_as_people_type_it(text, meant):
    assert (
        parse_start(text).isoformat() == datetime.fromisoformat(f"2026-03-01T{meant}").isoformat()
    )


def test_an_edf_file_of_another_program_is_dated_to_the_fraction(tmp_path):
    signal, day = edfio.EdfSignal(np.arange(500.0), FS, label="ECG"), MORNING.date()
    for date, start in ((day, datetime(2026, 3, 1, 17, 0, 9, 250_000)), (None, None)):
        told = {"recording": edfio.Recording(startdate=date), "annotations": []}
        edfio.Edf([signal], starttime=time(17, 0, 9, 250_000), **told).write(tmp_path / "a.edf")
        assert read(tmp_path / "a.edf").start == start


@pytest.fixture
def dated(tmp_path):
    dating = Dating(_after(0.7), 50, 0.2)
    write_wfdb(tmp_path / "in", replace(steady_heart(40, range(20, 25)), dating=dating))
    return tmp_path / "in"


def test_a_dated_table_has_only_the_columns_and_rows_that_programs_expect(cli, dated, tmp_path):
    out = tmp_path / "out.csv"
    assert cli("convert", dated, out).code == 0
    assert np.loadtxt(out, delimiter=",", skiprows=1).shape == (40 * FS, 2)
    assert pd.read_csv(out).dtypes.to_dict() == {"time [s]": float, "ECG [mV]": float}
    assert len(list(csv.DictReader(out.read_text().splitlines()))) == 40 * FS
    for command in ("detect", "analyze"):
        assert cli(command, dated, "--out", tmp_path / command).code == 0
        for suffix in ("alerts.csv", "measurements.csv"):
            released = Path(__file__).parents[2] / f"released/capture-1/capture.{suffix}"
            assert list(pd.read_csv(tmp_path / command / f"in.{suffix}")) == list(
                pd.read_csv(released)
            )


def test_clock_times_are_a_column_for_those_who_ask(cli, dated, card, tmp_path):
    out = tmp_path / "out.csv"
    assert cli("convert", dated, out, "--clock-times").code == 0
    assert pd.read_csv(out)["clock time"][39 * FS] == "2026-03-01T07:00:39.698+01:00"
    assert read(out.rename(tmp_path / "alone.csv")).dating.text() == read(dated).dating.text()
    assert cli("detect", dated, "--out", tmp_path, "--clock-times").code == 0
    assert pd.read_csv(tmp_path / "in.alerts.csv")["clock_time"][0][11:21] == "07:00:20.1"
    assert "--start" in cli("convert", card / "00000002.ecg", out, "--clock-times").err
    assert ".csv" in cli("convert", dated, tmp_path / "out.edf", "--clock-times").err


def test_a_table_keeps_its_dating_but_takes_no_others(cli, dated, card, tmp_path):
    out = tmp_path / "out.csv"
    assert cli("convert", dated, out).code == 0
    assert read(out).dating == read(dated).dating
    assert read(out).dating.text() == "2026-03-01T07:00:00.700+01:00"
    heading, *rows = out.read_text().splitlines(keepends=True)
    out.write_text("".join([heading, *rows[FS:]]))
    with pytest.warns(EcgwearWarning, match="it is for 10,000 samples, not 9,750"):
        assert read(out).dating is None
    (tmp_path / "out.csv.clock.json").write_text("[]")
    with pytest.warns(EcgwearWarning, match="out.csv.clock.json is damaged"):
        assert read(out).dating is None
    assert cli("convert", card / "00000002.ecg", out, "--force").code == 0
    assert read(out).dating is None


@pytest.mark.parametrize(
    ("row", "meant"),
    [("2026-03-01 07:00:0{},-100", "07:00:00"), ("2026-03-01,07:00:0{} PM,-10", "19:00:00")],
)
def test_a_sample_beside_a_tables_first_time_is_not_its_zone(tmp_path, row, meant):
    (tmp_path / "a.csv").write_text("".join(f"{row.format(f'{n / FS:.3f}')}\n" for n in range(500)))
    assert read(tmp_path / "a.csv").dating.text() == f"2026-03-01T{meant}.000"


@pytest.mark.parametrize("told", ["above", "in each row"])
def test_a_marked_table_without_its_first_rows_is_dated_from_the_first_left(tmp_path, told):
    lines = [f"Start,{MORNING.isoformat()}"] * (told == "above")
    lines.append("time [s],ECG [mV],mark" + ",clock time" * (told != "above"))
    for n in range(10 * FS, 12 * FS):
        clock = f",{Dating(MORNING).text(n / FS)}" * (told != "above")
        lines.append(f"{n / FS:.4f},{n % 7 / 10},{'Symptom' * (n == 11 * FS)}{clock}")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found = read(tmp_path / "a.csv")
    assert (found.dating.start, found.symptoms) == (_after(10), {FS: "Symptom"})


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
    assert found.dating.text() == Dating(MORNING).text()
    assert suffix != "edf" or _edf_start(out) == datetime(2026, 3, 1, 7)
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
    assert numbers["episodes"][0]["clock_time"].startswith("2026-03-01T07:00:19.5")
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


@pytest.mark.parametrize("ppm", [-50, 50])
def test_a_whole_days_report_is_corrected_for_drift(cli, tmp_path, ppm):
    """The card has only the 40 s on each side of a restart, where the ties are hours away."""
    rate, heart = FS * (1 + ppm / 1e6), steady_heart(40, range(20, 25)).signal
    cut, evening = 6 * HOUR * FS, 9 * HOUR * FS
    before = np.concatenate([np.full(cut - len(heart), np.nan), heart])
    restart = struct.pack("<Bi5h", wire.RESTART, 0, 300, 0, 0, 0, 0)
    tie = tie_request(_after((cut + 3 * FS + evening) / rate))
    (tmp_path / "1.ecg").write_bytes(
        card_file(1, before, as_events([tie_request(MORNING), mark_request(cut - FS)]))
    )
    (tmp_path / "2.ecg").write_bytes(
        card_file(2, heart, as_events([restart, mark_request(FS), tie], now=evening))
    )
    assert cli("analyze", tmp_path, "--join", "--out", tmp_path / "out").code == 0
    numbers = json.loads((tmp_path / "out/1-joined.json").read_bytes())
    rows = numbers["symptoms"] + [row for row in numbers["episodes"] if row["name"] == "pause"]
    times_s = [
        (datetime.fromisoformat(row["clock_time"]) - MORNING).total_seconds() for row in rows
    ]
    assert times_s == pytest.approx([(cut + s * FS) / rate for s in (-1, 4, -20.5, 22.5)], abs=0.1)
