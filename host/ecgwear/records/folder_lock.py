"""Keeps a folder to one writer, so that two boards' ECG is never mixed in it."""

import errno
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ecgwear.errors import EcgwearError, warn

_NAME = ".ecgwear.lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


def locked(folder: Path) -> AbstractContextManager[None]:
    """Make the folder and hold it for the block."""
    refusal = f"Another ecgwear is writing to {folder}. Stop it, or choose another --out."
    return holding(folder / _NAME, refusal)


@contextmanager
def holding(path: Path, refusal: str) -> Iterator[None]:
    """The lock is the system's, so it ends with this process however that ends, and a file that is
    left behind bars nobody."""
    folder = path.parent
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout as error:
        raise EcgwearError(refusal) from error
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        warn(f"The file system of {folder} has no locks. Let nothing else write there meanwhile.")
    try:
        yield
    finally:
        # While it is still held, or it could be the next writer's. On Windows filelock does this.
        if os.name == "posix":
            with suppress(OSError):
                path.unlink()
        lock.release()
