import contextlib
import warnings

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyedflib import highlevel

from ecgwear import EcgwearError, EcgwearWarning, read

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
