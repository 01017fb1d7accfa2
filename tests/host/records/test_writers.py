import csv
from dataclasses import replace
from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import EcgwearError, read
from ecgwear.records import writers
from ecgwear.records.annotations import read_annotations, write_annotations
from ecgwear.records.dating import Dating
from ecgwear.records.edf_writer import write_edf
from ecgwear.records.reader import read_dated
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import comments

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


@pytest.mark.filterwarnings("ignore:.*no ECG's amplitude")
@pytest.mark.parametrize("units", ["mV", "adu"])
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-3, 0), (1e-6, 0), (1e-9, 0), (1e-13, 2e-12), (1e-3, 1.65), (1e9, 0)]
)
def test_edf_keeps_a_signal_of_any_size(tmp_path, scale, offset, units):
    signal = np.where(np.arange(2000) // 100 == 3, np.nan, offset + scale * SIGNAL)
    write_edf(tmp_path / "a.edf", Recording("", signal, 250, units=units))
    np.testing.assert_allclose(read(tmp_path / "a.edf").signal, signal, 0, scale * 5e-4)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        np.testing.assert_allclose(edf.readSignal(0)[400:], signal[400:], 0, scale * 5e-4)


def test_edf_refuses_what_it_would_flatten(tmp_path):
    with pytest.raises(EcgwearError, match="varies too little"):
        write_edf(tmp_path / "a.edf", Recording("", 1e6 + 1e-6 * SIGNAL, 250))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("length", [1, 2, 249])
def test_edf_keeps_a_signal_shorter_than_its_data_record(tmp_path, length):
    write_edf(tmp_path / "a.edf", Recording("", SIGNAL[9 : 9 + length], 250, gain=200))
    np.testing.assert_allclose(read(tmp_path / "a.edf").signal, SIGNAL[9 : 9 + length], atol=1e-6)


NOTES = [(0.5, None, "A nap"), (1, 2.5, "Étourdi, debout"), (2, None, "V"), (3, None, "(AFIB")]


@pytest.fixture
def annotated(tmp_path):
    notes = [edfio.EdfAnnotation(*note) for note in NOTES]
    signal = edfio.EdfSignal(SIGNAL, 250, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], annotations=notes).write(tmp_path / "other.edf")
    return tmp_path / "other.edf"


@pytest.mark.filterwarnings("ignore:.*as --fs says")
@pytest.mark.parametrize("fs", [None, 500])
def test_an_edf_files_annotations_stay_on_their_samples(annotated, tmp_path, fs):
    for suffix in (".edf", ".hea", ".csv"):
        writers.convert(str(annotated), tmp_path / f"out{suffix}", fs=fs)
    scale = 250 / (fs or 250)
    scaled = [(at * scale, span and span * scale, text) for at, span, text in NOTES]
    assert [tuple(note) for note in edfio.read_edf(tmp_path / "out.edf").annotations] == scaled
    marks = read_annotations(tmp_path / "out", "atr")
    texts = ["A nap", f"Étourdi, debout ({2.5 * scale} s)", "", "(AFIB"]
    assert (marks.samples.tolist(), marks.aux) == ([125, 250, 500, 750], texts)
    assert marks.symbols.tolist() == ['"', '"', "V", "+"]
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        cells = {n: row[2] for n, row in enumerate(csv.reader(file), -1) if n >= 0 and row[2]}
    assert cells == {125: texts[0], 250: texts[1], 500: "V", 750: "(AFIB"}
    for name in ("other.edf", "out.edf", "out.hea", "out.csv"):
        assert not read_dated(tmp_path / name, None, None, None).symptoms


def test_marks_come_back_from_edf_as_they_went(source, tmp_path):
    marks = [*MARKS, (900, "~", -1, "motion"), (950, "~", 0, ""), (990, "N", 0, "")]
    write_annotations(tmp_path / "in.atr", marks)
    writers.convert(str(source), tmp_path / "a.edf")
    writers.convert(str(tmp_path / "a.edf"), tmp_path / "b.hea")
    assert (tmp_path / "b.atr").read_bytes() == (tmp_path / "in.atr").read_bytes()


@pytest.mark.parametrize("suffixes", [(".csv",), (".edf",), (".csv", ".edf", ".hea", ".csv")])
def test_symptoms_come_back_from_each_format(source, tmp_path, suffixes):
    symptoms = {300: "Symptom", 500: '=dizzy; "a bit", señor', 1999: "V"}
    write_annotations(tmp_path / "in.beat", [*MARKS[:2], *comments(symptoms)])
    for number, suffix in enumerate(suffixes):
        source = writers.convert(str(source), tmp_path / f"{number}{suffix}")[0]
    assert read(source).symptoms == symptoms
