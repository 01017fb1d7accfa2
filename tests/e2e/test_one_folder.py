"""One folder takes one board's ECG at a time, and a disk that fills leaves a record."""

import errno
import subprocess
import sys
import time

import pytest
import wfdb

import ecgwear
from ecgwear.records import growing_record
from tests.e2e.test_commands import ECGWEAR, _simulator


def test_a_folder_is_locked_until_its_capture_dies(cli, tmp_path):
    with _simulator("--speed", "5") as device:
        with subprocess.Popen([*ECGWEAR, "capture", "--out", tmp_path, *device]) as first:
            try:
                while not (tmp_path / "capture.hea").exists():
                    assert first.poll() is None
                    time.sleep(0.05)
                signal_file = (tmp_path / "capture.dat").stat().st_ino
                for command in (
                    ["demo", "--seconds", 1],
                    ["capture", *device],
                    ["device", "download", *device],
                ):
                    ran = cli(*command, "--out", tmp_path, "--force")
                    assert ran.code == 1 and "Another ecgwear is writing" in ran.err
                assert (tmp_path / "capture.dat").stat().st_ino == signal_file
                assert first.poll() is None
            finally:
                first.kill()
        ran = cli("capture", "--out", tmp_path, "--force", "--seconds", 1, *device)
    assert ran.code == 0, ran.err
    assert not list(tmp_path.glob("*.lock"))


def test_a_folder_is_locked_while_the_board_is_still_looked_for(cli, tmp_path, monkeypatch):
    rivals = []

    async def relay(*_):
        command = [*ECGWEAR, "demo", "--seconds", "1", "--out", tmp_path]
        rivals.append(subprocess.run(command, capture_output=True, text=True))

    monkeypatch.setattr("ecgwear.link.capture.relay", relay)
    assert cli("capture", "--out", tmp_path).code == 0
    assert rivals[0].returncode == 1 and "Another ecgwear is writing" in rivals[0].stderr
    assert list(tmp_path.iterdir()) == []


def _with_room_for(size, *arguments):
    pytest.importorskip("resource")
    limited = (
        "import resource; from ecgwear.cli.main import main;"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size})); main()"
    )
    command = [sys.executable, "-B", "-c", limited, *arguments]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 1
    return ran.stderr.splitlines()[-1]


def test_a_capture_and_a_download_that_run_out_of_room_say_what_they_saved(cli, tmp_path):
    download = ["device", "download", "--out", tmp_path / "card"]
    with _simulator("--speed", "20") as device:
        error = _with_room_for(7201, "capture", "--out", tmp_path, *device)
        assert "3,600 samples (10 s)" in error
        assert wfdb.rdrecord(str(tmp_path / "capture")).sig_len == 3600
        assert "run this again" in _with_room_for(1700, *download, *device)
        (path,) = (tmp_path / "card").iterdir()
        with pytest.warns(ecgwear.EcgwearWarning, match="1 damaged"):  # the one cut short
            part = ecgwear.read(path).signal
        assert cli(*download, *device).code == 0
    whole = ecgwear.read(path).signal
    assert 0 < len(part) < len(whole) and (whole[: len(part)] == part).all()


def test_a_demo_that_runs_out_of_room_ends_in_one_line(cli, tmp_path, monkeypatch):
    write_all = growing_record._write_all

    def until_full(file, data):
        if file.tell() > 2000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_all(file, data)

    monkeypatch.setattr(growing_record, "_write_all", until_full)
    ran = cli("demo", "--out", tmp_path, "--seconds", 30, "--speed", 10)
    saved = wfdb.rdrecord(str(tmp_path / "capture")).sig_len
    assert ran.code == 1 and f"Saved {saved:,} samples" in ran.err.splitlines()[-1]
