"""Captures on a disk that is full, and under Windows' rules for open files, imitated."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import wfdb

from ecgcore import events
from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.protocol.stream import Event, Samples, Segment
from ecgwear.records import files
from ecgwear.records.capture_writer import CaptureWriter

SEGMENT = Segment(3, "", 250.0, 200.0, 0, "mV", "II", "electrodes", "monitor", None, 0)
SIGNAL = np.random.default_rng(0).integers(-900, 900, 3000).astype(np.int16)


def _feed(writer, start, stop):
    for at in range(start, stop, 100):
        writer.take(Samples(at, SIGNAL[at : at + 100]))


def _beat(number, index):
    return Event(number, events.BEAT, index, (events.BEAT_LABELS.index("N"), 800, 0, 0, 0))


def _saved(folder):
    record = wfdb.rdrecord(str(folder / "capture"), physical=False)
    assert record.checksum[0] % 65536 == record.calc_checksum()[0] % 65536
    np.testing.assert_array_equal(record.d_signal[:, 0], SIGNAL[: record.sig_len])
    return record.sig_len


def _beats(folder):
    marks = wfdb.rdann(str(folder / "capture"), "beat")
    return [int(at) for at, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol == "N"]


@pytest.fixture
def writer(tmp_path):
    writer = CaptureWriter(tmp_path)
    writer.take(SEGMENT)
    return writer


class Windows:
    """A file that is open cannot be renamed, replaced or removed. Some readers bar writers too."""

    def __init__(self, monkeypatch):
        self.is_open = self.bars_writers = lambda path: False
        self._slept_s = 0.0
        monkeypatch.setattr(files.time, "sleep", self._sleep)
        for name in ("replace", "unlink", "open"):
            monkeypatch.setattr(Path, name, self._guarded(name, getattr(Path, name)))

    def _sleep(self, seconds):
        self._slept_s += seconds

    def for_a_moment(self, suffix):
        until_s = self._slept_s + 0.5
        self.is_open = self.bars_writers = lambda p: p.suffix == suffix and self._slept_s < until_s

    def _guarded(self, name, method):
        def call(path, *arguments, **options):
            if name == "open":
                mode = arguments[0] if arguments else options.get("mode", "r")
                refused = [path] if mode not in ("r", "rb") and self.bars_writers(path) else []
            else:
                refused = [each for each in (path, *arguments) if self.is_open(each)]
            if any(each.exists() for each in refused):
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return method(path, *arguments, **options)

        return call


@pytest.fixture
def windows(monkeypatch):
    return Windows(monkeypatch)


def test_a_viewer_that_keeps_every_file_open_costs_nothing(tmp_path, writer, windows):
    _feed(writer, 0, 100)
    windows.is_open = lambda path: path.name.startswith("capture")
    for at in range(100, 3000, 100):
        _feed(writer, at, at + 100)
        assert _saved(tmp_path) == at + 100
    writer.take(_beat(1, 2000))
    writer.take(_beat(0, 500))
    writer.close()
    assert _beats(tmp_path) == [500, 2000]
    assert len(list(tmp_path.iterdir())) == 5


def test_a_scanner_that_opens_every_new_file_costs_nothing(tmp_path, writer, windows):
    windows.is_open = lambda path: True
    _feed(writer, 0, 3000)
    writer.close()
    assert _saved(tmp_path) == 3000 and (tmp_path / "capture.alerts.csv").exists()


def test_a_header_that_is_barred_catches_up_at_closing(tmp_path, writer, windows):
    _feed(writer, 0, 100)
    windows.for_a_moment(".hea")
    _feed(writer, 100, 3000)
    assert _saved(tmp_path) == 100  # and the stream was not kept waiting
    writer.close()
    assert _saved(tmp_path) == 3000


def test_what_stays_barred_is_saved_beside_it(tmp_path, writer, windows):
    _feed(writer, 0, 100)
    windows.is_open = windows.bars_writers = lambda path: path.name == "capture.hea"
    _feed(writer, 100, 3000)
    with pytest.warns(EcgwearWarning, match=r"capture\.hea\.new"):
        writer.close()
    os.replace(tmp_path / "capture.hea.new", tmp_path / "capture.hea")  # noqa: PTH105
    assert _saved(tmp_path) == writer.written[0].samples == 3000


def test_force_waits_for_an_old_capture_to_be_let_go(tmp_path, writer, windows):
    _feed(writer, 0, 200)
    writer.close()
    windows.for_a_moment(".dat")
    again = CaptureWriter(tmp_path, force=True)
    again.take(SEGMENT)
    _feed(again, 0, 100)
    again.close()
    assert _saved(tmp_path) == 100


def test_any_atomic_write_rides_out_a_brief_refusal_and_names_a_lasting_one(tmp_path, windows):
    path = tmp_path / "table.csv"
    files.write_atomic(path, "old")
    windows.is_open = lambda each: each == path and windows._slept_s < 0.5
    files.write_atomic(path, "new")
    windows.is_open = lambda each: each == path
    with pytest.raises(EcgwearError, match=r"table\.csv cannot be replaced.*Close"):
        files.write_atomic(path, "newer")
    assert path.read_text() == "new" and list(tmp_path.iterdir()) == [path]


@contextmanager
def _files_end_at(size):
    """The kernel itself cuts a write short here, and fails the next."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def _no_room_for_new_files(monkeypatch):
    def write_bytes(path, _content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_bytes)


@pytest.mark.parametrize("size", [2000, 2050, 2051], ids=["between", "short", "half a sample"])
def test_a_disk_that_fills_keeps_every_whole_sample(tmp_path, writer, monkeypatch, size):
    _feed(writer, 0, 1000)
    writer.take(_beat(0, 500))
    _no_room_for_new_files(monkeypatch)
    with pytest.raises(EcgwearError) as raised, _files_end_at(size):
        _feed(writer, 1000, 3000)
    writer.close()
    assert _saved(tmp_path) == size // 2 and _beats(tmp_path) == [500]
    assert (tmp_path / "capture.dat").stat().st_size == size // 2 * 2
    assert f"{size // 2:,} samples (4 s) in {tmp_path / 'capture.hea'}" in str(raised.value)
    assert "capture.alerts.csv" in str(raised.value)
    assert {path.suffix for path in tmp_path.iterdir()} == {".hea", ".dat", ".beat"}


def test_a_disk_that_fills_in_a_gap(tmp_path, writer):
    _feed(writer, 0, 1000)
    with pytest.raises(EcgwearError, match="1,000 samples"), _files_end_at(3001):
        _feed(writer, 2900, 3000)
    assert _saved(tmp_path) == 1000


def test_an_annotation_that_is_cut_short_is_taken_back(tmp_path, writer, monkeypatch):
    _feed(writer, 0, 100)
    _no_room_for_new_files(monkeypatch)
    with pytest.raises(EcgwearError, match="100 samples"), _files_end_at(405):
        for number in range(100):
            writer.take(_beat(number, 2000 * (number + 1)))  # eight bytes each
    assert _beats(tmp_path) == [2000 * (number + 1) for number in range(50)]


def test_a_disk_that_is_full_at_closing(tmp_path, writer, monkeypatch):
    _feed(writer, 0, 1000)
    _no_room_for_new_files(monkeypatch)
    with pytest.raises(EcgwearError, match=r"No space left.*1,000 samples"):
        writer.close()
    assert _saved(tmp_path) == 1000


def test_a_disk_that_is_full_from_the_start(tmp_path):
    writer = CaptureWriter(tmp_path)
    with pytest.raises(EcgwearError, match="Nothing was saved"), _files_end_at(50):
        writer.take(SEGMENT)
        _feed(writer, 0, 100)
    assert list(tmp_path.iterdir()) == []


def test_any_command_says_that_the_disk_is_full(cli, tmp_path, writer, monkeypatch):
    _feed(writer, 0, 1000)
    writer.close()
    _no_room_for_new_files(monkeypatch)
    ran = cli("card", tmp_path / "capture", "--out", tmp_path / "card")
    assert ran.code == 1 and ".ecg: No space left on device. Free some space" in ran.err
