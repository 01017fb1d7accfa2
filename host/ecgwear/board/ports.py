"""Finding a board's serial port, and hearing what is on it."""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from ecgwear.errors import EcgwearError

# The makers of the USB bridges on ESP32 boards: Silicon Labs, WCH, FTDI, Prolific, Espressif.
_BRIDGE_VENDORS = {0x10C4, 0x1A86, 0x0403, 0x067B, 0x303A}
_BAUD = 115_200
_PROMPT = b">>> "
_KNOCK_EVERY_S = 0.25
_TO_THE_PROMPT = b"\r\x03\x02"  # Ctrl-C stops a program, and Ctrl-B leaves the raw REPL


def find(port: str | None) -> str:
    """`port`, or without one the only port that can be a board's."""
    if port:
        return port
    usb = sorted(each for each in list_ports.comports() if each.vid is not None)
    # Two drivers can offer one bridge under two names.
    bridges = {each.location or each.device: each for each in usb if each.vid in _BRIDGE_VENDORS}
    if len(bridges) == 1:
        return str(bridges.popitem()[1].device)
    names = ", ".join(f"{each.device} ({each.description})" for each in bridges.values() or usb)
    if bridges:
        raise EcgwearError(f"Several ports could be the board: {names}. Choose one with --port.")
    if usb:
        raise EcgwearError(f"No port looks like an ESP32 board's: {names}. Name one with --port.")
    raise EcgwearError(
        "No board was found on USB. Plug it in with a cable that carries data, not only power, "
        "and install its CP210x or CH340 driver if the system has none. To try ecgwear without a "
        "board, run `ecgwear demo`."
    )


def _cannot_open(port: str, error: Exception) -> EcgwearError:
    number = getattr(error, "errno", None)
    # Windows reports a port in use as a PermissionError, which pyserial passes on as text.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return EcgwearError(
            f"{port} is in use. Close the program that has it, such as Thonny or a serial monitor."
        )
    if number in (errno.EACCES, errno.EPERM) and sys.platform != "win32":
        group = "dialout"
        with suppress(OSError, KeyError):
            group = owner if (owner := Path(port).group()) != "root" else group
        return EcgwearError(
            f"You have no permission to use {port}. Run `sudo usermod -aG {group} $USER`, then "
            "log out and in again."
        )
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return EcgwearError(f"There is no port {port}. Plug the board in, or leave out --port.")
    return EcgwearError(f"{port} does not open as a serial port ({error}). Check --port.")


@contextmanager
def _opened(port: str) -> Iterator[serial.Serial]:
    try:
        line = serial.serial_for_url(
            port, _BAUD, timeout=_KNOCK_EVERY_S, write_timeout=2, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise _cannot_open(port, error) from error
    try:
        yield line
    except OSError as error:
        raise EcgwearError(
            f"The board on {port} went away. Check the cable, and run the command again."
        ) from error
    finally:
        if sys.platform == "win32":  # which would drop DTR first, and so reset the board
            with suppress(OSError):
                line.rts = False
        line.close()


def _until_prompt(port: str, seconds: float, knock: bytes) -> bytes:
    heard = b""
    with _opened(port) as line:
        end = time.monotonic() + seconds
        while not heard.endswith(_PROMPT) and time.monotonic() < end:
            line.write(knock)
            heard += line.read_until(_PROMPT)
    return heard


def reach_prompt(port: str, seconds: float) -> bool:
    """Stop whatever MicroPython runs. False if there is no MicroPython to answer.

    mpremote sends Ctrl-C once, and one is lost if the board is booting or in a timer's callback.
    """
    return _until_prompt(port, seconds, _TO_THE_PROMPT).endswith(_PROMPT)


def crash_at_boot(port: str, seconds: float) -> str | None:
    """Listen to a board that has just been reset, and return its complaint if it stops."""
    lines = _until_prompt(port, seconds, b"").decode(errors="replace").splitlines()
    for line in lines:
        if any(sign in line for sign in ("Guru Meditation", "Brownout", "abort() was called")):
            return line.strip()
    if not lines or lines[-1] != _PROMPT.decode():
        return None
    errors = [line.strip() for line in lines if "Error" in line]
    return errors[-1] if errors else "main.py ended"
