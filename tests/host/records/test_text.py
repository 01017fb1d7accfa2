import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.records.text import rows

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")

COUNTS = np.rint(500 + 90 * np.sin(np.arange(1500) / 7)).astype(int)
MV = (COUNTS - 500) / 200


def lines(pattern, fs=250):
    return "".join(
        pattern.format(n=n, s=n / fs, ms=n * 1000 / fs, mv=mv, uv=mv * 1000, count=count) + "\n"
        for n, (mv, count) in enumerate(zip(MV, COUNTS, strict=True))
    )


CLEAN = "time [s],ecg [mV]\n" + lines("{s:.3f},{mv:.3f}")


@pytest.fixture
def load(tmp_path):
    def write_and_read(text, encoding="utf-8", name="a.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read(tmp_path / name, **options)

    return write_and_read


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAME = {
    "semicolons": european(CLEAN),
    "tabs and commas": european(CLEAN).replace(";", "\t"),
    "quoted commas": '"' + european(CLEAN).replace(";", '","').replace("\n", '"\n"')[:-1],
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
    ],
    ids=lambda value: repr(value)[:24],
)
def test_serial_logs_and_their_lead_off_marks(load, text, fs, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 1001)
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
