"""An input past a limit is refused in one line, before memory is taken for it."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

import ecgwear
from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.models import export, store
from ecgwear.protocol import layouts
from ecgwear.records import card, excel_file, limits, matlab_file
from ecgwear.records.recording import Recording
from tests.formats import COUNTS, FS, MV, saved, workbook

BOMB_BYTES = 120 * 10**6


@contextmanager
def refused(cause):
    tracemalloc.start()
    try:
        with pytest.raises(EcgwearError, match=cause) as error:
            yield
        assert tracemalloc.get_traced_memory()[1] < BOMB_BYTES / 3
        assert "\n" not in str(error.value)
    finally:
        tracemalloc.stop()


def sparse(path, head, size):
    with path.open("wb") as file:
        file.write(head)
        file.truncate(size)
    return path


def with_bomb(path, name, stated_bytes=None):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(BOMB_BYTES))
        if stated_bytes:
            member = archive.getinfo(name)
            member.file_size, member.CRC = stated_bytes, zlib.crc32(bytes(stated_bytes))
    return path


def npy_head(shape):
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return head.getvalue()


@pytest.mark.parametrize("function", ["detect", "delineate", "peaks"])
@pytest.mark.parametrize("fs", [1e7, 29.9])
def test_every_analysis_has_the_same_range_of_rates(function, fs):
    with pytest.raises(EcgwearError, match="30 to 1,000,000"):
        getattr(ecgwear, function)(MV, fs)


@pytest.mark.parametrize("fs", [limits.LOWEST_FS, limits.HIGHEST_FS])
def test_the_board_is_given_either_end_of_the_range(fs):
    assert 125 <= card.for_board(Recording("a", np.tile(MV, 9), fs))[1] <= 1000


def test_waves_at_a_slow_rate_come_with_a_warning():
    with pytest.warns(EcgwearWarning, match="too slow"):
        limits.check_rate_for_waves(40)


@pytest.mark.parametrize("command", ["analyze", "detect", "delineate", "peaks", "card"])
@pytest.mark.parametrize("fs", ["1e7", "5", "nan"])
def test_a_rate_is_refused_before_a_record_is_looked_for(cli, tmp_path, command, fs):
    ran = cli(command, "absent", "other", "--fs", fs, "--out", tmp_path / "out")
    assert (ran.code, ran.err.count("\n")) == (1, 1) and "30 to 1,000,000" in ran.err
    assert not list(tmp_path.iterdir())


def test_a_slow_signal_is_still_read_and_converted(cli, tmp_path):
    np.save(tmp_path / "a.npy", MV)
    assert cli("convert", tmp_path / "a.npy", tmp_path / "b.hea", "--fs", 4).code == 0
    assert read(tmp_path / "b").fs == 4
    for fs in (1e7, 0, "250", True, [250]):
        with pytest.raises(EcgwearError, match="--fs"):
            read(tmp_path / "a.npy", fs=fs)


def test_three_days_at_1000_hz_are_within_the_limits(tmp_path):
    samples = 72 * 3600 * 1000
    assert samples < limits.MAX_SAMPLES and 10 * samples < limits.MAX_DOCUMENT_BYTES
    limits.check_unpacked(sparse(tmp_path / "a", b"", samples), [12 * 8 * samples])


def test_files_that_are_too_large(tmp_path):
    with refused("limit for a file is 256 GB"):
        read(sparse(tmp_path / "a.csv", b"1\n" * 999, limits.MAX_FILE_BYTES + 1), fs=FS)
    with refused("limit for XML or JSON"):
        read(sparse(tmp_path / "a.xml", b"<AnnotatedECG><a/>".ljust(9999), 5 * 10**9))
    with refused("limit for a WFDB header"):
        read(sparse(tmp_path / "b.hea", b"b 1 250\n", 10**9))
    with refused("limit for a table file"):
        export.read_sections(sparse(tmp_path / "a.bin", b"ECGT", 10**9))
    with refused("limit for a model"):
        export.read_sections(sparse(tmp_path / "a.npz", b"PK", 10**9))


@pytest.mark.parametrize(("stated_bytes", "cause"), [(None, "would unpack"), (99, "damaged")])
def test_archives_that_inflate(tmp_path, stated_bytes, cause):
    model = saved(tmp_path / "m.npz", (store.SHIPPED / "antidictionary.npz").read_bytes())
    with_bomb(model, "more.npy", stated_bytes)
    with refused(cause):
        store.load(model)
    book = workbook(tmp_path / "a.xlsx", a=[[1]])
    for path, name in ((tmp_path / "a.npz", "ecg.npy"), (book, "docProps/custom.xml")):
        with_bomb(path, name, stated_bytes)
        with refused(cause):
            read(path, fs=FS)


@pytest.mark.parametrize(("stated_bytes", "cause"), [(BOMB_BYTES, "would unpack"), (64, "damaged")])
def test_a_matlab_file_that_inflates(tmp_path, stated_bytes, cause):
    savemat(path := tmp_path / "a.mat", {})
    packed = zlib.compress(struct.pack("<2I", 14, stated_bytes) + bytes(BOMB_BYTES))
    saved(path, path.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    with refused(cause):
        read(path, fs=FS)


def test_arrays_that_claim_more_than_their_file_holds(tmp_path):
    with refused("incomplete"):
        read(saved(tmp_path / "a.npy", npy_head((10**9,))), fs=FS)
    with refused("damaged"):
        read(saved(tmp_path / "a.mat", struct.pack("<5I2s", 0, 10**9, 1, 0, 2, b"a")), fs=FS)
    savemat(path := tmp_path / "a.mat", {"c": np.array([1, "a", 2], object)})
    saved(path, path.read_bytes().replace(struct.pack("<2I", 1, 3), struct.pack("<2I", 1, 10**9)))
    with refused("damaged"):
        read(path, fs=FS)
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive:
        archive.writestr("model.json.npy", npy_head((10**9,)))
    with refused("damaged"):
        store.load(tmp_path / "m.npz")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ('<row r="999999999999"><c><v>1</v></c></row>', "1,048,576 rows"),
        ('<row><c r="XFD1"><v>1</v></c></row>' * 9999, "empty"),
        ("<row><c><v>&e;</v></c></row>", "damaged"),
    ],
    ids=["far row", "far columns", "entity"],
)
def test_a_sheet_that_is_far_larger_than_its_file(tmp_path, rows, cause):
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
    sheet = '<!DOCTYPE a [<!ENTITY e "1">]>' * ("&" in rows) + sheet
    with (
        zipfile.ZipFile(workbook(tmp_path / "good.xlsx", a=[[1]])) as good,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, sheet if name.endswith("sheet1.xml") else good.read(name))
    with pytest.raises(EcgwearError, match=cause):
        read(tmp_path / "a.xlsx", fs=FS)


def test_an_xls_file_whose_sectors_run_in_a_circle(tmp_path):
    def entry(name, kind, child, first_sector, size):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack(
            "<64sHBB3i36x2i4x", text, len(text), kind, 1, -1, -1, child, first_sector, size
        )

    signature = bytes.fromhex("d0cf11e0a1b11ae1")
    head = struct.pack(
        "<8s16x5H10x9i", signature, 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0, 0
    )
    sectors = [
        head.ljust(512, b"\xff"),
        struct.pack("<4i", -3, -2, -2, -2).ljust(512, b"\xff"),
        (entry("Root Entry", 5, 1, 3, 512) + entry("Workbook", 2, -1, 0, 128)).ljust(512, b"\0"),
        struct.pack("<2i", 1, 0).ljust(512, b"\xff"),
        bytes(512),
    ]
    with pytest.raises(EcgwearError, match="damaged") as error:
        read(saved(tmp_path / "a.xls", b"".join(sectors)))
    assert type(error.value.__cause__) is ValueError


def test_a_card_block_with_a_far_index(tmp_path):
    content = card.replay_file(replace(Recording("a", MV, FS), gain=400))
    saved(tmp_path / "a.ecg", content + layouts.encode_raw_block(900_000_000, COUNTS[:9]))
    with refused("spans 900,000,009 samples"):
        read(tmp_path / "a.ecg")


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("a/2 1 250\nb 1000\n~ 2000000000\n", "spans"),
        ("a/2 1 250\nb 1000\nb 99999999999999999999\n", "spans"),
        ("a/200000 1 250\n" + "b 1000\n" * 200_000, "200,000 segments"),
        ("a 20000 250\n" + "b.dat 16\n" * 20_000, "20,000 signals"),
        ("a 1 1e7\nb.dat 16\n", "30 to 1,000,000"),
        ("a 1 250\nb.dat 16x2000000000\n", "30 to 1,000,000"),
        ("a 1 1e-7\nb.dat 16x2000000000\n", "truncated"),
        (f"a 1 250\nb.dat 16 200({'9' * 400})\n", "not a valid"),
    ],
    ids=range(8),
)
def test_wfdb_headers_that_claim_too_much(tmp_path, header, cause):
    saved(tmp_path / "b.dat", COUNTS.tobytes())
    saved(tmp_path / "b.hea", "b 1 250\nb.dat 16\n")
    saved(tmp_path / "a.hea", header)
    with refused(cause):
        read(tmp_path / "a")


def test_a_flac_signal_that_claims_too_much(tmp_path):
    soundfile.write(path := tmp_path / "a.dat", COUNTS, FS, format="FLAC")
    content = path.read_bytes()
    saved(path, content[:22] + struct.pack(">I", 10**9) + content[26:])
    saved(tmp_path / "a.hea", "a 1 250\na.dat 516\n")
    with refused("would unpack"):
        read(tmp_path / "a")


def test_want_of_memory_is_our_error(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    np.save(tmp_path / "a.npy", MV)
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    with pytest.raises(EcgwearError, match="does not fit in memory"):
        read(tmp_path / "a.npy", fs=FS)


def test_a_rate_in_a_header_is_refused_before_the_samples_are_read(tmp_path):
    sparse(tmp_path / "a.dat", b"", BOMB_BYTES)
    edf = f"{'0':168}01.03.2608.30.15{512:<52}{50_000:<8}{1e-4:<8}1   {'ECG':96}{'mV':8}"
    edf += f"{-1:<8}{1:<8}{-999:<8}{999:<88}{1000:<40}"
    soundfile.write(wav := tmp_path / "short.wav", COUNTS, 10**7)
    for path in (
        saved(tmp_path / "a.hea", "a 1 1e7\na.dat 16\n"),
        sparse(tmp_path / "b.edf", edf.encode(), BOMB_BYTES),
        sparse(tmp_path / "c.wav", wav.read_bytes()[:40] + struct.pack("<I", 10**8), BOMB_BYTES),
    ):
        with refused("10,000,000 Hz"):
            read(path)
    with pytest.warns(EcgwearWarning, match="as --fs says"):
        assert read(wav, fs=FS).fs == FS


def test_arrays_that_are_too_long(tmp_path):
    count = limits.MAX_SAMPLES + 1
    with refused("24 days"):
        read(sparse(tmp_path / "a.npy", npy_head((count,)), 9 * count), fs=FS)
    head = struct.pack("<5I2s", 50, count, 1, 0, 2, b"a")
    with refused("24 days"):
        read(sparse(tmp_path / "a.mat", head, len(head) + count), fs=FS)


def test_parts_are_counted_before_any_is_parsed(tmp_path, monkeypatch):
    def parse(*_, **__):
        pytest.fail("It was parsed.")

    book = workbook(tmp_path / "a.xlsx", a=[[1]] * 100)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 9)
        for number in range(100):
            archive.writestr(f"{number}.npy", b"")
    saved(tmp_path / "a.mat", struct.pack("<5I2sd", 0, 1, 1, 0, 2, b"a", 1) * 100)
    monkeypatch.setattr(limits, "MAX_PARTS", 99)
    monkeypatch.setattr(excel_file, "_MOST_ROWS", 99)
    monkeypatch.setattr("openpyxl.load_workbook", parse)
    with pytest.raises(EcgwearError, match="99 rows"):
        read(book, fs=FS)
    monkeypatch.setattr(matlab_file, "loadmat", parse)
    monkeypatch.setattr(zipfile, "ZipFile", parse)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(EcgwearError, match="the limit is 99"):
            read(tmp_path / name, fs=FS)
