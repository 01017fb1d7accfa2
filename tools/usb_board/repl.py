"""The board's side of the cable. It runs in real MicroPython, on the simulator's stand-ins.

It boots as the ESP32 port does, and then serves the REPL on stdin and stdout. A hard reset ends
the process.
"""

# MicroPython has no pathlib or contextlib.
# ruff: noqa: PTH123, PTH208, SIM105

import binascii
import hashlib
import io
import json
import os
import select
import sys

import vfs
from standins import clock, launch, volumes
from standins import world as worlds
from standins.world import world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RAW_BANNER = "raw REPL; CTRL-B to exit\n"
_PASTE_WINDOW = 128
_BYTE_US = 87  # at 115,200 baud


class Cable:
    """Takes the place of the simulator's link to its host, and turns Ctrl-C into an interrupt."""

    def __init__(self) -> None:
        self.in_program = False
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)

    def tell(self, *message: object) -> None:
        sys.stderr.write(json.dumps(message) + "\n")

    def receive(self, timeout_ms: int) -> list:
        while self.in_program and self._input.poll(timeout_ms):
            byte = sys.stdin.buffer.read(1)
            if byte in (b"\x03", b""):
                return [["interrupt" if byte else "quit"]]
        return []

    def ahead(self) -> bool:
        return False

    def sync(self) -> None:
        pass


class Like:
    """`other`, with some attributes changed."""

    def __init__(self, other: object, **changes: object) -> None:
        self._other = other
        for name, value in changes.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._other, name)


def _mount_flash(home: str, twins: dict) -> None:
    """The importer, which alone opens relative paths, gets x86-64 twins of Xtensa modules."""
    device = volumes.Image(home + "/flash.img", volumes.FLASH_BLOCK_BYTES)
    try:
        volume = vfs.VfsLfs2(device)
    except OSError:
        start = bytearray(512)
        device.readblocks(0, start)
        if start != b"\xff" * len(start):
            while sys.stdin.buffer.read(1):
                print("The filesystem appears to be corrupted.")
            sys.exit()
        vfs.VfsLfs2.mkfs(device)
        volume = vfs.VfsLfs2(device)
        with volume.open("/boot.py", "w") as file:
            file.write("# Runs at every boot.\n")

    def open_file(path: str, mode: str) -> "Any":
        if path[0] != "/" and path.endswith(".mpy") and "r" in mode:
            with volume.open(path, "rb") as file:
                twin = twins.get(binascii.hexlify(hashlib.sha256(file.read()).digest()).decode())
            if twin:
                return io.BytesIO(binascii.unhexlify(twin))
        return volume.open(path, mode)

    volumes.mount_as_root(Like(volume, open=open_file))


class Repl:
    def __init__(self, cable: Cable) -> None:
        self._cable = cable
        self._modules = set(sys.modules)
        self._names: dict = {}

    def _read(self) -> bytes:
        return sys.stdin.buffer.read(1) or sys.exit()

    def execute(self, code: "Any", before_errors: str = "") -> None:
        failure = None
        self._cable.in_program = True
        try:
            exec(code, self._names)
        except (Exception, KeyboardInterrupt) as error:
            failure = error
        self._cable.in_program = False
        print(end=before_errors)
        if failure:
            text = io.StringIO()
            sys.print_exception(failure, text)  # type: ignore[attr-defined]
            print(end=text.getvalue().replace("<string>", "<stdin>"))

    def _soft_reset(self) -> None:
        """The watchdog survives it."""
        print("MPY: soft reboot")
        for name in set(sys.modules) - self._modules:
            del sys.modules[name]
        self._names, world.radio = {}, None
        world.timers.clear()
        try:
            vfs.umount("/sd")
        except OSError:
            pass

    def _paste(self) -> bytearray:
        sys.stdout.buffer.write(b"R\x01" + _PASTE_WINDOW.to_bytes(2, "little") + b"\x01")
        code = bytearray()
        while (byte := self._read()) != b"\x04":
            code += byte
            if len(code) % _PASTE_WINDOW == 0:
                print(end="\x01")
        print(end="\x04")
        world.advance(len(code) * _BYTE_US)  # so that a watchdog left running would fire
        return code

    def _raw(self) -> None:
        print(end=_RAW_BANNER + ">")
        line = b""
        while (byte := self._read()) != b"\x02":
            if byte == b"\x01" and line == b"\x05A":
                self.execute(bytes(self._paste()), "\x04")
                print(end="\x04>")
            elif byte == b"\x01":
                print(end=_RAW_BANNER + ">")
            elif byte == b"\x04":
                print("OK")
                self._soft_reset()
                print(end=_RAW_BANNER + ">")
            line = b"" if byte in b"\x01\x03\x04" else line + byte

    def serve(self) -> None:
        print(end="\n>>> ")
        while True:
            byte = self._read()
            if byte == b"\x01":
                self._raw()
            if byte in b"\r\x01\x02\x03":
                print(end="\n>>> ")


def boot(home: str) -> None:
    with open(home + "/usb.json") as file:
        config = json.load(file)
    cable = Cable()
    worlds.Channel = lambda _port: cable
    launch.power_on(home, config)
    build = config["build"]
    implementation = Like(sys.implementation, _machine=build["machine"], _mpy=build["mpy"])
    system = Like(sys, platform="esp32", version=build["version"], implementation=implementation)
    modules: dict = sys.modules
    modules.update({"time": clock, "sys": system})
    _mount_flash(home, config.pop("twins"))
    sys.path[:] = ["", "/lib"]
    repl = Repl(cable)
    if "main.py" in os.listdir("/"):
        repl.execute("import main")
    repl.serve()
