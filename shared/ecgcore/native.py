"""The names a kernel needs, so that one source is viper on the board and numba on the host.

This module is the host's side. The board never sees it: the build (`ecgwear.board.shrink`) writes
in every constant and every `@inline` helper, and leaves viper's own spelling.

A kernel is a `@micropython.viper` function of at most eight `int` or pointer arguments. It may use
constants, `@inline` helpers, `abs`, and `min` and `max` of two numbers. To give one result under
Python, numba, x86-64 viper and Xtensa viper, it:

- keeps every intermediate inside 32 signed bits, and every literal under 2**30;
- stores negative numbers biased or masked, since pointer loads are unsigned (except `ptr32` on
  Xtensa);
- loads a byte or half-word into a local before it subtracts another, as numba takes the
  difference of two such loads as unsigned;
- never divides by a number that can be zero, nor indexes by one it has not bounded.

Buffers are `bytearray` for `ptr8`, `array("H")` for `ptr16` and `array("i")` for `ptr32`.

A `@glue` function calls kernels in order. It is bytecode on the board, which is a third the size
of native code and far slower. On the host it is compiled, so that a whole record passes through it
in one call. Bytecode does not cast: it indexes a buffer as the type that it was made with.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from ecgcore import jit

_F = TypeVar("_F", bound=Callable[..., Any])

ptr8: TypeAlias = Any
ptr16: TypeAlias = Any
ptr32: TypeAlias = Any

# Kernels allocate nothing, so they need no reference counts; and C never calls them.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def view(buffer: Any, typecode: str) -> Any:
    """The buffer as a kernel should see it. Viper casts by annotation; numba needs to be told."""
    return np.frombuffer(buffer, dtype=typecode)


def _glue_options(_function: Any) -> dict[str, Any]:
    return _OPTIONS


def _viper_options(function: Any) -> dict[str, Any]:
    """As in viper, a local is a signed machine word whatever was loaded into it."""
    from numba import int64

    code = function.__code__
    return _OPTIONS | {"locals": dict.fromkeys(code.co_varnames[code.co_argcount :], int64)}


def _widened(kind: Any) -> Any:
    from numba import types

    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


class _Kernel(jit.Kernel):
    def _dispatcher(self) -> Any:
        # numba's cache, filed by name, misses a change to a constant or a callee in another file.
        self.py_func.__qualname__ += f"_{jit.core_digest()}"
        dispatcher = super()._dispatcher()
        # numba would compile a callee again for each constant, and each width of integer.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda arguments, keywords: template(
            tuple(map(_widened, arguments)), keywords
        )
        return dispatcher


class micropython:
    """Stands for the module of this name, whose decorator viper recognises by spelling."""

    @staticmethod
    def viper(function: _F) -> _F:
        return cast(_F, _Kernel(function, _viper_options))


def glue(function: _F) -> _F:
    return cast(_F, _Kernel(function, _glue_options))


def inline(function: _F) -> _F:
    """A named step, which the build writes out wherever it is called: it costs the board no call,
    and its code once for each. `ecgwear.board.inlining` says what it may hold."""
    vars(function)["is_inline"] = True
    return jit.helper(function, _viper_options)


def setup(method: _F) -> _F:
    """A method that only starts things. The build moves it to an overlay, so whoever
    calls it calls `memory.unload_setup` afterwards."""
    return method
