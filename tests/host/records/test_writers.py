import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import read
from ecgwear.records import writers
from ecgwear.records.annotations import write_annotations
from ecgwear.records.dating import Dating
from ecgwear.records.recording import Recording

SIGNAL = np.rint(300 * np.sin(np.arange(2000) / 11)) / 200
MARKS = [(0, "+", 0, "(AFIB"), (500, "V", 0, ""), (700, '"', 0, "=dizzy, a bit")]


@pytest.fixture
def source(tmp_path):
    start = datetime(2026, 3, 1, 9, 30)
    writers.write_wfdb(
        tmp_path / "in", Recording("", SIGNAL, 513.625, "II", "mV", 200, 9, Dating(start))
    )
    write_annotations(tmp_path / "in.atr", MARKS)
    return tmp_path / "in"


def test_a_second_library_reads_the_edf(cli, source, tmp_path):
    assert cli("convert", source, tmp_path / "out.edf").code == 0
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        assert (edf.getSampleFrequency(0), edf.getPhysicalDimension(0)) == (513.625, "mV")
        assert edf.getStartdatetime() == datetime(2026, 3, 1, 9, 30)
        np.testing.assert_allclose(edf.readSignal(0)[:2000], SIGNAL, atol=1e-4)
        onsets_s, _, texts = edf.readAnnotations()
    assert texts.tolist() == ["(AFIB", "V", "=dizzy, a bit", "Recording ends"]
    assert np.rint(onsets_s * 513.625).tolist() == [0, 500, 700, 2000]


@pytest.mark.parametrize("name", ["out", "Zoë v1.2"])
def test_the_wfdb_package_reads_the_record(cli, source, tmp_path, name):
    assert cli("convert", source, tmp_path / f"{name}.hea").code == 0
    record = wfdb.rdrecord(str(tmp_path / name))
    np.testing.assert_allclose(record.p_signal[:, 0], SIGNAL)
    assert (record.fs, record.sig_name) == (513.625, ["II"])
    assert wfdb.rdann(str(tmp_path / name), "atr").symbol == ["+", "V", '"']


def test_text_stays_text_in_csv(source, tmp_path):
    writers.write_csv(tmp_path / "a.csv", replace(read(source), lead='=HYPERLINK("x")'), MARKS)
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows[0] == ["time [s]", '\'=HYPERLINK("x") [mV]', "annotation"]
    assert [row[2] for row in rows[1:] if row[2]] == ["(AFIB", "V", "'=dizzy, a bit"]


@given(
    st.sampled_from([".hea", ".edf", ".csv"]),
    st.sampled_from([128, 130.161, 360, 513.625, 1000]),
    st.integers(0, 1500),
    st.integers(0, 400),
    st.sampled_from([None, 200]),
)
def test_round_trips_keep_rate_length_and_gaps(tmp_path_factory, suffix, fs, start, count, gain):
    signal, folder = SIGNAL.copy(), tmp_path_factory.mktemp("trip")
    signal[start : start + count] = np.nan
    writers.write_wfdb(folder / "in", Recording("", signal, fs, "II", "mV", gain))
    write_annotations(folder / "in.beat", MARKS)
    writers.convert(str(folder / "in"), folder / f"out{suffix}")
    found = read(folder / f"out{suffix}")
    assert (found.fs, found.lead, found.units) == (pytest.approx(fs, rel=1e-6), "II", "mV")
    np.testing.assert_allclose(found.signal, signal, atol=2e-4)


def test_nothing_is_overwritten(cli, source, tmp_path):
    assert cli("convert", source, tmp_path / "a.csv").code == 0
    assert "--force" in cli("convert", source, tmp_path / "a.csv").err
    assert cli("convert", source, tmp_path / "a.csv", "--force").code == 0
    assert "part of the input" in cli("convert", source, f"{source}.hea", "--force").err
    assert ".edf or .csv" in cli("convert", source, tmp_path / "a.xlsx").err


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
def test_names_and_birth_dates_stay_behind(cli, tmp_path, suffix):
    head = "Name,Zed Secret\nDate of Birth,1961-03-02\nSample Rate,512 hertz\nUnit,mV\n\n"
    (tmp_path / "watch.csv").write_text(head + "\n".join(map(str, SIGNAL)))
    assert cli("convert", tmp_path / "watch.csv", tmp_path / f"out{suffix}").code == 0
    written = (tmp_path / f"out{suffix}").read_bytes()
    assert b"Secret" not in written and b"1961-03" not in written and b"/1961" not in written
