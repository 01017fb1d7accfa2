import errno
import os

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ecgwear.board import loader, ports
from ecgwear.errors import EcgwearError

CP210X, CH340, ARDUINO = 0x10C4, 0x1A86, 0x2341


def plug_in(monkeypatch, *described):
    found = []
    for device, vendor, location in described:
        found.append(port := ListPortInfo(device, skip_link_detection=True))
        port.vid, port.location = vendor, location
    monkeypatch.setattr(list_ports, "comports", lambda: found)


@pytest.fixture
def terminal():
    """The name of a serial port with nothing behind it."""
    near, far = pytest.importorskip("pty").openpty()
    yield os.ttyname(far)
    os.close(near)
    os.close(far)


def test_the_one_bridge_is_found_among_other_ports(monkeypatch):
    plug_in(monkeypatch, ("S0", None, None), ("ACM0", ARDUINO, "1"), ("USB0", CP210X, "2"))
    assert ports.find(None) == "USB0"


def test_one_bridge_under_two_names_is_one_board(monkeypatch):
    plug_in(monkeypatch, ("cu.SLAB_USBtoUART", CP210X, "2"), ("cu.usbserial-1", CP210X, "2"))
    assert ports.find(None).startswith("cu.")


@pytest.mark.parametrize("command", ["flash", "selftest"])
@pytest.mark.parametrize(
    ("plugged", "words"),
    [
        ([("S0", None, None)], ["No board", "cable that carries data"]),
        ([("ACM0", ARDUINO, "1")], ["ACM0", "--port"]),
        ([("USB0", CP210X, "1"), ("USB1", CH340, "2")], ["Several", "USB0", "USB1", "--port"]),
    ],
)
def test_no_port_and_several_get_their_remedies(cli, monkeypatch, command, plugged, words):
    plug_in(monkeypatch, *plugged)
    ran = cli(command)
    assert ran.code == 1 and ran.err.count("\n") == 1
    assert all(word in ran.err for word in words)


def test_no_permission_names_the_group(cli, monkeypatch, tmp_path):
    def refuse(port, *_, **__):  # as pyserial does; root, who runs CI, is never refused
        raise serial.SerialException(errno.EACCES, f"could not open port {port}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    assert "usermod -aG dialout" in cli("flash", "--port", tmp_path / "ttyUSB0").err


def test_a_port_in_use_is_told_from_one_that_is_missing_or_no_port(terminal, tmp_path):
    with serial.Serial(terminal, exclusive=True), pytest.raises(EcgwearError, match="in use"):
        ports.reach_prompt(terminal, 1)
    with pytest.raises(EcgwearError, match="There is no port"):
        ports.reach_prompt(str(tmp_path / "ttyUSB9"), 1)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(EcgwearError, match="does not open as a serial port"):
        ports.reach_prompt(str(tmp_path / "notes"), 1)
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_silent_port_gets_the_boot_button_remedy(terminal):
    assert not ports.reach_prompt(terminal, 0.1)
    with pytest.raises(EcgwearError, match=r"Neither MicroPython nor.*Hold BOOT"):
        loader.check_chip(terminal)
