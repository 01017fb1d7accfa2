"""A MAT-file's variables, each checked against MathWorks' "MAT-File Format" before SciPy sees it.

SciPy takes memory for whatever size a file claims, and a wrong type code crashes the process.
Here a fault raises ValueError, or the error of the step that met it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ecgwear.records import limits
from ecgwear.records.recording import check_length

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 1 << 11
_DEEPEST = 32
_VERSION_4_BYTES = (8, 4, 4, 2, 2, 1)
_VERSION_4_SPARSE = 2


def variables(path: Path) -> Iterator[bytes | None]:
    """Each as a MAT-file of its own, not compressed. None for an object, such as a table."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        yield from _version_4(path, file) if 0 in header[:4] else _version_5(path, file, header)


def _version_4(path: Path, file: BinaryIO) -> Iterator[bytes]:
    places, file_bytes, start = list[tuple[int, int, int]](), path.stat().st_size, file.seek(0)
    while head := file.read(20):
        order = "<" if head[2:4] == b"\0\0" else ">"
        code, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", head)
        size = name_bytes + rows * columns * _VERSION_4_BYTES[code // 10 % 10] * (1 + is_complex)
        if start + len(head) + max(size, rows, columns) > file_bytes:
            raise ValueError
        check_length(path.name, max(rows, columns))
        places.append((start, len(head) + size, code))
        limits.check_parts(path, len(places), "arrays or more")
        start = file.seek(start + len(head) + size)
    for start, size, code in places:
        if code % 10 != _VERSION_4_SPARSE:
            file.seek(start)
            yield file.read(size)


def _version_5(path: Path, file: BinaryIO, header: bytes) -> Iterator[bytes | None]:
    order = "<" if header.endswith(b"IM") else ">"
    tag, places = struct.Struct(f"{order}2I"), list[tuple[int, int, int]]()
    while len(head := file.read(tag.size)) == tag.size and any(head):
        kind, size = tag.unpack(head)
        start, unpacked = file.tell(), size
        if start + size > path.stat().st_size:
            raise ValueError
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size)
            unpacked = tag.unpack(inner)[1]
        places.append((start - tag.size, tag.size + size, tag.size + unpacked))
        limits.check_parts(path, len(places), "arrays or more")
        file.seek(start + size)
    limits.check_unpacked(path, (unpacked for *_, unpacked in places))
    checker = _Checker(path, order)
    for start, size, unpacked in places:
        file.seek(start)
        data = file.read(size)
        if tag.unpack_from(data)[0] == _COMPRESSED:
            # One byte more reaches the checksum, or shows that the size was not true.
            data = zlib.decompressobj().decompress(memoryview(data)[tag.size :], unpacked + 1)
        ((kind, body),) = checker.elements(memoryview(data))
        is_object = checker.matrix(kind, body) in (_FUNCTION, _OPAQUE)
        yield None if is_object else header + data


class _Checker:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order, self._arrays = path, order, 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data, at)
            start, end = at + 8, at + 8 + size + -size % 8
            if kind >> 16:  # four bytes or fewer share their tag's eight
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(end, len(data)) or (kind == _MATRIX and start != at + 8):
                raise ValueError
            yield kind, data[start : start + size]
            at = end

    def _plain(self, parts: Iterator[tuple[int, memoryview]]) -> memoryview:
        kind, body = next(parts, (0, memoryview(b"")))
        if kind not in _PLAIN_TYPES:
            raise ValueError
        return body

    def _words(self, body: memoryview) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{min(len(body) // 4, _DEEPEST)}I", body)

    def matrix(self, kind: int, body: memoryview, depth: int = 0) -> int:
        """Its class, once it is known to have just the elements that this class has."""
        if kind != _MATRIX or depth > _DEEPEST:
            raise ValueError
        if not body:
            return 0
        parts = self.elements(body)
        flags, _ = self._words(self._plain(parts))
        if (array_class := flags & 0xFF) == _OPAQUE:
            plain, nested = 3, 1
        else:
            plain, nested = self._layout(flags, parts, len(body))
        for _ in range(plain):
            self._plain(parts)
        self._arrays += nested
        limits.check_parts(self._path, self._arrays, "arrays or more")
        for _ in range(nested):
            self.matrix(*next(parts, (0, body)), depth + 1)
        if next(parts, None):
            raise ValueError
        return array_class

    def _layout(
        self, flags: int, parts: Iterator[tuple[int, memoryview]], size: int
    ) -> tuple[int, int]:
        """Takes the shape and the names. Returns how many plain elements and arrays follow."""
        array_class, is_complex = flags & 0xFF, bool(flags & _COMPLEX)
        if not (shape := self._words(self._plain(parts))):
            raise ValueError
        count = math.prod(shape)
        self._plain(parts)
        if array_class == _SPARSE:
            return 3 + is_complex, 0
        if count > max(size, 1024):
            raise ValueError
        if array_class in (_CELL, _FUNCTION):
            return 0, count if array_class == _CELL else 1
        if array_class in (_STRUCT, _OBJECT):
            if array_class == _OBJECT:
                self._plain(parts)
            (name_bytes,) = self._words(self._plain(parts))
            fields = len(self._plain(parts)) // max(name_bytes, 1)
            limits.check_columns(self._path, fields, "fields")
            self._arrays += 0 if fields else count
            return 0, count * fields
        if not _TEXT <= array_class < _FUNCTION:
            raise ValueError
        return 1 + (is_complex and array_class != _TEXT), 0
