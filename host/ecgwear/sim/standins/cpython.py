"""What CPython lacks to run the firmware, where there is no MicroPython with viper.

The flash and the card are plain folders here, so their failures are not simulated.
"""

import builtins
import gc
import os
import select
import sys
import time
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

from ecgcore import tables

from . import clock, polling


def _ilistdir(path: str) -> Iterator[tuple[str, int, int, int]]:
    return ((entry.name, 0, 0, entry.stat().st_size) for entry in list(os.scandir(path)))


def adapt(flash: str, card: str) -> None:
    def placed(path: Any) -> Any:
        if not isinstance(path, str) or not path.startswith("/"):
            return path
        return card + path[3:] if path.startswith("/sd") else flash + path

    def redirected(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            if sys._getframe(1).f_globals.get("__name__", "").startswith("wearable"):
                arguments = tuple(map(placed, arguments))
            return function(*arguments, **options)

        return call

    vars(builtins)["open"] = redirected(open)
    vars(os).update(ilistdir=_ilistdir, rename=os.replace)
    for name in ("ilistdir", "listdir", "mkdir", "remove", "rename", "stat"):
        setattr(os, name, redirected(getattr(os, name)))
    vars(time).update({k: v for k, v in vars(clock).items() if k.startswith(("ticks_", "sleep_"))})
    vars(gc).update(mem_free=int, threshold=int)
    vars(select)["poll"] = polling.poll
    # numba would compile the detectors again for tables that are read-only, as the host's are not.
    unpack = tables.unpack
    vars(tables)["unpack"] = lambda image: unpack(bytearray(image))
    modules: dict[str, Any] = sys.modules
    modules["micropython"] = SimpleNamespace(const=int, heap_lock=int, heap_unlock=int)
    modules["vfs"] = SimpleNamespace(VfsFat=id, mount=lambda *_: None, umount=lambda _: None)
    sys.path.append(flash)
