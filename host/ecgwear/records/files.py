"""Writing outputs so that a reader never sees half of one."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgwear.errors import NO_ROOM, EcgwearError

MODEL_HEAD = "model.json"
"""The first member of a model file, by which one is known before it is replaced."""

_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)


class FileInUse(EcgwearError, PermissionError):
    """A file could not be replaced or removed, even after a wait."""


def patiently(path: Path, change: Callable[[], object]) -> None:
    """Windows will not replace or remove a file that is open, and a virus scanner or an indexer
    opens each new one for a moment. So a refusal is tried again, for two seconds."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause_s)
    try:
        change()
    except PermissionError as error:
        raise FileInUse(
            f"{path} cannot be replaced ({error.strerror}). Close any program that has it open, "
            "and check its permissions."
        ) from error


@contextmanager
def _scratch_for(path: Path) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{threading.get_native_id()}.{path.name}")
    try:
        yield scratch
    except OSError as error:
        if error.errno in NO_ROOM:  # a failed write names no file
            error.filename = str(path)
        raise
    finally:
        with suppress(PermissionError):  # litter is no reason to fail
            scratch.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces it if the block succeeds."""
    with _scratch_for(path) as scratch:
        yield scratch
        patiently(path, lambda: scratch.replace(path))


def write_atomic(path: Path, content: bytes | str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_at_once(path: Path, content: bytes) -> None:
    """Atomically, or if the rename is refused, in place, which Windows allows beside most readers.
    It never waits."""
    try:
        with _scratch_for(path) as scratch:
            scratch.write_bytes(content)
            scratch.replace(path)
    except PermissionError:
        write_in_place(path, content)


def write_in_place(path: Path, content: bytes) -> None:
    """Needs no rename, and no new block for a small file. `content` must end with a byte that can
    be repeated, such as a newline: that covers a longer file's tail until it is cut off."""
    with path.open("r+b" if path.exists() else "wb") as file:
        file.write(content.ljust(os.fstat(file.fileno()).st_size, content[-1:]))
        file.truncate(len(content))


def is_replaceable(path: Path, sign: str) -> bool:
    """Whether a file has `sign` near its start, as those of our own do; or is empty or absent."""
    if not path.is_file():
        return True
    with path.open("rb") as file:
        return not (head := file.read(1024)) or sign.encode() in head


def refuse_overwrite(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise EcgwearError(f"{path} exists. Choose another place, or give --force to replace it.")
