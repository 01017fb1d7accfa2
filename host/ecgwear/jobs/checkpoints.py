"""Keeps the finished parts of a long computation, so that it can resume if it is interrupted.

They are pickles, so they live in the user's own cache, never beside outputs that may be shared,
and are deleted when the computation ends.
"""

import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
from platformdirs import user_cache_path

from ecgwear.models.store import SHIPPED
from ecgwear.records.files import atomic


def _stamped(value: Any) -> Any:
    """A path stands for the size and age of the files there, so that a change is noticed."""
    if isinstance(value, partial):
        return value.func, _stamped(value.args), _stamped(tuple(sorted(value.keywords.items())))
    if type(value) is tuple:
        return tuple(map(_stamped, value))
    if isinstance(value, Path):
        files = sorted(value.iterdir()) if value.is_dir() else [value]
        return [(str(f), f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()]
    return value


class Checkpoints:
    """The results of one `function`. Without `resume`, earlier ones are discarded."""

    def __init__(self, function: Callable[..., Any], resume: bool) -> None:
        key = joblib.hash(_stamped((version("ecgwear"), SHIPPED, function)))
        self._folder = user_cache_path("ecgwear") / "unfinished" / key
        if not resume:
            self.clear()

    def _path(self, argument: Any) -> Path:
        return self._folder / joblib.hash(_stamped(argument))

    def load(self, argument: Any) -> Any:
        """The result that was saved for this argument, or None."""
        with suppress(Exception):  # a part that cannot be read is only computed again
            if self._folder.is_dir():
                return joblib.load(self._path(argument))
        return None

    def save(self, argument: Any, result: Any) -> None:
        with suppress(OSError), atomic(self._path(argument)) as scratch:
            joblib.dump(result, scratch)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
