"""The flash (LittleFS) and the card (FAT) as image files. MicroPython only."""

import os

import vfs

from .sdcard import SECTOR_BYTES
from .world import POWER_ON, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FLASH_BLOCK_BYTES = 4096
_DIRECTORY = 0x4000
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class Image:
    """A block device, whose writes the power can cut short."""

    def __init__(self, path: str, block_bytes: int) -> None:
        self._file = open(path, "r+b")
        self._block_bytes = block_bytes

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * self._block_bytes + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: "Any", offset: int = 0) -> None:
        if not world.powered:
            return
        self._file.seek(block * self._block_bytes + offset)
        if not world.may_write():
            self._file.write(data[: len(data) // 2])
            world.stop(POWER_ON)
        self._file.write(data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_COUNT:
            return self._file.seek(0, 2) // self._block_bytes
        if operation == _ERASE:
            self.writeblocks(block, b"\xff" * self._block_bytes)
        return self._block_bytes if operation == _BLOCK_SIZE else 0


def _copy_tree(source: str, target: str) -> None:
    for entry in os.ilistdir(source):  # type: ignore[attr-defined]
        inner, copied = source + "/" + entry[0], target + "/" + entry[0]
        if entry[1] == _DIRECTORY:
            os.mkdir(copied)
            _copy_tree(inner, copied)
            continue
        with open(inner, "rb") as reader, open(copied, "wb") as writer:
            while part := reader.read(32768):
                writer.write(part)


def convert(action: str, kind: str, image: str, folder: str) -> None:
    """Format an image and "fill" it from a folder, or "extract" it into an empty one."""
    system = vfs.VfsFat if kind == "card" else vfs.VfsLfs2
    device = Image(image, SECTOR_BYTES if kind == "card" else FLASH_BLOCK_BYTES)
    if action == "fill":
        system.mkfs(device)
    vfs.mount(system(device), "/volume")
    _copy_tree(*((folder, "/volume") if action == "fill" else ("/volume", folder)))


def mount_flash(image: str) -> None:
    mount_as_root(vfs.VfsLfs2(Image(image, FLASH_BLOCK_BYTES)))


def mount_as_root(flash: "Any") -> None:
    """From here on, the host's files are out of the firmware's sight."""
    vfs.umount("/")
    vfs.mount(flash, "/")
    os.chdir("/")
