"""`scan`, `capture` and `device`, as a user runs them against `simulate`."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import wfdb

import ecgwear
from ecgcore import tables
from ecgwear.models import export
from ecgwear.records.card import for_board
from tests.boards import example

ECGWEAR = [sys.executable, "-m", "ecgwear"]


@contextmanager
def _simulator(*arguments):
    command = [*ECGWEAR, "simulate", *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as board:
        try:
            yield ["--device", board.stdout.readline().strip()]
        finally:
            board.terminate()
    assert board.returncode == 0


def _json(ran):
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_a_stopped_capture_opens_and_lacks_at_most_a_second(cli, tmp_path, stop):
    header = tmp_path / "capture.hea"
    with _simulator() as device:
        with subprocess.Popen([*ECGWEAR, "capture", "--out", tmp_path, *device]) as capture:
            while not header.exists() or int(header.read_text().split()[3]) < 8 * 360:
                assert capture.poll() is None
                time.sleep(0.05)
            capture.send_signal(stop)
        status = _json(cli("device", "status", *device, "--json"))
    assert capture.returncode == (0 if stop == signal.SIGINT else -signal.SIGKILL)
    captured = wfdb.rdrecord(str(tmp_path / "capture"), physical=False).d_signal[:, 0]
    np.testing.assert_array_equal(captured, for_board(example())[0].samples[: len(captured)])
    # The board counts the frames that it queued, of 6 ms each, until the link went.
    assert status["frames"] * 0.006 - len(captured) / 360 <= 1
    assert "N" in wfdb.rdann(str(tmp_path / "capture"), "beat").symbol


def test_a_board_is_found_changed_updated_and_downloaded_from(cli, tmp_path):
    with _simulator("--speed", "40", "--mtu", "23") as device:
        (found,) = _json(cli("scan", "--seconds", "1", *device, "--json"))["boards"]
        assert found["name"] == "ecg-" + found["address"][-5:].replace(":", "")

        assert cli("device", "set", "source=electrodes", "tachycardia_bpm=150", *device).code == 0
        assert "flash --open" in cli("device", "set", "secure=off", *device).err
        now = _json(cli("device", "settings", *device, "--json"))
        assert (now["source"], now["tachycardia_bpm"], now["secure"]) == ("electrodes", 150, True)
        shown = cli("device", "settings", *device).out.splitlines()
        assert [line.split()[0] for line in shown] == list(now)
        assert cli("device", "set", "source=card", "detector=plain", *device).code == 0

        good, bad = tmp_path / "good.bin", tmp_path / "bad.bin"
        good.write_bytes(tables.pack({b"ADFS": export.shipped_section(b"ADFS")}))
        bad.write_bytes(tables.pack({b"ADFS": b"\xff" * 64}))
        assert cli("device", "tables", good, *device).code == 0
        refused = cli("device", "tables", bad, *device)
        assert refused.code == 1 and "kept its old tables" in refused.err
        status = _json(cli("device", "status", *device, "--json"))
        assert status["tables_crc"].to_bytes(4, "little") == good.read_bytes()[-4:]

        (record,) = _json(cli("capture", "--out", tmp_path, "--seconds", 80, *device, "--json"))[
            "records"
        ]
        assert record["samples"] == 80 * 360 and record["alerts"]["anomaly"] > 0
        assert cli("device", "restart", *device).code == 0

        path = tmp_path / "card" / f"{record['segment']:08}.ecg"
        download = ["device", "download", record["segment"], "--out", path.parent, *device]
        assert cli(*download).code == 0
        whole = path.read_bytes()
        path.write_bytes(whole[:5000])
        assert cli(*download).code == 0 and path.read_bytes() == whole
        path.write_bytes(whole[512:])
        assert "another recording" in cli(*download).err
        assert cli(*download, "--force").code == 0
        assert "no recording 99" in cli("device", "download", 99, "--out", tmp_path, *device).err

        assert cli("device", "forget", *device).code == 0
    captured, recorded = ecgwear.read(tmp_path / "capture").signal, ecgwear.read(path).signal
    np.testing.assert_array_equal(recorded[: len(captured)], captured)
    first_alert = (tmp_path / "capture.alerts.csv").read_text().splitlines()[1]
    assert first_alert in path.with_suffix(".alerts.csv").read_text()
