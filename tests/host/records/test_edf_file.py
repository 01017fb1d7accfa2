import contextlib
import warnings
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyedflib import highlevel

from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.records.dating import Dating
from ecgwear.records.edf_writer import write_edf
from ecgwear.records.recording import Recording
from ecgwear.records.writers import convert

SIGNAL_UV = 900 * np.sin(np.arange(1000) / 9)


def make(path, file_type=pyedflib.FILETYPE_EDFPLUS, label="ECG II"):
    top = 2**23 if path.suffix == ".bdf" else 2**15
    headers = [
        highlevel.make_signal_header(name, "uV", fs, -1000, 1000, -top, top - 1)
        for name, fs in (("EEG C3-A2", 100), (label, 200))
    ]
    patient = highlevel.make_header(patientname="Zed Secret", birthdate="02 mar 1961")
    highlevel.write_edf(
        str(path), [np.zeros(500), SIGNAL_UV], headers, patient, file_type=file_type
    )
    return path


@pytest.mark.parametrize(
    ("name", "file_type"),
    [
        ("a.edf", pyedflib.FILETYPE_EDF),
        ("a.rec", pyedflib.FILETYPE_EDFPLUS),
        ("a.bdf", pyedflib.FILETYPE_BDF),
        ("a.bdf", pyedflib.FILETYPE_BDFPLUS),
    ],
)
def test_reads_as_edflib_does(tmp_path, name, file_type):
    path = make(tmp_path / name, file_type)
    ours = read(path)
    with pyedflib.EdfReader(str(path)) as truth:
        np.testing.assert_allclose(ours.signal, truth.readSignal(1) / 1000, atol=1e-12)
    assert (ours.lead, ours.fs, ours.units) == ("ECG II", 200, "mV")
    assert "Secret" not in repr(ours)


def test_the_sample_files(database):
    path = database("formats/wfdb") / "test_generator_2.edf"
    assert (read(path).lead, len(read(path).signal)) == ("ECG", 120_000)
    with pytest.raises(EcgwearError, match="no ECG lead"):
        read(path.with_name("test_edfann.edf"))


def test_an_interrupted_recording_keeps_its_break(tmp_path):
    path = make(tmp_path / "a.edf")
    whole, data = read(path).signal, path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+4\x14\x14", b"+7\x14\x14"))
    expected = np.insert(whole, 800, np.full(600, np.nan))
    np.testing.assert_array_equal(read(path).signal, expected)


def test_truncation_and_no_ecg(tmp_path):
    path = make(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(EcgwearWarning, match="holds 4 of the 5"):
        assert len(read(path).signal) == 800
    with pytest.raises(EcgwearError, match="no ECG lead"):
        read(make(path, label="Fp1"))


@given(st.integers(0, 1100), st.text("0123456789.-e ", min_size=1, max_size=8), st.booleans())
def test_a_damaged_header_never_crashes(tmp_path_factory, at, text, cut):
    path = make(tmp_path_factory.mktemp("edf") / "a.edf")
    data = path.read_bytes()
    path.write_bytes(data[:at] if cut else data[:at] + text.encode() + data[at + len(text) :])
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(EcgwearError):
        assert 0 < len(read(path).signal) < len(data)


def _dated(path, day, time=b"10.30.15", startdate=b"X"):
    data = make(path, pyedflib.FILETYPE_EDF).read_bytes()
    path.write_bytes(data[:88] + (b"Startdate " + startdate).ljust(80) + day + time + data[184:])
    return path


@pytest.mark.parametrize(
    ("name", "file_type"),
    [
        ("a.edf", pyedflib.FILETYPE_EDF),
        ("a.edf", pyedflib.FILETYPE_EDFPLUS),
        ("a.bdf", pyedflib.FILETYPE_BDF),
        ("a.bdf", pyedflib.FILETYPE_BDFPLUS),
    ],
)
def test_each_kind_has_edflibs_start(tmp_path, name, file_type):
    with pyedflib.EdfReader(str(path := make(tmp_path / name, file_type))) as truth:
        assert read(path).start == truth.getStartdatetime()


@pytest.mark.parametrize(
    ("fields", "meant"),
    [
        ((b"02.01.24",), "2024-01-02T10:30:15"),
        ((b"02.01.99",), "1999-01-02T10:30:15"),
        ((b"02/01/24", b"10:30:15"), "2024-01-02T10:30:15"),
        ((b"2.1.24  ", b" 9. 5. 1"), "2024-01-02T09:05:01"),
        ((b"02.01.24", b"23.59.60"), "2024-01-03T00:00:00"),
        ((b"02.01.yy", b"10.30.15", b"02-JAN-2090"), "2090-01-02T10:30:15"),
        ((b"02.01.79", b"10.30.15", b"02-jan-1979"), "1979-01-02T10:30:15"),
        ((b"01.25.24", b"10.30.15", b"25-JAN-2024"), "2024-01-25T10:30:15"),
        ((b"01.01.85",), None),
        ((b"00.00.00", b"00.00.00"), None),
    ],
)
@pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")
def test_a_start_as_recorders_write_it(tmp_path, fields, meant):
    start = read(_dated(tmp_path / "a.edf", *fields)).start
    assert (start and start.isoformat()) == meant


def test_a_start_that_is_none_is_said(tmp_path):
    with pytest.warns(EcgwearWarning, match="no date and time.*--start"):
        assert read(_dated(tmp_path / "a.edf", b"31.02.24")).start is None


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    path = tmp_path_factory.mktemp("edf") / "marked.edf"
    signal = np.where(np.arange(60) % 20 == 7, np.nan, SIGNAL_UV[:60] / 1000)
    dating = Dating(datetime.fromisoformat("2026-03-01T08:30:15.25+01:00"))
    write_edf(path, Recording("", signal, 32, dating=dating), [(9, '"', 0, "Symptom: a")])
    return path


PIECES = st.sampled_from([b"9" * 8, b"1e-308", b"1e308", b"nan", b"0 ", b"-1", b"+9999999999"])


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 1100), PIECES | st.binary(max_size=4)), max_size=4),
    st.sampled_from([b"EDF+C", b"EDF+D"]),
    st.sampled_from([".hea", ".edf", ".csv"]),
)
def test_any_damage_is_converted_or_refused(marked, edits, kind, suffix):
    data = marked.read_bytes().replace(b"EDF+C", kind)
    for at, piece in edits:
        at -= at % 8 * (at < 768 and len(piece) > 1)  # where the header's fields begin
        data = data[:at] + piece + data[at + len(piece) :]
    (path := marked.with_name("damaged.edf")).write_bytes(data)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(EcgwearError):
        assert not np.isinf(read(path).signal).any()
        convert(str(path), marked.with_name(f"out{suffix}"), force=True)
