import socket
from types import SimpleNamespace

import pytest
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakError

from ecgwear.link import failures, radio

WATCHER_ABORTED = "Failed to start scanner. Is Bluetooth turned on?"
APPLE = 'failed to connect: Error Domain=CBErrorDomain Code={} "in any language"'


def _adapter(monkeypatch, names=(), error=None, platform="darwin"):
    """A backend of mocks, as on a system that these tests cannot run on."""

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
    monkeypatch.setattr(radio, "sys", SimpleNamespace(platform="darwin"))  # never the system's bus
    monkeypatch.setattr(failures, "sys", SimpleNamespace(platform=platform))


def _unavailable(reason):
    return BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason[reason])


@pytest.mark.parametrize(
    ("adapter", "arguments", "remedy"),
    [
        ({"error": FileNotFoundError(), "platform": "linux"}, [], "systemctl start bluetooth"),
        ({"error": _unavailable("NO_BLUETOOTH")}, [], "No Bluetooth LE adapter was found. Plug"),
        ({"error": _unavailable("UNKNOWN")}, [], "adapter is busy"),
        ({"error": _unavailable("DENIED_BY_UNKNOWN")}, [], "Allow it for this terminal"),
        ({"error": BleakError(WATCHER_ABORTED)}, [], f"on. The system said: {WATCHER_ABORTED}"),
        ({"error": BleakError(WATCHER_ABORTED)}, [], "adapter is busy"),
        ({"error": OSError("two\nlines")}, [], "off and on. The system said: two lines"),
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


@pytest.mark.parametrize(
    ("platform", "errors", "remedy"),
    [
        ("darwin", [APPLE.format(14)], "has lost its bond with this computer. Forget it in System"),
        ("darwin", [APPLE.format(11)], "adapter is busy"),
        ("darwin", [APPLE.format(6)], "Move closer"),
        ("win32", ["disconnected"] * 3, "probably lost its bond with this computer. Remove it in"),
        ("win32", ["disconnected", "Could not get GATT services: Unreachable"], "Move closer"),
    ],
)
def test_each_failure_to_connect_says_what_to_do(cli, monkeypatch, platform, errors, remedy):
    _adapter(monkeypatch, ["ecg-0001"], platform=platform)
    coming = list(errors)

    class Client:
        def __init__(self, *_):
            pass

        async def connect(self):
            raise BleakError(coming.pop(0))

        async def disconnect(self):
            pass

    monkeypatch.setattr(radio, "BleakClient", Client)
    ran = cli("device", "status")
    assert (ran.code, len(ran.err.splitlines()), coming) == (1, 1, [])
    assert remedy in ran.err and errors[-1] in ran.err


def test_a_boards_name_cannot_steer_the_terminal(cli, monkeypatch):
    _adapter(monkeypatch, ["[b]\x1b[2J"])
    assert "[b]?[2J" in cli("scan", "--seconds", "0.1").out


def test_a_simulator_that_is_not_running(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ran = cli("scan", "--device", f"sim:{unused.getsockname()[1]}")
    assert ran.code == 1 and "ecgwear simulate" in ran.err
