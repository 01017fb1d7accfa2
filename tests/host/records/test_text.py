import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.records.text import rows, run_on
from tests.tables import COUNTS, MV, lines

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")

CLEAN = "time [s],ecg [mV]\n" + lines("{s:.3f},{mv:.3f}")


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAME = {
    "semicolons": european(CLEAN),
    "tabs and commas": european(CLEAN).replace(";", "\t"),
    "quoted commas": '"' + european(CLEAN).replace(";", '","').replace("\n", '"\n"')[:-1],
    "points in the times only": "time [s];ecg [mV]\n"
    + lines("{s:.3f};{mv:.3f}").replace(";0.", ";0,").replace(";-0.", ";-0,"),
    "a rate with an exponent": "Sample rate,2.5e+02\necg [mV]\n" + lines("{mv}"),
    "grouped nanoseconds": "time,ecg [mV]\n"
    + "".join(f'"{10**18 + n * 4_000_000:,}",{mv}\n' for n, mv in enumerate(MV)),
    "titles": "Study 12, visit 3\n2024\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n", 9).replace("\n2.", "\n,\n2.") + "\n,\n",
    "case": CLEAN.upper(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "cut in the time": CLEAN + "6.0",
    "cut after the time": CLEAN + "6.000,",
    "cut in the number": CLEAN + "6.000,-",
    "padding": CLEAN.replace(",", " , ").replace("\n", ",\n"),
    "true minus": CLEAN.replace("-", "\u2212"),
    "suffixes": "idx,ECG_uV,time_ms,note\n" + lines("{n},{uv:.0f},{ms:.0f},ok"),
    "units row": "'Elapsed time','MLII'\n'mm:ss.mmm','mV'\n" + lines("'0:{s:06.3f}',{mv}"),
    "dates": "when,hr,Lead II (V)\n" + lines("2026-03-01T10:00:{s:06.3f}Z,60,{mv}e-3"),
    "spaces": "# t[s] ecg[mV]\n" + lines(" {s:.3f}   {mv}"),
    "name in the heading": "t [s],ECG of Zed [mV]\n" + lines("{s},{mv}"),
    "wide characters": CLEAN.replace("[mV]", "\uff08M V\uff09").replace("0.1", "\uff10\uff0e1"),
    "dashes for units": CLEAN.replace("\n", "\n-,-\n", 1),
    "month names": "time\tecg_mV\n" + lines("5 Jan 2026 10:00:{s:06.3f}\t{mv}"),
    "stated rate": "Sampling frequency: 250 Hz\nLow-pass 40 Hz\nECG (mV)\n" + lines("{mv}"),
    "unit from the step": "timestamp,voltage (mV)\n" + lines("17000000{ms:05.0f},{mv}"),
    "watch": "Name,Zed\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n" + lines("{uv:.3f}"),
    "labels first": "subject,state,time,ecg [mV]\n" + lines("S1,rest,{s},{mv}"),
    "a label a row": "Rate,250 Hz\nkind,ecg [mV]\n" + lines("A,{mv}"),
    "other columns about the ECG": "t,ecg_id,ecg_lead_off,ECG R-R,ECG heartrate,ecg_mV\n"
    + lines("{s},17,0,0.8,75,{mv}"),
    "the ECG's own stamps": "ecg_ts,ecg_mV\n" + lines("{ms:.0f},{mv}"),
    "pandas durations": ",ecg_mV\n" + lines("0 days 00:00:{s:09.6f},{mv}"),
    "matlab durations": "Time,ecg_mV\n" + lines("{s:g} sec,{mv}"),
    "a zone's name": "time,ecg_mV\n" + lines("2026-03-01 10:00:{s:06.3f} CET,{mv}"),
    "dates after times": "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n"
    + lines("'[10:00:{s:06.3f} 25/03/2026]',{mv}"),
    "several sensors": "ECG sample rate: 250\nACC sample rate: 52\necg_mV\n" + lines("{mv}"),
    "filters first": "LPF: 150 Hz\nECG (.05 - 35 Hz)\nFrequency: 250 Hz\necg_mV\n" + lines("{mv}"),
    "german watch": "Name,Zed\nMessrate,250 Hertz\n\nEinheit,µV\n\n"
    + lines("{uv:.1f}").replace(".", ","),
}


@pytest.mark.parametrize("spelling", SAME)
def test_every_spelling_gives_the_clean_result(load, spelling, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 4000)
    found = load(SAME[spelling])
    assert (found.fs, found.units) == (250, "mV")
    np.testing.assert_allclose(found.signal, MV, atol=1e-12)
    assert "Zed" not in repr(found)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp437", "shift_jis", "gbk"]
)
def test_encodings(load, encoding):
    micro = "\u03bc" if encoding in ("shift_jis", "gbk") else "µ"
    found = load(SAME["watch"].replace("µ", micro), encoding, name="Zoë v1.2.CSV")
    assert (found.name, found.lead) == ("Zoë v1.2", "Lead I")
    np.testing.assert_allclose(found.signal, MV, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "fs"),
    [
        (lines("{count}"), 250),
        (lines("{count}").replace("\n", " "), 250),
        ("Ready\n" + lines("{count}").replace("\n", ",")[:-1], 250),
        (lines("{count}") + "5", 250),
        (lines("{n},{count}"), 250),
        (lines("{ms:.0f}\t{count}"), None),
        (lines("23:59:{s:06.3f} -> {count}"), None),
        (lines("10:00:{s:06.3f} -> ecg:{count},bpm:70"), None),
        (lines("ECG: {count} HR: 70"), 250),
        (lines("ECG,{count}"), 250),
        (lines("b'{count}\\r\\n'"), 250),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_serial_logs_and_their_lead_off_marks(load, text, fs, monkeypatch):
    for module in rows, run_on:
        monkeypatch.setattr(module, "_BLOCK_CHARACTERS", 1001)
    found = load(text, fs=fs)
    assert (found.fs, found.units, found.gain) == (250, "adu", 1)
    np.testing.assert_array_equal(found.signal, COUNTS)
    if "\t" not in text and not text.startswith("0,"):
        off = load(text.replace("590", "!"), fs=fs)
        np.testing.assert_array_equal(off.signal, np.where(COUNTS == 590, np.nan, COUNTS))


def test_a_log_over_midnight_with_the_lead_off_at_both_ends(load):
    times = (86398 + np.arange(1500) / 250) % 86400
    cells = ["!" if not 300 <= n < 800 else count for n, count in enumerate(COUNTS)]
    text = "".join(
        f"{t // 3600:02.0f}:{t % 3600 // 60:02.0f}:{t % 60:06.3f} -> {cell}\n"
        for t, cell in zip(times, cells, strict=True)
    )
    for found in load(text), load("\n".join(map(str, cells)) + "\n", fs=250):
        assert (found.fs, len(found.signal), np.isnan(found.signal).sum()) == (250, 1500, 1000)


def test_empty_cells_and_missing_rows_are_gaps(load):
    text = CLEAN.splitlines(keepends=True)
    text[11] = "0.040,\n"
    del text[101:151]
    expected = MV.copy()
    expected[[10, *range(100, 150)]] = np.nan
    np.testing.assert_allclose(load("".join(text)).signal, expected)


@pytest.mark.parametrize("separator", ",.")
def test_thousands_separators_are_not_decimal_signs(load, separator):
    rows = (f"{4 * n}\t" + f"{2 * c:,}".replace(",", separator) for n, c in enumerate(COUNTS))
    found = load("ms\tecg\n" + "\n".join(rows) + "\n")
    np.testing.assert_array_equal(found.signal, 2 * COUNTS)


def test_in_one_column_a_run_of_blank_lines_is_a_gap(load):
    cells = [str(count) for count in COUNTS]
    cells[700:750] = [""] * 50
    with pytest.warns(EcgwearWarning) as caught:
        found = load("\n".join(["ecg", *cells[:9], "", *cells[9:]]) + "\n" * 9, fs=250)
    assert [str(w.message).split(" left")[0] for w in caught] == [
        "a.csv: 50 lines",
        "a.csv: 1 line",
    ]
    np.testing.assert_array_equal(found.signal, [float(cell or "nan") for cell in cells])


def test_a_fractional_rate(load):
    assert load("t,ecg\n" + lines("{s:.6f},{mv}", 513.625)).fs == 513.625
    assert load("Sample Rate,513.625 hertz\n\n" + lines("{mv}")).fs == 513.625


def test_what_is_passed_over_is_said(load):
    with pytest.warns(EcgwearWarning, match=r"1 line without samples skipped \(from line 1502"):
        assert len(load(CLEAN + "Total,17\n").signal) == 1500
    with pytest.warns(EcgwearWarning, match="read as a gap"):
        assert np.isnan(load(CLEAN.replace("\n1.000,", "\n1.000,x")).signal[250])
    with pytest.warns(EcgwearWarning, match="gives 250 Hz, but is read at 500"):
        assert load(CLEAN, fs=500).fs == 500


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no samples"),
        ("time,ecg\n", "holds no samples"),
        ("\0\1\2\3" * 99, "not in a format"),
        (lines("{count}"), "--fs"),
        ("Frequency range: 1-150 Hz\n" + lines("{count}"), "does not say its rate"),
        ("time,ecg\n" + lines("20260301_1000{s:06.3f},{mv}"), "times such as '20260301_1.*--fs"),
        ("time,ecg\n" + lines("{n},{mv}"), "--fs"),
        ("time,a,b\n" + lines("{s},{mv},{count}"), "--lead one of: 0 a, 1 b"),
        ("time,hr\n" + lines("{s},{count}"), "no ECG lead"),
        (CLEAN + CLEAN[18:], "run backward after sample 1,500.*--fs"),
        (CLEAN + CLEAN[CLEAN.index("5.960") :], "run backward"),
        (CLEAN + "4000000,0\n", "holds only 1,501"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refusals_name_the_remedy(load, text, message):
    with pytest.raises(EcgwearError, match=message):
        load(text)


@given(st.lists(st.sampled_from([*'0123456789,;.-:!"\t \n\n\n', "ecg", "t", "->", "e999", "Hz"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.mktemp("text") / "a.txt"
    for text in ("".join(pieces), "".join(pieces) * 200, CLEAN[:400] + "".join(pieces)):
        path.write_text(text)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(EcgwearError):
            assert not np.isinf(read(path, fs=250).signal).any()


@pytest.mark.parametrize(
    ("name", "fs", "samples", "units"),
    [
        ("119-apple-watch.csv", 512, 30720, "mV"),
        ("119-polar-sensor-logger.txt", 130, 7800, "mV"),
        ("bitalino-opensignals.txt", 1000, 22350, "mV"),
        ("polar-h10.csv", 130.161, 78096, "adu"),
    ],
)
def test_device_exports_need_no_options(database, name, fs, samples, units):
    found = read(database("formats/devices") / name)
    assert (found.fs, len(found.signal), found.units) == (fs, samples, units)
    assert 0.5 < np.ptp(found.signal) < 5


def test_opensignals_counts_become_millivolts_and_lost_frames_gaps(load):
    header = (
        '# OpenSignals Text File Format\n# {"x": {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"],'
        ' "column": ["nSeq", "A1", "A2"], "resolution": [4, 10, 10], "device": "bitalino",'
        ' "sampling rate": 100}}\n# EndOfHeader\n'
    )
    body = "".join(f"{n % 16}\t7\t{c}\t\n" for n, c in enumerate(COUNTS) if not 30 <= n < 35)
    expected = (COUNTS / 1024 - 0.5) * 3.3 / 1100 * 1000
    expected[30:35] = np.nan
    np.testing.assert_allclose(load(header + body).signal, expected, atol=1e-12)


@pytest.mark.parametrize(
    "row", ["#VALUE!,0.000", "#WERT!,0", ",0.000", "NaT,0.000", "\x02\x01,0.000", "nan,0"]
)
def test_a_bad_first_stamp_loses_neither_the_heading_nor_its_sample(load, row):
    found = load(CLEAN.replace("0.000,0.000", row))
    assert (found.fs, found.lead, found.units) == (250, "ecg", "mV")
    np.testing.assert_allclose(found.signal[-1499:], MV[1:], atol=1e-12)
    assert len(found.signal) == 1500


@pytest.mark.parametrize(
    ("text", "line"),
    [(CLEAN.replace("\n", "\noops,0.000\n", 1), 2), (CLEAN + "Samples,1500\nPulse,75\n", 1502)],
    ids=["above", "below"],
)
def test_a_row_with_a_word_for_its_time_is_skipped_aloud(load, text, line):
    with pytest.warns(EcgwearWarning, match=f"without samples skipped .from line {line}"):
        found = load(text)
    assert (found.fs, found.lead, found.units) == (250, "ecg", "mV")
    np.testing.assert_allclose(found.signal, MV, atol=1e-12)


@pytest.mark.parametrize("at", range(5))
@pytest.mark.parametrize("bad", ["{},#DIV/0!", "{},x", "#N/A,#N/A", "ERR,ERR", "Ready", "17"])
def test_a_bad_row_among_the_first_costs_only_itself(load, at, bad):
    heading, *text = CLEAN.splitlines()
    text[at] = bad.format(at / 250)
    with warnings.catch_warnings(action="ignore"):
        found = load("\n".join([heading, *text, ""]))
    assert (found.fs, found.lead, found.units) == (250, "ecg", "mV")
    assert len(found.signal) in (1499, 1500) and np.isfinite(found.signal).sum() == 1499
    np.testing.assert_allclose(found.signal[-1495:], MV[5:], atol=1e-12)


@pytest.mark.parametrize("at", [0, 2, 700])
def test_a_spreadsheets_error_in_one_column_is_a_gap(load, at):
    cells = [f"{mv}" for mv in MV]
    cells[at] = "#VALUE!"
    with pytest.warns(EcgwearWarning, match=f"read as a gap .from line {at + 2}"):
        found = load("\n".join(["ecg [mV]", *cells, ""]), fs=250)
    assert found.units == "mV"
    np.testing.assert_array_equal(found.signal, np.where(np.arange(1500) == at, np.nan, MV))


@pytest.mark.parametrize("first", ["34", "0", "99999999999999"])
def test_a_first_stamp_that_was_cut_makes_no_gap(load, first):
    text = lines("17000000{ms:05.0f},{count}").replace("1700000000000", first)
    with pytest.warns(EcgwearWarning, match="first time stamp"):
        found = load("time,ecg\n" + text)
    assert (found.fs, found.dating.text()) == (250, "2023-11-14T22:13:20.000+00:00")
    np.testing.assert_array_equal(found.signal, COUNTS)


@pytest.mark.parametrize(
    ("text", "signal", "lead"),
    [
        ("0\n" + lines("{count}"), COUNTS, None),
        ("0\n" + lines("{mv}"), MV, None),
        ("0\n" + "".join(f"{mv + 1e-4:.4f}\n" for mv in MV), MV + 1e-4, None),
        ("0\n" + "-18\n-16\n-21\n-17\n" * 99 + "400\n", [-18, -16, -21, -17] * 99 + [400], None),
        ("My data\n0\n" + lines("{count}"), COUNTS, None),
        (",0\n" + lines("{n},{mv}"), MV, None),
        ("0,1\n" + lines("{s},{count}"), COUNTS, None),
        ("0,1,2\n" + lines("{count},{mv},{count}"), MV, "1"),
        ("1,2,3\n" + lines("{count},{mv},{count}"), MV, "2"),
        ("time,1,2,3\n" + lines("{s},{mv},{count},{count}"), MV, "1"),
        (lines("{uv:.0f}"), 1000 * MV, None),
        (lines("{mv:g}"), MV, None),
        (lines("{n},{uv:.0f}").replace("0,0", "0,1", 1), [1, *1000 * MV[1:]], None),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_numbers_as_headings_are_no_samples_but_a_first_zero_is(load, text, signal, lead):
    np.testing.assert_allclose(load(text, fs=250, lead=lead).signal, signal, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "1500\n" + lines("{count}"),
        "ecg\n1500\n" + lines("{count}"),
        "1772353815\n250\n" + lines("{count}"),
        "time,ecg\n,1500\n" + lines("{s},{count}"),
        "time,ecg\n1500,1500\n" + lines("{s},{count}"),
        "study,7,2026-03-01," + lines("{count}").replace("\n", ","),
        "1500 " + lines("{count}").replace("\n", " "),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_counts_and_settings_above_the_samples_are_skipped(load, text):
    with pytest.warns(EcgwearWarning, match="skipped"):
        np.testing.assert_array_equal(load(text, fs=250).signal, COUNTS)


@pytest.mark.parametrize("title", ["250,Hz", "3,1500,250", "Rate,250"])
def test_a_row_of_settings_is_a_title(load, title):
    np.testing.assert_array_equal(load(f"{title}\n" + lines("{s},{count}")).signal, COUNTS)


@pytest.mark.parametrize(("pattern", "shown"), [("{uv:.0f}", "900"), ("{mv}e-3", "0.0009")])
def test_an_amplitude_that_no_ecg_has_is_doubted(load, pattern, shown):
    with pytest.warns(EcgwearWarning, match=f"about {shown} mV, which is no ECG's"):
        assert load("ecg [mV]\n" + lines(pattern), fs=250).units == "mV"


def test_rails_and_flat_lines_are_no_reason_to_doubt_the_units(load):
    load("ecg [mV]\n" + lines("{mv}") + "32\n-32\n" * 700, fs=250)
    load("ecg [mV]\n" + "0.5\n" * 3000 + lines("{mv}"), fs=250)


@pytest.mark.parametrize(
    "line",
    [
        *("Sample rate: 1,000 Hz", "Sampling interval: 1 ms", "0.001 s/sample", "fs=1kHz"),
        *("sample_rate_hz,1000", "Abtastrate;1000", "1000 samples/sec"),
    ],
)
def test_other_ways_to_state_a_rate(load, line):
    assert load(f"QT interval: 400 ms\n{line}\n" + lines("{mv}")).fs == 1000


@pytest.mark.parametrize("cell", ["{:,.1f}", "{:,}", '"{:,}"'])
def test_one_column_with_its_thousands_grouped(load, cell):
    counts = np.concatenate([2 * COUNTS[:100], 3 * COUNTS[100:]])
    found = load("".join(f"{cell.format(count)}\n" for count in counts), fs=250)
    np.testing.assert_array_equal(found.signal, counts)


def _packets(row):
    return "".join(
        row.format(1772353815 + (n + 20) / 250, COUNTS[n : n + 20].tolist()) + "\n"
        for n in range(0, 1500, 20)
        if not 600 <= n < 700
    )


@pytest.mark.parametrize("fs", [None, 250])
@pytest.mark.parametrize(
    "text",
    [
        "timestamp,ecg\n" + _packets('{},"{}"'),
        "timestamp,ecg\n" + _packets("{},{}"),
        "timestamp;ecg\n" + _packets("{};{}").replace("[", "").replace("]", ""),
        "timestamp,ecg\n" + _packets("{},{}").replace(", ", "\n,").translate({91: "", 93: ""}),
        "timestamp,ecg\n"
        + "".join(
            f"{1772353815 + n // 20 * 0.08 + n % 20 * (2e-5 + n % 3 * 1e-7):.6f},{count}\n"
            for n, count in enumerate(COUNTS)
            if not 600 <= n < 700
        ),
    ],
    ids=["quoted lists", "lists", "bare lists", "a stamp a packet", "a stamp a row"],
)
def test_a_log_of_packets_keeps_its_rate_and_its_dropout(load, text, fs):
    found = load(text, fs=fs)
    assert (found.fs, found.lead) == (250, "ecg")
    lost = np.arange(1500) // 100 == 6
    np.testing.assert_array_equal(found.signal, np.where(lost, np.nan, COUNTS))


def test_text_for_a_lead_that_is_off_at_the_start_is_a_gap(load):
    heading, *text = CLEAN.splitlines()
    text[:50] = [f"{n / 250},off" for n in range(50)]
    with pytest.warns(EcgwearWarning, match="50 lines with an unreadable sample"):
        found = load("\n".join([heading, *text, ""]))
    assert (found.units, len(found.signal), np.isnan(found.signal).sum()) == ("mV", 1500, 50)


def test_unix_times_in_whole_seconds_need_no_heading(load):
    found = load("".join(f"{1772353815 + n // 250},{count}\n" for n, count in enumerate(COUNTS)))
    assert (found.fs, len(found.signal), found.start.year) == (250, 1500, 2026)


def test_a_boards_own_clock_is_preferred_to_the_times_of_arrival(load):
    rows = (
        f"{1772353815 + n // 20 * 0.08 + n % 20 * 2e-5:.6f},{4 * n},{count}\n"
        for n, count in enumerate(COUNTS)
        if n != 707
    )
    found = load("time,millis,ecg\n" + "".join(rows))
    assert (np.flatnonzero(np.isnan(found.signal)).tolist(), found.start.year) == ([707], 2026)
