"""The folder that holds a simulated board's flash, card and electrode signal."""

import secrets
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore.wire import REFERENCE_MV
from ecgwear.errors import EcgwearError

_FLASH_BYTES = 2 << 20
_SPARE_CARD_BYTES = 512 << 20  # the image is sparse, so this costs nothing until it is written


def has_micropython() -> bool:
    return find_spec("micropython_unix") is not None


def _put(files: dict[str, bytes], folder: Path) -> None:
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


class Home:
    """Under MicroPython the flash and the card are images of real volumes; else, folders."""

    def __init__(self, folder: Path, micropython: bool | None = None) -> None:
        self.folder = folder.absolute()
        self.micropython = has_micropython() if micropython is None else micropython
        self.folder.mkdir(parents=True, exist_ok=True)
        # A static random address: its top two bits are set.
        self.address = "F0:" + secrets.token_bytes(5).hex(":").upper()
        self.has_card = False
        self.wear(np.array([REFERENCE_MV], np.int16), 1)

    @property
    def architecture(self) -> str | None:
        return "x64" if self.micropython else None

    def command(self, module: str, call: str, heap_kb: int = 512) -> list[str]:
        """The command line that calls a function of the stand-ins."""
        if not self.micropython:
            code = f"from ecgwear.sim.standins import {module}; {module}.{call}"
            return [sys.executable, "-P", "-c", code]
        path = [str(Path(__file__).parent)]
        code = f"import sys; sys.path[:] = {path!r}; from standins import {module}; {module}.{call}"
        heap = f"heapsize={heap_kb}K"
        return [sys.executable, "-P", "-m", "micropython_unix", "-X", heap, "-c", code]

    def _convert(self, action: str, kind: str, folder: Path) -> None:
        arguments = [action, kind, str(self.folder / f"{kind}.img"), str(folder)]
        call = f"convert(*{arguments!r})"
        done = subprocess.run(self.command("volumes", call), capture_output=True, text=True)
        if done.returncode:
            raise EcgwearError(f"The simulated {kind} failed: {done.stdout} {done.stderr}")

    def _fill(self, kind: str, files: dict[str, bytes], size: int) -> None:
        folder = self.folder / kind
        shutil.rmtree(folder, ignore_errors=True)
        _put(files, folder)
        with (self.folder / f"{kind}.img").open("wb") as image:
            image.truncate(size if self.micropython else 0)
        if self.micropython:
            self._convert("fill", kind, folder)
            shutil.rmtree(folder)

    def flash(self, files: dict[str, bytes]) -> None:
        self._fill("flash", files, _FLASH_BYTES)

    def insert_card(self, files: dict[str, bytes], size: int | None = None) -> None:
        self._fill("card", files, size or sum(map(len, files.values())) + _SPARE_CARD_BYTES)
        self.has_card = True

    def wear(self, millivolts: NDArray[np.int16], rate_hz: int) -> None:
        """Set the voltage that the front end gives the ADC."""
        millivolts.astype("<i2").tofile(self.folder / "signal.bin")
        self.signal = (rate_hz, len(millivolts))
        self.worn = len(millivolts) > 1

    def extract(self, kind: str, folder: Path) -> None:
        """Copy the files of the "flash" or the "card" into a new folder."""
        if self.micropython:
            folder.mkdir(parents=True)
            self._convert("extract", kind, folder.absolute())
        else:
            shutil.copytree(self.folder / kind, folder)
