import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.records import frames

VALUES = np.arange(-50, 50, dtype="<i2")


def make(folder, header, name="r", data="r.dat"):
    (folder / f"{name}.hea").write_text(header, encoding="utf-8")
    VALUES.tofile(folder / data)
    return folder / name


def test_every_sample_record_reads_as_the_wfdb_package_reads_it(database, monkeypatch):
    monkeypatch.setattr(frames, "_BLOCK_SAMPLES", 10_001)
    compared = 0
    for header in sorted(database("formats/wfdb").glob("*.hea")):
        path = str(header.with_suffix(""))
        if not (header.parent / wfdb.rdheader(path).file_name[0]).exists():
            with pytest.raises(EcgwearError, match="is missing"):
                read(header)
            continue
        truth = wfdb.rdrecord(path, smooth_frames=False)
        for lead, signal in enumerate(truth.e_p_signal):
            ours = read(header, lead)
            np.testing.assert_allclose(ours.signal, signal, rtol=1e-12, err_msg=f"{path} {lead}")
            assert ours.fs == pytest.approx(truth.fs * truth.samps_per_frame[lead])
            assert (ours.lead, ours.units) == (truth.sig_name[lead], truth.units[lead])
            compared += 1
    assert compared > 70


@given(st.sampled_from([8, 16, 24, 32, 61, 80, 160, 212, 310, 311]), st.binary(min_size=24))
def test_any_bytes_decode_as_the_wfdb_package_decodes_them(tmp_path_factory, fmt, data):
    folder = tmp_path_factory.mktemp("bytes")
    if fmt == 311:  # the top two bits of each word are unused, and zero
        data = bytes(byte & 0x3F if at % 4 == 3 else byte for at, byte in enumerate(data))
    (folder / "r.dat").write_bytes(b"\1\1\1\1" * 3 + data[: len(data) // 24 * 24 - 12])
    (folder / "r.hea").write_text(f"r 1 360\nr.dat {fmt} 10(3)/mV 0 0 7 0 0 II\n")
    truth = wfdb.rdrecord(str(folder / "r")).p_signal[:, 0]
    np.testing.assert_allclose(read(folder / "r").signal, truth)


@pytest.mark.parametrize("variable", [False, True])
def test_segments_are_joined_with_their_gaps(tmp_path, variable):
    def line(name, gain, lead):
        return f"{name} 16 {gain}/mV 16 0 0 0 0 {lead}\n"

    second = ("V", "II") if variable else ("II", "V")
    make(tmp_path, "a 2 250 50\n" + line("a.dat", 100, "II") + line("a.dat", 9, "V"), "a", "a.dat")
    make(tmp_path, "b 2 250 50\n" + "".join(line("b.dat", 50, n) for n in second), "b", "b.dat")
    layout = "l 2 250 0\n" + (line("~", 1, "II") + line("~", 1, "V")).replace("~ 16", "~ 0")
    (tmp_path / "l.hea").write_text(layout)
    segments = "l 0\na 50\n~ 7\nb 50\n" if variable else "a 50\nb 50\n"
    whole = make(tmp_path, f"r/{4 if variable else 2} 2 250 {100 + 7 * variable}\n{segments}")
    ours, truth = read(whole), wfdb.rdrecord(str(whole)).p_signal[:, 0]
    np.testing.assert_array_equal(ours.signal, truth)
    assert (ours.gain, np.isnan(ours.signal).sum()) == (None, 7 * variable)


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
@pytest.mark.parametrize("inside", ["Zoë v1.2", "r"])
def test_odd_names_and_microvolts(tmp_path, suffix, inside):
    header = f"\ufeff{inside} 1 513.625 100\r\n{inside}.dat 16 2/µV 16 0 0 0 0 ECG\r\n"
    found = read(f"{make(tmp_path, header, 'Zoë v1.2', 'Zoë v1.2.dat')}{suffix}")
    assert (found.name, found.fs, found.units, found.gain) == ("Zoë v1.2", 513.625, "mV", 2000)
    np.testing.assert_allclose(found.signal, VALUES / 2000)


def test_the_default_lead_is_the_first_ecg(tmp_path):
    lines = "r 2 250\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\nr.dat 16 1/mV 16 0 0 0 0 {}\n"
    record = make(tmp_path, lines.format("aVF"))
    assert [read(record, lead).lead for lead in (None, "abp", "1", 0)] == ["aVF", "ABP"] * 2
    with pytest.raises(EcgwearError, match="--lead one of: 0 ABP, 1 aVF"):
        read(record, "V5")
    with pytest.raises(EcgwearError, match="no ECG lead"):
        read(make(tmp_path, lines.format("EEG Fpz-Cz")))


def test_a_header_that_claims_too_much_costs_only_a_warning(tmp_path):
    with pytest.warns(EcgwearWarning, match="holds 100 of the 999,999,999,999"):
        assert len(read(make(tmp_path, "r 1 360 999999999999\nr.dat 16\n")).signal) == 100


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("", "not a valid WFDB header"),
        ("r 3 360\nr.dat 16\n", "not a valid WFDB header"),
        ("r 1 0\nr.dat 16\n", "not a valid WFDB header"),
        ("r 0 360\n", "no signals"),
        ("r 1 360\nr.dat 17\n", "format 17"),
        ("r 1 360\nr.dat 516\n", "FLAC"),
        ("r 1 360\nr.dat 16+999\n", "empty or truncated"),
        ("r/1 1 360\nabsent 5\n", "segment"),
        ("r/2 1 360\ngood 100\n~ 2000000000\n", "holds only 100"),
        ("r/2 1 360\ngood 100\n~ 3000000000\n", "24 days at 1,000 Hz"),
    ],
)
def test_refusals(tmp_path, header, message):
    make(tmp_path, "good 1 360\nr.dat 16\n", "good")
    with pytest.raises(EcgwearError, match=message):
        read(make(tmp_path, header))
