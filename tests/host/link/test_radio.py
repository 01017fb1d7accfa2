import socket

import pytest
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

from ecgwear.link import radio


def _adapter(monkeypatch, names=(), error=None):
    class Scanner:
        def __init__(self, callback, _uuids):
            self._callback = callback

        async def __aenter__(self):
            if error:
                raise error
            for number, name in enumerate(names):
                heard = AdvertisementData(name, {}, {}, [], None, -60 - number, ())
                self._callback(BLEDevice(f"AA:00:00:00:00:0{number}", name, None), heard)

        async def __aexit__(self, *_):
            pass

    monkeypatch.setattr(radio, "BleakScanner", Scanner)
    monkeypatch.setattr(radio, "SCAN_S", 0.01)


def _unavailable(reason):
    return BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason[reason])


@pytest.mark.parametrize(
    ("adapter", "arguments", "remedy"),
    [
        ({"error": FileNotFoundError()}, [], "No Bluetooth LE adapter was found. Plug one in"),
        ({"error": _unavailable("NO_BLUETOOTH")}, [], "No Bluetooth LE adapter"),
        ({"error": _unavailable("POWERED_OFF")}, [], "Turn it on"),
        ({}, [], "No board is in range. Check that it has power"),
        ({"names": ["ecg-0001"]}, ["--device", "ecg-0002"], "Board ecg-0002 is not in range"),
        ({"names": ["ecg-0001", "ecg-0002"]}, [], "Choose one with --device"),
        ({}, ["--device", "sim:x"], "has no port"),
        ({}, ["--seconds", "0"], "above 0"),
    ],
)
def test_each_failure_to_find_a_board_says_what_to_do(
    cli, monkeypatch, tmp_path, adapter, arguments, remedy
):
    _adapter(monkeypatch, **adapter)
    ran = cli("capture", "--out", tmp_path, *arguments)
    assert (ran.code, ran.out, len(ran.err.strip().splitlines())) == (1, "", 1)
    assert remedy in ran.err
    assert list(tmp_path.iterdir()) == []


def test_a_boards_name_cannot_steer_the_terminal(cli, monkeypatch):
    _adapter(monkeypatch, ["[b]\x1b[2J"])
    assert "[b]?[2J" in cli("scan", "--seconds", "0.1").out


def test_a_simulator_that_is_not_running(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ran = cli("scan", "--device", f"sim:{unused.getsockname()[1]}")
    assert ran.code == 1 and "ecgwear simulate" in ran.err
