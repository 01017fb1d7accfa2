"""WAV, Excel, ISHNE, HL7 aECG and Movesense JSON; and the collected cases that are not tables."""

import csv
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

import ecgwear
from ecgwear import EcgwearError, EcgwearWarning, read
from tests.formats import (
    COUNTS,
    FS,
    MV,
    aecg,
    ishne,
    movesense,
    packets,
    saved,
    sequence_set,
    workbook,
)

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")
CASES = ["aecg.xml", "movesense.json", "atm_v4.mat", "array.npy", "sound.wav", "ishne.ecg"]


@pytest.mark.parametrize("name", CASES)
def test_the_collected_cases(database, name):
    with (database("cases") / "expected.tsv").open() as file:
        row = next(row for row in csv.DictReader(file, delimiter="\t") if row["file"] == name)
    fs = float(row["options"].removeprefix("--fs") or 0) or None
    found = read(database("cases") / name, fs=fs)
    beats = len(ecgwear.detect(found.signal, found.fs).beats)
    result = f"{found.fs:g} Hz, {len(found.signal)} samples, lead {found.lead}, {found.units}"
    assert f"{result}, {beats} beats" == re.sub(r" \(.*", "", row["right result"])


def test_the_collected_muse_file_is_named(database):
    with pytest.raises(EcgwearError, match="GE MUSE XML"):
        read(database("cases") / "muse.xml")


def check(found, lead, units="mV", expected=MV):
    assert (found.fs, found.lead, found.units) == (FS, lead, units)
    np.testing.assert_allclose(found.signal, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("container", "subtype", "scale"),
    [("WAV", "PCM_16", 1), ("WAVEX", "PCM_24", 256), ("RF64", "PCM_32", 65536), ("W64", None, 1)],
)
def test_wav_gives_its_own_integers(tmp_path, container, subtype, scale):
    soundfile.write(tmp_path / "a", np.c_[-COUNTS, COUNTS], FS, subtype, format=container)
    check(read(tmp_path / "a", 1), "1", "adu", COUNTS.astype(int) * scale)
    with pytest.warns(EcgwearWarning, match="lead 0 is read"):
        read(tmp_path / "a")


def test_a_wav_of_floats_that_is_cut_short(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", MV, FS, "DOUBLE")
    check(read(path), "0", "adu")
    with pytest.warns(EcgwearWarning, match="shorter"):
        check(read(saved(path, path.read_bytes()[:-800])), "0", "adu", MV[:-100])


@pytest.fixture(params=["xlsx", "xls"])
def book(request, tmp_path):
    return tmp_path / f"a.{request.param}"


def test_a_sheet_is_read_as_a_table_is(book):
    rows = [[n * 4, None if n == 500 else uv, "x" if n == 9 else None] for n, uv in _numbered(1000)]
    workbook(book, Sheet1=[["Ann's test"], [], ["Time (ms)", "ECG [µV]", "Note"], *rows])
    check(read(book), "ECG", expected=np.where(np.arange(1000) == 500, np.nan, MV))


def _numbered(scale):
    return enumerate((MV * scale).tolist())


def test_cells_of_dates_give_the_rate_and_the_start(book):
    start = datetime(2024, 1, 2, 23, 59, 58)
    rows = [[start + timedelta(seconds=n / FS), mv] for n, mv in _numbered(1)]
    found = read(workbook(book, Sheet1=[["time", "II (mV)"], *rows]))
    check(found, "II")
    assert found.start == start


def test_three_decimals_in_a_cell_are_not_thousands(book):
    values = [975, 1.125, 2.375, 3] * 50
    assert read(workbook(book, a=[[0.5, v] for v in values]), 1, FS).signal.tolist() == values


def test_a_table_away_from_the_corner(book):
    rows = [[], [], [None, None, "ecg_mV"], *([None, None, mv] for _, mv in _numbered(1))]
    check(read(workbook(book, Sheet1=rows), fs=FS), "ecg")


def test_the_sheet_with_the_samples_is_found_or_named(book):
    def sheet(heading, scale):
        return [[heading], *([value] for _, value in _numbered(scale))]

    notes = [["Age", 61], ["Weight", 70]]
    check(read(workbook(book, Notes=notes, Rest=sheet("ECG (mV)", 1)), fs=FS), "ECG")
    workbook(book, Belt=sheet("resp", 3), Rest=sheet("ECG (mV)", 1), Run=sheet("ECG (mV)", 2))
    with pytest.warns(EcgwearWarning, match="Rest is read.*Belt, Run"):
        check(read(book, fs=FS), "ECG")
    for lead in ("run", "Run!ECG"):
        check(read(book, lead, FS), "ECG", expected=2 * MV)


@pytest.mark.parametrize("length", [1000, 3000, 0])
def test_ishne(tmp_path, length):
    faulty = np.where(np.arange(1000) == 7, -32768, COUNTS)
    content = ishne([COUNTS, -COUNTS, faulty], [2, 1, 11], length=length, notes=b"odd")
    found = read(path := saved(tmp_path / "a.ecg", content))
    check(found, "X")
    assert (found.start, found.gain) == (datetime(2023, 12, 24, 22, 30, 15), 400)
    check(read(path, 1), "ECG 1", expected=-MV)
    check(read(path, "v1"), "V1", expected=np.where(faulty == -32768, np.nan, MV))


def test_what_is_amiss_in_an_ishne_file_is_told(tmp_path):
    path = tmp_path / "a.ecg"
    with pytest.warns(EcgwearWarning, match="holds 900 samples"):
        check(read(saved(path, ishne()[:-200])), "II", expected=MV[:900])
    with pytest.warns(EcgwearWarning, match="checksum"):
        read(saved(path, ishne().replace(b"Ann", b"Bob")))
    check(read(saved(path, ishne(step_nv=-9, fs=0)), fs=FS), "II", "adu", COUNTS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_aecg_gives_the_rhythm_and_not_the_typical_beat(tmp_path, encoding):
    beat = sequence_set({"I": [1, 2, 3] * 999})
    rhythm = sequence_set({"I": COUNTS, "AVR": -COUNTS})
    rhythm += f"<derivation><derivedSeries>{beat}</derivedSeries></derivation>"
    text = aecg(f'<code code="REPRESENTATIVE_BEAT"/>{beat}', rhythm)
    text = text.replace("?>", f' encoding="{encoding}"?><!-- \u5fc3 <a> -->')
    found = read(path := saved(tmp_path / "a.xml", text.encode(encoding)))
    check(found, "I")
    assert (found.dating.text(), found.gain) == ("2024-01-02T10:30:15.250+01:00", 400)
    check(read(path, "avr"), "aVR", expected=-MV)


def test_aecg_with_relative_times_an_origin_and_prefixes(tmp_path):
    time = '<code code="TIME_RELATIVE"/><value><head value="2500" unit="ms"/>'
    time += '<increment value="4" unit="ms"/></value>'
    scale = '<origin value="-0.5" unit="mV"/><scale value="2500" unit="nV"/>'
    began = '<effectiveTime><low value="20240102103000"/></effectiveTime>'
    text = aecg(began + sequence_set({"II": COUNTS}, time, scale))
    text = re.sub(r"<(/?)(?=\w)", r"<\1v3:", text).replace("xmlns", "xmlns:v3")
    found = read(saved(tmp_path / "a.xml", text))
    check(found, "II", expected=MV - 0.5)
    assert (found.start, found.baseline) == (datetime(2024, 1, 2, 10, 30, 2, 500_000), 200)


def test_aecg_of_short_leads_and_a_rhythm_strip(tmp_path):
    text = aecg(
        sequence_set({"I": COUNTS[:250], "II": COUNTS[:250]}) + sequence_set({"II": COUNTS})
    )
    with pytest.warns(EcgwearWarning, match="2 stretches of lead II"):
        check(read(saved(tmp_path / "a.xml", text)), "II")


@pytest.mark.parametrize("entity", ['"1 2 3"', 'SYSTEM "digits.txt"'])
def test_no_entity_is_expanded(tmp_path, entity):
    text = aecg(sequence_set({"II": ["&e;"]}))
    text = text.replace("?>", f"?><!DOCTYPE AnnotatedECG [<!ENTITY e {entity}>]>")
    with pytest.raises(EcgwearError, match="never expands"):
        read(saved(tmp_path / "a.xml", text))


WRAPPINGS = {
    "app": movesense,
    "logger": lambda found: json.dumps({"Meas": {"Acc": [], "ECG": found}}, indent=2),
    "stream": lambda found: "\n".join(json.dumps({"Body": p, "Uri": "/Meas/ECG"}) for p in found),
    "list": json.dumps,
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("fs", [125, 128, 200, 250, 256, 500, 512])
def test_movesense_with_lost_packets(tmp_path, wrapping, fs):
    sent = packets(fs=fs)
    text = WRAPPINGS[wrapping](sent[:10] + sent[11:30] + sent[45:])
    found = read(saved(tmp_path / "a.json", text))
    expected = COUNTS.astype(float)
    expected[160:176] = expected[480:720] = np.nan
    assert (found.fs, found.lead, found.units) == (fs, "ecg", "adu")
    np.testing.assert_array_equal(found.signal, expected)


def test_movesense_in_millivolts_among_other_sensors(tmp_path):
    other = {"MeasAcc": {"Timestamp": 1, "ArrayAcc": [{"x": 0}]}}
    samples = [each for packet in packets(MV) for each in ({"MeasECGmV": packet}, other)]
    check(read(saved(tmp_path / "a.json", json.dumps({"Samples": samples}))), "ecg")


def test_what_is_amiss_in_a_movesense_file_is_told(tmp_path):
    path = tmp_path / "a.json"
    with pytest.raises(EcgwearError, match="cut short, at line 1"):
        read(saved(path, movesense(packets())[:-30]))
    with pytest.raises(EcgwearError, match=r"run backward.*--fs"):
        read(saved(path, movesense(packets() * 2)))
    with pytest.warns(EcgwearWarning, match="ignored"):
        assert len(read(path, fs=FS).signal) == 2000


@pytest.mark.parametrize(
    ("unix_s", "start"), [(1772353815, "2026-03-01T08:30:16.500+00:00"), (1420070400, None)]
)
def test_a_movesense_loggers_clock_gives_the_start_if_it_was_set(tmp_path, unix_s, start):
    tie = {"TimeDetailed": {"utcTime": unix_s * 10**6, "relativeTime": 3500, "tickRate": 1024}}
    text = json.dumps({"Samples": [tie, *({"MeasEcg": packet} for packet in packets())]})
    found = read(saved(tmp_path / "a.json", text))
    check(found, "ecg", "adu", COUNTS)
    assert (found.dating and found.dating.text()) == start


def test_movesense_packets_with_unix_times(tmp_path):
    sent = [each | {"Timestamp": each["Timestamp"] + 1772353810000} for each in packets()]
    found = read(saved(tmp_path / "a.json", json.dumps({"Samples": sent})))
    assert (found.fs, found.start) == (FS, datetime(2026, 3, 1, 8, 30, 15))


@pytest.mark.parametrize("head", ["202401021030", "20240102103000000", "2024-01-02T10:30:00"])
def test_other_spellings_of_an_aecgs_start(tmp_path, head):
    text = aecg(sequence_set({"II": COUNTS})).replace("20240102103015.250+0100", head)
    assert read(saved(tmp_path / "a.xml", text)).start == datetime(2024, 1, 2, 10, 30)


@pytest.mark.parametrize("size", [0, 36])
def test_a_wav_whose_recorder_never_wrote_its_length(tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", COUNTS, FS)
    content = bytearray(path.read_bytes())
    content[4:8], content[40:44] = size.to_bytes(4, "little"), bytes(4)
    with pytest.warns(EcgwearWarning, match="not closed"):
        check(read(saved(path, content)), "0", "adu", COUNTS)


def test_a_wav_of_64_bit_integers_is_named(tmp_path):
    wavfile.write(tmp_path / "a.wav", FS, COUNTS.astype(np.int64))
    with pytest.raises(EcgwearError, match="64-bit integers"):
        read(tmp_path / "a.wav")


def test_a_bad_first_time_in_a_sheet_is_mended_or_told(book):
    heading, rows = ["time (s)", "ECG (mV)"], [[n / FS, mv] for n, mv in _numbered(1)][1:]
    check(read(workbook(book, a=[heading, ["#VALUE!", 0], *rows])), "ECG")
    with pytest.warns(EcgwearWarning, match="skipped .from line 2"):
        check(read(workbook(book, a=[heading, ["start", 0], *rows])), "ECG", expected=MV[1:])
