"""Opening a zip archive, as models, NumPy and Excel files are, without being flooded by it."""

import copy
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgwear.records import limits

UNREADABLE = (EOFError, OSError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)
"""What a damaged archive raises."""

# The others are unpacked without a bound on each step.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# The records that end an archive of over 65,535 members, before any comment.
_ZIP64_END, _ZIP64_LOCATOR, _END_BYTES = b"PK\6\6", b"PK\6\7", 1 << 17


def list_zip(path: Path) -> zipfile.ZipFile:
    """The archive with its index read, unless that is too long. Its end tells how long it is."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _END_BYTES))
        _, found, end = file.read().rpartition(_ZIP64_END)
    if found and end[52:56] == _ZIP64_LOCATOR:
        limits.check_parts(path, int.from_bytes(end[28:36], "little"), "members")
    return zipfile.ZipFile(path)


@contextmanager
def open_zip(path: Path, most_bytes: int = limits.MAX_UNPACKED_BYTES) -> Iterator[zipfile.ZipFile]:
    """The archive, once its size is known to be within limits, and each member to be sound."""
    with list_zip(path) as archive:
        members = archive.infolist()
        limits.check_parts(path, len(members), "members")
        limits.check_unpacked(path, (member.file_size for member in members), most_bytes)
        for member in members:
            _verify(archive, member)
        yield archive


def _verify(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """`ZipFile.read` unpacks all there is before it cuts that to the stated size. So one byte more
    is asked for here, piece by piece, and must not come."""
    longer, size = copy.copy(member), 0
    longer.file_size += 1
    if member.compress_type in _METHODS:
        with archive.open(longer) as file:
            while piece := file.read(1 << 20):
                size += len(piece)
    if size != member.file_size:
        raise zipfile.BadZipFile("a member is not what the archive's index says")
