"""The board as the host sees it: a pseudo-terminal, with the ROM loader or MicroPython behind it.

A pseudo-terminal has no DTR or RTS, so what arrives stands for the reset lines. A SLIP frame
resets the chip into its loader, and anything else resets it out again.
"""

import functools
import json
import os
import select
import subprocess
import sys
import threading
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ecgwear import sim
from ecgwear.board import bundle
from ecgwear.board.plan import digest
from ecgwear.sim.home import Home
from ecgwear.sim.process import Conditions, boot_config
from tools.usb_board import images, rom

_BOOT_LOG = b"rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
_POLL_S = 0.02


@functools.cache
def twins() -> dict[bytes, bytes]:
    """The x86-64 build of each module that holds machine code, by its Xtensa build."""
    pairs = zip(bundle.firmware().values(), bundle.firmware("x64").values(), strict=True)
    return {xtensa: x64 for xtensa, x64 in pairs if xtensa != x64}


class UsbBoard:
    """A blank board. `with board:` plugs it in, as `board.port`.

    `cut_after` counts down the bytes that arrive until the cable is pulled, and `garble` is a
    replacement made once in what arrives.
    """

    def __init__(self, folder: Path, chip: rom.Chip | None = None) -> None:
        self.home = Home(folder, micropython=True)
        self.chip = chip or rom.Chip()
        self.flash = rom.Flash(self.home.folder / "program.img", self.home.folder / "flash.img")
        self.flash.blank()
        self.twins = twins()
        self.speed = 5
        self.script: list[list[Any]] = []
        self.cut_after: int | None = None
        self.garble: tuple[bytes, bytes] | None = None
        self.resets: list[int] = []
        self.advertising = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._line, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self._line, False)
        self.port = os.ttyname(self._far_end)
        self._plugged = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._plugged = False
        self._thread.join()

    def _stop(self) -> None:
        self.advertising.clear()
        if self._process:
            self._process.kill()
            self._process.communicate()
        self._process = None

    def _boot(self) -> None:
        self._stop()
        self._loader: rom.Loader | None = None
        self._frame: bytes | None = None
        self._told = b""
        build = images.build_in(self.flash.read(0, rom.FILES_AT))
        if build is None:
            return
        conditions = Conditions(self.speed, script=self.script, free_running=True)
        config = boot_config(self.home, conditions) | {
            "build": build,
            "twins": {digest(xtensa): x64.hex() for xtensa, x64 in self.twins.items()},
            "ticks_from": 0,
            "port": 0,
        }
        folder = self.home.folder
        (folder / "usb.json").write_text(json.dumps(config))
        path = [str(Path(sim.__file__).parent), str(Path(__file__).parent)]
        code = f"import sys; sys.path[:] = {path!r}; import repl; repl.boot({str(folder)!r})"
        command = [sys.executable, "-P", "-m", "micropython_unix", "-c", code]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=pipe)

    def _send(self, data: bytes) -> None:
        """What nobody reads is lost, as on a wire."""
        while data and select.select([], [self._line], [], 10 * _POLL_S)[1]:
            with suppress(BlockingIOError):
                data = data[os.write(self._line, data) :]

    def _to_loader(self, data: bytes) -> None:
        for number, part in enumerate(data.split(rom.END)):
            if number and self._frame and self._loader:
                self._send(self._loader.take(self._frame))
                self._frame = None
            elif number:
                self._frame = b""
            if self._frame is not None:
                self._frame += part
            elif part:
                self._boot()

    def _arrived(self, data: bytes) -> None:
        if self.cut_after is not None:
            self.cut_after -= len(data)
            if self.cut_after < 0:
                self.cut_after, self._plugged = None, False
                return
        if self.garble and self.garble[0] in data:
            data, self.garble = data.replace(*self.garble, 1), None
        if not self._loader and rom.END in data:
            if not self.chip.enters_loader:
                return
            self._stop()
            self._loader = rom.Loader(self.chip, self.flash)
        if self._loader:
            self._to_loader(data)
        elif self._process and self._process.stdin:
            with suppress(BrokenPipeError):
                self._process.stdin.write(data)

    def _heard(self, data: bytes) -> None:
        *lines, self._told = (self._told + data).split(b"\n")
        for name, *values in map(json.loads, lines):
            if name == "advertise" and values[0]:
                self.advertising.set()
            elif name == "stopped":
                self.resets.append(values[0])

    def _step(self) -> None:
        process = self._process
        printed, told = (process.stdout, process.stderr) if process else (None, None)
        sources = [self._line, *(each.fileno() for each in (printed, told) if each)]
        ready = select.select(sources, [], [], _POLL_S)[0]
        if told and told.fileno() in ready and (data := told.read(4096)):
            self._heard(data)
        elif printed and printed.fileno() in ready:
            data = printed.read(4096)
            self._send(data.replace(b"\n", b"\r\n")) if data else self._boot()
        elif self._line in ready:
            self._arrived(os.read(self._line, 4096))
        elif not self.chip.enters_loader and not process:
            self._send(_BOOT_LOG)  # a blank chip that may not enter its loader resets for ever

    def _serve(self) -> None:
        try:
            self._boot()
            while self._plugged:
                self._step()
        finally:
            self._stop()
            os.close(self._line)
            os.close(self._far_end)
