"""Says so when numba compiles, since a first run would otherwise seem to hang."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from ecgwear.cli import output

_R = TypeVar("_R")


@functools.cache
def _say_once() -> None:
    output.note("Compiling for this computer. It takes up to a minute, once: the result is kept.")


def _listen() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _event: Any) -> None:
            _say_once()

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", Listener())  # which loading from the cache does not raise


class _Finder:
    """Waits for numba to be imported: most commands never need it, and it is slow to load."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "numba.core.dispatcher":
            _listen()


@functools.cache
def announce() -> None:
    if "numba" in sys.modules:
        _listen()
    else:
        sys.meta_path.insert(0, _Finder())


def announcing(job: Callable[..., _R], *arguments: Any) -> _R:
    """For a job that may run in another process."""
    announce()
    return job(*arguments)
