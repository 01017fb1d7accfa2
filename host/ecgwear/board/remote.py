"""A board's MicroPython, through mpremote."""

import base64
import json
import os
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgcore import tables
from ecgwear.board import bundle, ports, programs
from ecgwear.board.loader import wrong_chip
from ecgwear.errors import EcgwearError

_SCRIPTS = Path(__file__).parent / "scripts"
_MARK = "ecgwear answers:"
_KNOCK_S = 4  # enough for a boot, if opening the port has caused one
_BOOT_S = 6  # main.py's pause, its imports, and a card's start-up
_CALL_S = 120
_SLOWEST_BYTES_A_S = 500


@dataclass(frozen=True)
class Interpreter:
    """What a board's MicroPython says of itself."""

    platform: str
    version: str
    machine: str
    mpy: int
    has_ble: bool

    @property
    def name(self) -> str:
        found = re.search(r"MicroPython \S+", self.version)
        return found[0] if found else "an old MicroPython"

    @property
    def is_esp32(self) -> bool:
        return self.platform == "esp32" and not re.search(r"ESP32-?(S[23]|[CHP]\d)", self.machine)

    def check_chip(self) -> None:
        if not self.is_esp32:
            raise wrong_chip(repr(self.machine or self.platform))

    def is_built_from(self, image: bytes) -> bool:
        texts = (self.version, self.machine)
        return all(text and text.encode() + b"\0" in image for text in texts)

    def obstacle(self, firmware: dict[str, bytes]) -> str | None:
        """Why it cannot run this firmware, if it cannot."""
        # Bytes 1 and 2 of a .mpy hold its version, sub-version and architecture, as `_mpy` does.
        heads = (data[1:3] for name, data in firmware.items() if name.endswith(".mpy"))
        needed = max(int.from_bytes(head, "little") for head in heads)
        if self.mpy & 0x3FF != needed & 0x3FF:
            loads = f".mpy {_mpy_version(self.mpy)}" if self.mpy else "an older .mpy"
            return f"loads {loads}, and the firmware is .mpy {_mpy_version(needed)}"
        if self.mpy & 0xFFFF != needed:
            return "cannot load the firmware's machine code"
        return None if self.has_ble else "has no Bluetooth"


def _mpy_version(mpy: int) -> str:
    return f"{mpy & 0xFF}.{mpy >> 8 & 3}"


class Remote:
    def __init__(self, port: str) -> None:
        self.port = port
        # mpremote runs in a scratch folder, and gives some names, such as "list", other meanings.
        is_path = os.name == "posix" and "://" not in port
        self._address = f"port:{Path(port).absolute() if is_path else port}"
        self._pause: list[str] = []

    def _mpremote(self, commands: list[str], files: dict[str, bytes], timeout_s: float) -> str:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for file, data in files.items():
                (folder / file).write_bytes(data)
            while True:
                arguments = ["connect", self._address, *self._pause, *commands]
                try:
                    return programs.run("mpremote", arguments, timeout_s, folder)
                except programs.Failed as failure:
                    if self._pause or "could not enter raw repl" not in str(failure):
                        raise self._explain(failure) from failure
                    # With some drivers, opening the port resets the board, which then misses
                    # mpremote's Ctrl-C. This sends it during the pause that main.py makes.
                    self._pause = ["sleep", "1.5"]

    def _explain(self, failure: programs.Failed) -> EcgwearError:
        if re.search(r"No space left|ENOSPC|OSError: 28", str(failure)):
            return EcgwearError(
                "The board's flash is full. Delete files of your own with mpremote, or start "
                "afresh with `ecgwear flash --erase`."
            )
        if 'File "<stdin>"' in str(failure):
            return EcgwearError(
                f"The board answered with {failure.last_line}. Tap EN and run the command again; "
                "if that fails, start afresh with `ecgwear flash --erase`."
            )
        return EcgwearError(
            f"The board on {self.port} stopped answering ({failure.last_line}). Check the cable, "
            "and run the command again."
        )

    def evaluate(self, expression: str, scripts: Sequence[str] = ("files",)) -> Any:
        """The value of an expression on the board, among the names that these scripts define."""
        lines = [bundle.script((_SCRIPTS / f"{name}.py").read_text("utf-8")) for name in scripts]
        lines += ["import json, sys", f"answer = {expression}", f"print({_MARK!r}, end='')"]
        lines += ["json.dump(answer, sys.stdout)", "print()"]
        script = {"script.py": "\n".join(lines).encode()}
        printed = self._mpremote(["run", "script.py"], script, _CALL_S)
        try:
            return json.loads(printed.partition(_MARK)[2].partition("\n")[0])
        except ValueError as error:
            raise self._explain(programs.Failed("its answer was garbled")) from error

    def answers(self, seconds: float | None = None) -> bool:
        """Whether MicroPython is there. Its program is stopped, until `restart`."""
        return ports.reach_prompt(self.port, seconds or _KNOCK_S)

    def identify(self) -> Interpreter:
        return Interpreter(**self.evaluate("identify()"))

    def listing(self, names: Iterable[str]) -> dict[str, str | None]:
        """The SHA-256 of each file at or under these names; None for a folder."""
        return self.evaluate(f"listing({sorted(names)!r})")

    def read(self, names: Iterable[str]) -> dict[str, bytes]:
        """These files, as far as the largest that the firmware reads."""
        most = tables.MAX_BYTES + 1
        found = self.evaluate(f"dict((n, read(n, {most})) for n in {sorted(names)!r})")
        return {name: b"".join(map(base64.b64decode, parts)) for name, parts in found.items()}

    def copy(self, files: dict[str, bytes], folder: str) -> None:
        """Copy files, whose names are plain words, into a folder that exists."""
        timeout_s = _CALL_S + sum(map(len, files.values())) / _SLOWEST_BYTES_A_S
        self._mpremote(["fs", "cp", "--force", *files, f":/{folder}/"], files, timeout_s)

    def restart(self) -> None:
        self._mpremote(["reset"], {}, _CALL_S)

    def crash_at_boot(self) -> str | None:
        return ports.crash_at_boot(self.port, _BOOT_S)
