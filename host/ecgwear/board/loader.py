"""The chip's ROM loader, through esptool."""

import re
import tempfile
from pathlib import Path

from ecgwear.board import image, programs
from ecgwear.errors import EcgwearError, warn

_FAST_BAUD, _SAFE_BAUD = 460_800, 115_200
_ASK_S, _WRITE_S = 60, 600
_LEAST_FILES_BYTES = 256 << 10  # the firmware and its tables twice over, as during an update
_BLOCK_BYTES = 4096
_HOLD_BOOT = "Hold BOOT, tap EN, and keep holding BOOT while you run the command again."


def wrong_chip(name: str) -> EcgwearError:
    return EcgwearError(
        f"This board is {name}, and the firmware needs the original ESP32. Use a board with an "
        "ESP32-WROOM-32, or choose another with --port."
    )


def _explain(port: str, failure: programs.Failed) -> EcgwearError:
    text = str(failure)
    if found := re.search(r"This chip is ([\w-]+)", text):
        return wrong_chip(f"an {found[1]}")
    if "Wrong boot mode" in text:
        return EcgwearError(f"The board starts in the wrong boot mode for flashing. {_HOLD_BOOT}")
    if "Failed to connect" in text:
        return EcgwearError(
            f"Neither MicroPython nor an ESP32's loader answers on {port}. Check that this is the "
            f"board's port, and that nothing is wired to TX or RX. {_HOLD_BOOT}"
        )
    found = re.search(r"error occurred: (.+)", text)
    return EcgwearError(
        f"esptool failed: {found[1].rstrip('. ') if found else failure.last_line}. Try another "
        "cable or USB socket, and run the command again."
    )


def _esptool(port: str, *arguments: str, baud: int = _SAFE_BAUD, timeout_s: int = _ASK_S) -> str:
    options = ["--chip", "esp32", "--port", port, "--baud", str(baud)]
    try:
        return programs.run("esptool", [*options, *arguments], timeout_s)
    except programs.Failed as failure:
        raise _explain(port, failure) from failure


def check_chip(port: str) -> int:
    """The size of the flash in bytes, once the chip has proved to be an ESP32 with a radio."""
    text = _esptool(port, "flash-id")
    features = re.search(r"Features:(.*)", text)
    if features and not re.search(r"\bBT\b", features[1]):
        raise wrong_chip("an ESP32 without Bluetooth")
    size = re.search(r"flash size: (\d+)([KM])B", text)
    if not size:
        raise EcgwearError(
            "The ESP32 cannot reach its flash. Disconnect whatever is wired to GPIO 6 to 12, and "
            "run the command again."
        )
    return int(size[1]) << (20 if size[2] == "M" else 10)


def check_room(flash_bytes: int, micropython: image.Image) -> None:
    if flash_bytes < micropython.files_at + _LEAST_FILES_BYTES:
        raise EcgwearError(
            f"The board's {flash_bytes / 2**20:g} MB of flash leaves no room for files beside "
            f"{micropython.name}. Use a board with 4 MB or more."
        )


def holds_files(port: str, offset: int) -> bool:
    """Whether a LittleFS volume starts here. Either of its first two blocks may name it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "start.bin"
        _esptool(port, "read-flash", hex(offset), hex(2 * _BLOCK_BYTES), str(path))
        start = path.read_bytes()
    return any(start[at + 8 : at + 16] == b"littlefs" for at in (0, _BLOCK_BYTES))


def write(port: str, micropython: image.Image, erase: bool) -> None:
    """esptool verifies what it has written by MD5, and then resets the board."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "micropython.bin"  # the bytes that were checked, whatever their name
        path.write_bytes(micropython.data)
        command = ["write-flash", *["--erase-all"] * erase, hex(image.OFFSET), str(path)]
        try:
            _esptool(port, *command, baud=_FAST_BAUD, timeout_s=_WRITE_S)
        except EcgwearError:
            warn(f"Writing failed at {_FAST_BAUD:,} baud. Trying again at {_SAFE_BAUD:,}.")
            _esptool(port, *command, timeout_s=_WRITE_S)
