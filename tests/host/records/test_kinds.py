"""A format is known by its content. One that is not read is named, and never taken for a table."""

import bz2
import gzip
import io
import json
import pickle
import shutil
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from ecgwear import EcgwearError, read
from ecgwear.jobs import batch
from ecgwear.models import store
from tests.formats import COUNTS, FS, aecg, ishne, movesense, packets, saved, sequence_set, workbook

SAMPLES = COUNTS.tolist()
TABLE = "".join(f"{count}\n" for count in SAMPLES).encode()
REPORT = Path(__file__).parents[2] / "released/report-1.json"


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, TABLE)
    return content.getvalue()


FOREIGN = [
    ("DICOM.*pydicom", bytes(128) + b"DICM"),
    ("DICOM", b"\x08\0\5\0CS\n\0"),
    ("SCP-ECG.*save2gdf", struct.pack("<HIHHIBB6s", 1, 999, 1, 0, 136, 20, 20, b"SCPECG")),
    ("SCP-ECG", struct.pack("<HIHHI10xII", 1, 999, 1, 0, 136, 136, 7)),
    ("Kardia", b"ALIVE\0\0\0\4\0\0\0"),
    ("AcqKnowledge", struct.pack("<hii", 0, 45, 13104)),
    ("AcqKnowledge", struct.pack(">hii", 0, 128, 2380)),
    ("HDF5.*h5py", b"\x89HDF\r\n\x1a\n"),
    ("v7.3.*HDF5.*-v7", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"),
    ("MFER", b"@ MFR "),
    ("GDF", b"GDF 2.20"),
    ("LabChart", b"CFWB\1\0\0\0"),
    ("PDF", b"%PDF-1.7\n"),
    ("image", b"\x89PNG\r\n\x1a\n"),
    ("image", b"\xff\xd8\xff\xe0"),
    ("sound.*ffmpeg", b"fLaC\0"),
    ("Parquet", b"PAR1\x15\4"),
    ("pickle", pickle.dumps(SAMPLES)),
    ("gzip", gzip.compress(TABLE, mtime=0)),
    ("archive", bz2.compress(TABLE)),
    ("tar archive", tarfile.TarInfo("a.csv").tobuf()),
    ("Octave", b"# Created by Octave 8\n# name: fs\n# type: scalar\n250\n# name: x\n"),
    ("GE MUSE", b'<?xml version="1.0"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n<RestingECG>'),
    ("Philips", b'<restingecgdata xmlns="a">\n'),
    ("HTML", b"<!DOCTYPE html>\n<html>\n"),
    ("XML, but not", b"<ecg><rate>250</rate>\n"),
]
WHOLE = [
    ("zip archive.*Unpack", zipped("a.csv")),
    ("OpenDocument", zipped("content.xml")),
    ("xlsb", zipped("xl/workbook.bin")),
    ("XML, but not", f"<?xml version='1.0'?><a>\n{TABLE.decode()}</a>".encode("utf-16")),
    ("JSON, but not", json.dumps({"fs": FS, "ecg": SAMPLES}, indent=1)),
    ("JSON, but not", json.dumps({"ecg": SAMPLES}) + "\n" * 4),
    ("JSON, but not", "// by hand\n" + json.dumps({"ecg": SAMPLES}, indent=1)),
    ("JSON, but not", json.dumps(list(enumerate(SAMPLES)))),
    ("JSON, but not", json.dumps([SAMPLES * 30] * 2)),
    ("JSON, but not", "\n".join(json.dumps({"t": n, "v": v}) for n, v in enumerate(SAMPLES))),
    ("JSON, but not", json.dumps({"timestamp": 1, "samples": SAMPLES})),
    ("JSON, but not", json.dumps({"ppg": packets()})),
    ("FHIR", json.dumps({"resourceType": "Observation"})),
    ("JSON that ecgwear wrote", REPORT.read_bytes()),
    ("ecgwear model", (store.SHIPPED / "antidictionary.npz").read_bytes()),
]
REFUSED = [(name, head + TABLE) for name, head in FOREIGN] + WHOLE


@pytest.mark.parametrize(("name", "content"), REFUSED, ids=[name for name, _ in REFUSED])
def test_a_known_format_is_named_whatever_the_file_is_called(tmp_path, name, content):
    for file in ("a.csv", "a.edf"):
        with pytest.raises(EcgwearError, match=rf"{file} is .*{name}"):
            read(saved(tmp_path / file, content), fs=FS)


def test_the_name_is_the_last_resort(tmp_path):
    with pytest.raises(EcgwearError, match="by its name a LabChart file"):
        read(saved(tmp_path / "a.adicht", bytes(range(32)) * 9))
    assert read(saved(tmp_path / "a.mat", TABLE), fs=FS).signal.tolist() == SAMPLES


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(SAMPLES),
        json.dumps([SAMPLES]),
        json.dumps([[count] for count in SAMPLES]),
        '{"device": "mine"}\necg\n' + TABLE.decode(),
        '{\n "device": "mine"\n}\necg [adu]\n' + TABLE.decode(),
        '# {"device": "mine"}\n' + TABLE.decode(),
        "<Arduino is ready>\necg\n" + TABLE.decode(),
        "[ECG]\n" + TABLE.decode(),
    ],
    ids=range(8),
)
def test_text_that_only_resembles_json_or_xml_is_read(tmp_path, text):
    assert read(saved(tmp_path / "a.txt", text), fs=FS).signal.tolist()[:990] == SAMPLES[:990]


def test_a_folder_gives_the_recordings_and_none_of_our_outputs(tmp_path):
    saved(tmp_path / "a.xml", aecg(sequence_set({"II": COUNTS})))
    saved(tmp_path / "b.json", movesense(packets()))
    saved(tmp_path / "c.ecg", ishne())
    savemat(tmp_path / "d.mat", {"val": COUNTS})
    np.save(tmp_path / "e.npy", COUNTS)
    np.savez(tmp_path / "f.npz", ecg=COUNTS)
    workbook(tmp_path / "g.xlsx", a=[[1]])
    for name in ("h.WAV", "~$g.xlsx", "i.mat"):
        saved(tmp_path / name, bytes(99))
    saved(tmp_path / "i.hea", "i 1 250\ni.mat 16+24\n")
    shutil.copy(REPORT, tmp_path / "a.json")
    shutil.copy(store.SHIPPED / "beats.npz", tmp_path)
    saved(tmp_path / "a.csv.clock.json", '{"format": "ecgwear-clock", "samples": 9}')
    saved(tmp_path / "settings.xml", "<settings></settings>")
    assert "".join(item.name for item in batch.expand([tmp_path])) == "abcdefghi"


def test_a_report_does_not_replace_the_json_that_it_is_about(cli, tmp_path):
    path = saved(tmp_path / "a.json", text := movesense(packets()))
    ran = cli("analyze", path, "--out", tmp_path)
    assert ran.code == 1 and "another --out" in ran.err
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], text)


def test_a_file_is_not_hidden_by_the_wfdb_record_that_it_was_converted_to(cli, tmp_path):
    savemat(tmp_path / "a.mat", {"I": COUNTS, "II": -COUNTS, "fs": FS})
    assert cli("convert", tmp_path / "a.mat", tmp_path / "a.hea").code == 0
    assert read(tmp_path / "a").signal.tolist() == SAMPLES
    assert read(tmp_path / "a.mat", "II").signal.tolist() == (-COUNTS).tolist()


@pytest.mark.parametrize(
    "source", [None, 3, 1.5, b"a.csv", ["a.csv"], COUNTS, "", "a\0", "a" * 999]
)
def test_a_bad_source_is_our_error(source):
    with pytest.raises(EcgwearError):
        read(source)


def test_a_folder_or_a_database_is_not_one_recording(tmp_path):
    with pytest.raises(EcgwearError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(EcgwearError, match="name one record"):
        read("toydb")
