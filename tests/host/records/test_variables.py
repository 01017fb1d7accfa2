"""MATLAB and NumPy files, laid out as people and their instruments save them."""

import struct
from datetime import datetime

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye

from ecgwear import EcgwearError, EcgwearWarning, read
from tests.formats import COUNTS, FS, MV

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")
TIMES = np.arange(len(MV)) / FS
OTHER = np.cos(TIMES * 5)


def cell(*items):
    array = np.empty(len(items), object)
    for n, item in enumerate(items):
        array[n] = item
    return array


def structs(**fields):
    array = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, items in fields.items():
        array[name] = cell(*items)
    return array


FLAT = {
    "a rate": ({"ecg": MV, "Fs": FS}, "ecg", "adu"),
    "a column": ({"x": MV[:, None], "sampling_rate": 250.0, "units": "mV"}, "x", "mV"),
    "units in the name": ({"ECG_uV": MV * 1000, "fs": FS}, "ECG_uV", "mV"),
    "a time vector": ({"t": TIMES, "y": MV}, "y", "adu"),
    "milliseconds": ({"time_ms": TIMES * 1000, "n": np.arange(1000), "y": MV}, "y", "adu"),
    "a column of times": ({"data": np.c_[TIMES, MV]}, "data 1", "adu"),
    "a period": ({"sig": MV, "dt": np.float32(0.004)}, "sig", "adu"),
    "beats beside it": ({"sig": MV, "r": np.arange(20) * 7 % 13, "fs": FS}, "sig", "adu"),
    "a rate each": ({"ppg": OTHER, "ppg_fs": 64, "ecg": MV, "fs_ecg": FS}, "ecg", "adu"),
    "Biopac": (
        {"data": np.c_[OTHER, MV], "labels": ["RSP100C", "ECG100C"], "units": ["Volts", "mV"]}
        | {"isi": 4, "isi_units": "ms", "start_sample": 0},
        "ECG100C",
        "mV",
    ),
}
NESTED = {
    "a struct": ({"rec": {"resp": OTHER, "ecg": MV, "fs": FS, "name": "Ann"}}, "ecg", "adu"),
    "a struct named for it": ({"ECG": {"age": 60, "data": MV, "rate": FS}}, "ECG.data", "adu"),
    "a header": ({"hdr": {"Fs": FS, "units": "mV"}, "signal": MV}, "signal", "mV"),
    "a struct a signal": (
        {"ppg": {"v": OTHER, "fs": 64}, "ekg": {"values": MV, "fs": FS}},
        "ekg.values",
        "adu",
    ),
    "cells": ({"c": cell("notes", MV), "fs": FS, "s": eye(9)}, "c.2", "adu"),
    "a cell a sample": ({"c": cell(*MV), "fs": FS}, "c", "adu"),
    "labels in a cell": (
        {"val": np.array([OTHER, MV]), "leads": cell("Resp", "II"), "fs": FS},
        "II",
        "adu",
    ),
    "labels in structs": (
        {"EEG": {"data": [OTHER, MV], "srate": FS, "chanlocs": structs(labels=["Cz", "EKG"])}},
        "EKG",
        "adu",
    ),
    "Spike2": (
        {"Ch1": {"title": "ECG", "interval": 0.004, "units": "mV", "scale": 0.1, "values": MV}},
        "ECG",
        "mV",
    ),
    "LabChart": (
        {"data": np.r_[OTHER[:500], MV], "datastart": [[1], [501]], "dataend": [[500], [1500]]}
        | {"samplerate": [[125], [FS]], "titles": ["Belt", "ECG"], "unittext": ["V", "mV"]}
        | {"unittextmap": [[1], [2]]},
        "ECG.data",
        "mV",
    ),
}


def check(found, lead, units):
    assert (found.fs, found.lead, found.units) == (FS, lead, units)
    np.testing.assert_allclose(found.signal, MV)


@pytest.mark.parametrize("layout", FLAT)
@pytest.mark.parametrize("version", ["4", "5", "7", "npz"])
def test_variables_side_by_side(tmp_path, layout, version):
    variables, lead, units = FLAT[layout]
    with (tmp_path / "a.bin").open("wb") as file:
        if version == "npz":
            np.savez_compressed(file, **variables)
        else:
            savemat(file, variables, format=min(version, "5"), do_compression=version == "7")
    check(read(tmp_path / "a.bin"), lead, units)


@pytest.mark.parametrize("layout", NESTED)
def test_structs_and_cells(tmp_path, layout):
    variables, lead, units = NESTED[layout]
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    check(read(tmp_path / "a.mat"), lead, units)


def test_each_of_an_array_of_structs_has_its_own_rate(tmp_path):
    savemat(tmp_path / "a.mat", {"s": structs(ecg=[OTHER, MV], fs=[500, FS])})
    with pytest.warns(EcgwearWarning, match="2 recordings like s.1.ecg"):
        assert read(tmp_path / "a.mat").fs == 500
    check(read(tmp_path / "a.mat", "s.2.ecg"), "s.2.ecg", "adu")


def test_another_signals_rate_or_a_heart_rate_is_not_taken(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": MV, "rate": 72, "ppg": {"data": OTHER, "fs": 64}})
    with pytest.raises(EcgwearError, match="--fs"):
        read(tmp_path / "a.mat")


def test_counts_with_a_gain_are_not_in_its_units(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": COUNTS, "gain": 400, "units": "mV", "fs": FS})
    assert read(tmp_path / "a.mat").units == "adu"


def test_counts_that_are_called_millivolts_get_a_warning(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": COUNTS, "units": "mV", "fs": FS})
    with pytest.warns(EcgwearWarning, match="no ECG's amplitude"):
        read(tmp_path / "a.mat")


def test_the_lead_is_chosen_and_never_guessed_among_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"a": OTHER, "b": MV, "fs": FS})
    with pytest.raises(EcgwearError, match="0 a, 1 b"):
        read(tmp_path / "a.mat")
    check(read(tmp_path / "a.mat", "B"), "b", "adu")


def test_a_big_endian_matlab_4_file(tmp_path):
    head = struct.pack(">5I4s", 1030, 1, len(COUNTS), 0, 4, b"val")
    (tmp_path / "a.mat").write_bytes(head + COUNTS.astype(">i2").tobytes())
    found = read(tmp_path / "a.mat", fs=FS)
    assert (found.signal.tolist(), found.gain) == (COUNTS.tolist(), 1)


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [((5, 8, 1, 2), (5, 0, 1, 0)), ((9, 8000), (14, 8000)), ((6, 8, 6), (6, 8, 6 | 1 << 11))],
    ids=["text without a shape", "an array for numbers", "no imaginary part"],
)
def test_damage_that_would_crash_scipy(tmp_path, sound, damaged):
    savemat(path := tmp_path / "a.mat", {"s": {"ecg": MV, "units": "mV"}})
    old, new = (struct.pack(f"<{len(words)}I", *words) for words in (sound, damaged))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(EcgwearError, match="damaged"):
        read(path, fs=FS)


def test_a_matlab_table_is_named(tmp_path):
    def element(kind, body):
        return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8)

    savemat(tmp_path / "a.mat", {"fs": FS})
    parts = [element(6, struct.pack("<2I", 17, 0))]
    parts += [element(1, name) for name in (b"T", b"MCOS", b"table")]
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(element(14, b"".join(parts) + element(14, b"")))
    with pytest.raises(EcgwearError, match="writetable"):
        read(tmp_path / "a.mat")


@pytest.mark.parametrize("array", [MV, MV[None], MV[None, :, None], MV.astype(">f8")])
def test_a_bare_array(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    check(read(tmp_path / "a.npy", fs=FS), "0", "adu")
    with pytest.raises(EcgwearError, match="--fs"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("matrix", [np.c_[OTHER, MV], np.c_[OTHER, MV].T])
def test_samples_run_along_the_longer_side(tmp_path, matrix):
    np.save(tmp_path / "a.npy", matrix)
    check(read(tmp_path / "a.npy", 1, FS), "1", "adu")
    with pytest.warns(EcgwearWarning, match="lead 0 is read"):
        read(tmp_path / "a.npy", fs=FS)


def test_a_structured_array_with_dates_and_a_gap(tmp_path):
    rows = np.zeros(len(MV), [("when", "M8[ms]"), ("note", "U4"), ("ecg_mV", "f8")])
    rows["when"], rows["ecg_mV"] = np.datetime64("2024-01-02T10:30", "ms") + np.arange(1000) * 4, MV
    np.save(tmp_path / "a.npy", np.delete(rows, slice(300, 400)))
    found = read(tmp_path / "a.npy")
    assert (found.fs, found.units, found.start) == (FS, "mV", datetime(2024, 1, 2, 10, 30))
    np.testing.assert_array_equal(found.signal, np.r_[MV[:300], [np.nan] * 100, MV[400:]])


@pytest.mark.parametrize("array", [np.ones((200, 187)), np.ones((9, 99, 12)), MV * 1j, MV > 0])
def test_what_is_not_one_recording_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EcgwearError, match="no vector of real samples"):
        read(tmp_path / "a.npy", fs=FS)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", cell(Trap()))
    np.savez(tmp_path / "b.npz", ecg=cell(Trap()), resp=OTHER)
    for name in ("a.npy", "b.npz"):
        with pytest.raises(EcgwearError, match="never unpickles"):
            read(tmp_path / name, fs=FS)
    np.savez(tmp_path / "c.npz", ecg=MV, fs=FS, notes=cell(Trap()))
    check(read(tmp_path / "c.npz"), "ecg", "adu")


def test_fields_without_names(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([TIMES, MV]))
    found = read(tmp_path / "a.npy")
    assert (found.fs, found.signal.tolist()) == (FS, MV.tolist())


def test_unix_times_give_the_start_beside_a_rate(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": MV, "t": 1772353815 + TIMES, "fs": FS})
    found = read(tmp_path / "a.mat")
    assert (found.fs, found.start) == (FS, datetime(2026, 3, 1, 8, 30, 15))


def test_a_saved_mask_marks_gaps(tmp_path):
    masked = np.ma.masked_array(MV, TIMES // 1 == 2)
    np.save(tmp_path / "a.npy", masked.toflex())
    np.savez(tmp_path / "a.npz", data=masked.data, mask=masked.mask)
    for name in ("a.npy", "a.npz"):
        np.testing.assert_array_equal(read(tmp_path / name, fs=FS).signal, masked.filled(np.nan))


def test_more_columns_than_an_ecg_has_leads_are_doubted(tmp_path):
    np.savez(tmp_path / "a.npz", ecg=MV.reshape(-1, 20), fs=FS)
    with pytest.warns(EcgwearWarning, match="20 series.*packets"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    "start", ["2026-03-01 08:30:15", 1772353815, np.datetime64("2026-03-01T08:30:15")], ids=str
)
def test_a_variable_gives_the_start(start, tmp_path):
    np.savez(tmp_path / "a.npz", ecg=MV, fs=FS, start_time=start)
    assert read(tmp_path / "a.npz").start == datetime(2026, 3, 1, 8, 30, 15)


def test_times_that_gainsay_the_rate_are_pointed_out(tmp_path):
    np.savez(tmp_path / "a.npz", ecg=MV, fs=FS, t=1000 * TIMES)
    assert read(tmp_path / "a.npz").fs == FS
    np.savez(tmp_path / "a.npz", ecg=MV, fs=2 * FS, t=TIMES)
    with pytest.warns(EcgwearWarning, match="but its times are"):
        read(tmp_path / "a.npz")
