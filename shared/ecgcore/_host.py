"""CPython's side of `ecgcore.native`: numba stands where viper would. Never copied to a board."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])

ptr8: TypeAlias = Any
ptr16: TypeAlias = Any
ptr32: TypeAlias = Any


def const(value: int) -> int:
    return value


def view(buffer: Any, typecode: str) -> Any:
    """The buffer as a kernel should see it. Viper casts by annotation; numba needs to be told."""
    import numpy as np

    return np.frombuffer(buffer, dtype=typecode)


def _compiled(function: _F, **options: Any) -> _F:
    import numba

    # Kernels allocate nothing, so they need no reference counts; and C never calls them.
    options |= {"cache": True, "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    # numba would compile a callee again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return cast(_F, compiled)


class micropython:
    """Stands for the module of this name, whose decorator viper recognises by spelling."""

    @staticmethod
    def viper(function: _F) -> _F:
        import numba

        code = function.__code__
        # As in viper, a local is a signed machine word whatever was loaded into it.
        words = dict.fromkeys(code.co_varnames[code.co_argcount :], numba.int64)
        return _compiled(function, locals=words)


@functools.cache
def _source_digest(package: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(package.glob("*.py"))))


def glue(function: _F) -> _F:
    # numba's cache, filed by name, misses a change to a kernel that lives in a file beside it.
    function.__qualname__ += f"_{_source_digest(Path(function.__code__.co_filename).parent):08x}"
    return _compiled(function)
