import functools
import itertools

import pytest
from serial.tools import list_ports

from ecgcore import settings
from ecgwear.board import bundle, image, plan, remote
from ecgwear.models import export

_compiled = functools.cache(bundle.firmware)


@pytest.fixture(autouse=True)
def _on_the_bench(monkeypatch, tmp_path):
    """No test sees a real port, the network or the user's cache, and none waits for long."""
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(image, "_URL", (tmp_path / "absent.bin").as_uri())
    monkeypatch.setattr(image, "user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setattr(bundle, "firmware", lambda target="xtensawin": dict(_compiled(target)))
    monkeypatch.setattr(remote, "_BOOT_S", 0.1)
    monkeypatch.setattr(remote, "_KNOCK_S", 30)
    config = tmp_path / "esptool.cfg"
    # A pseudo-terminal has no reset lines to toggle, so only the wait after them is kept.
    config.write_text("[esptool]\nconnect_attempts = 3\ncustom_reset_sequence = W0.3\n")
    monkeypatch.setenv("ESPTOOL_CFGFILE", str(config))


@pytest.fixture
def silent(monkeypatch):
    """For a board that is not expected to answer at first."""
    monkeypatch.setattr(remote, "_KNOCK_S", 0.3)


@pytest.fixture
def plain_tables():
    return export.table_file({b"ADFS": export.shipped_section(b"ADFS")})


@pytest.fixture
def image_file(tmp_path):
    from tools.usb_board import images

    path = tmp_path / "micro python.bin"
    path.write_bytes(images.micropython())
    return path


@pytest.fixture
def blank(tool, tmp_path):
    tool("micropython")
    from tools.usb_board.board import UsbBoard

    return UsbBoard(tmp_path / "board")


@pytest.fixture
def flashed(blank):
    """`flashed(files, **settings)` is a board as `flash` leaves it, but for these files."""
    from tools.usb_board import images

    def make(files=(), micropython=None, **changes):
        wish = plan.Wish(bundle.firmware(), bundle.default_tables())
        held = wish.plan({}, {}).files | {"settings.cfg": settings.encode(changes)} | dict(files)
        blank.home.flash({name: data for name, data in held.items() if data is not None})
        blank.flash.put(0x1000, micropython or images.micropython())
        return blank

    return make


@pytest.fixture
def files_on(tmp_path):
    numbers = itertools.count()

    def extract(board, volume="flash"):
        folder = tmp_path / f"extracted-{next(numbers)}"
        board.home.extract(volume, folder)
        paths = [path for path in folder.rglob("*") if path.is_file()]
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}

    return extract
