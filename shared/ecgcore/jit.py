"""Kernels on the host: compiled by numba, or run as plain Python where that is sooner done.

Compiling them all takes about as long as interpreting 45 minutes of ECG, and merely loading numba
and its cache as long as interpreting one. So numba is imported only when a kernel needs it, and
`sooner` picks the way. A kernel must give the same result both ways: it indexes its arrays one
element at a time, and does its arithmetic in integers or in 64-bit floats.
"""

import functools
import os
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from platformdirs import user_cache_path

_F = TypeVar("_F", bound=Callable[..., Any])
Options = Callable[[Any], dict[str, Any]]
"""Gives numba's options for a function, when they are needed."""

# The most seconds of signal that one job interprets, and of work that one process does so.
_WITH_A_CACHE, _WITHOUT = (65, 2.0), (660, 20.0)
_USUAL_HZ = 500
_LONGEST_WAIT_S = 300

_interpreting: ContextVar[bool | None] = ContextVar("interpreting", default=None)
_waking = threading.Lock()
_helpers: list[tuple[Any, Options]] = []


class _Process:
    interpreted_s = 0.0
    uses_numba = False


@functools.cache
def core_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return f"{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"


def _plain(argument: Any) -> Any:
    """A memoryview's elements are Python's own numbers, which are quicker and never wrap."""
    if isinstance(argument, tuple):
        return tuple(map(_plain, argument))
    return argument.data if isinstance(argument, np.ndarray) else argument


def _in_turn(dispatcher: Any) -> None:
    """Of several processes that need a kernel, one compiles it and the rest load the result."""
    from filelock import FileLock
    from numba.core.compiler_lock import global_compiler_lock

    compile_now = dispatcher.compile
    lock = Path(dispatcher.stats.cache_path, f"{dispatcher.__module__}.{dispatcher.__name__}.lock")

    def compile_or_load(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # without a lock, each compiles its own
                held.enter_context(FileLock(lock, timeout=_LONGEST_WAIT_S))
            return compile_now(signature)

    dispatcher.compile = compile_or_load


class Kernel:
    def __init__(self, function: Any, options: Options) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        if _interpreting.get():
            return self.py_func(*map(_plain, arguments))
        return self.compiled(*arguments)

    @functools.cached_property
    def compiled(self) -> Any:
        with _waking:
            if "compiled" not in vars(self):
                vars(self)["compiled"] = self._dispatcher()
            return vars(self)["compiled"]

    def _dispatcher(self) -> Any:
        import numba.extending

        _Process.uses_numba = True
        while _helpers:
            function, options = _helpers.pop()
            numba.extending.register_jitable(forceinline=True, **options(function))(function)
        dispatcher = numba.njit(cache=True, nogil=True, **self._options(self.py_func))(self.py_func)
        _in_turn(dispatcher)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """By which one kernel calls another."""
        return self.compiled._numba_type_


def _unchecked(_function: Any) -> dict[str, Any]:
    return {"error_model": "numpy"}


def kernel(function: _F) -> _F:
    return cast(_F, Kernel(function, _unchecked))


def helper(function: _F, options: Options = _unchecked) -> _F:
    """A plain function that kernels may call."""
    _helpers.append((function, options))
    return function


@functools.cache
def _limits() -> tuple[int, float]:
    """Whether the monitor is cached is a guess, and a wrong one only costs time."""
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent)
    if cache.exists() and not os.access(cache, os.W_OK):
        cache = user_cache_path("numba", appauthor=False)
    return _WITH_A_CACHE if any(cache.glob(f"**/*.run_{core_digest()}*.nbi")) else _WITHOUT


@contextmanager
def interpreted(wanted: bool) -> Iterator[None]:
    """Overrules `sooner`."""
    token = _interpreting.set(wanted)
    try:
        yield
    finally:
        _interpreting.reset(token)


@contextmanager
def sooner(samples: int, fs: float) -> Iterator[None]:
    """For a job on this much signal. Outside it, kernels are compiled: a stream must not stall."""
    if _interpreting.get() is not None or _Process.uses_numba:
        yield
        return
    longest_s, patience_s = _limits()
    brief = samples <= longest_s * min(fs, _USUAL_HZ) and _Process.interpreted_s < patience_s
    began = time.process_time()
    with interpreted(brief):
        yield
    _Process.interpreted_s += time.process_time() - began
