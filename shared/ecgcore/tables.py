"""The table file: versioned, checksummed sections of integer model tables
(docs/reference/formats.md)."""

import struct
from binascii import crc32

MAGIC = b"ECGT"
VERSION = 1
MAX_BYTES = 32768
TAGS = (b"ADFS", b"BEAT", b"WAVE", b"PEAK")

_HEADER = "<4sHHI"
_HEADER_BYTES = 12


class TableError(ValueError):
    """A table file or section that no kernel may read."""


def pack(sections: dict[bytes, bytes]) -> bytes:
    body = b"".join(
        struct.pack("<4sI", tag, len(data)) + data + bytes(-len(data) % 4)
        for tag, data in sections.items()
    )
    image = struct.pack(_HEADER, MAGIC, VERSION, len(sections), _HEADER_BYTES + len(body) + 4)
    image += body
    return image + struct.pack("<I", crc32(image))


def unpack(image: bytes | bytearray) -> dict[bytes, memoryview]:
    """Sections by tag, each a 4-byte-aligned view of `image`. Their users check the contents."""
    if len(image) < _HEADER_BYTES + 4 or image[:4] != MAGIC:
        raise TableError("not a table file")
    _, version, count, size = struct.unpack_from(_HEADER, image)
    if version != VERSION:
        raise TableError("table format %d is not known" % version)
    if size != len(image) or size > MAX_BYTES:
        raise TableError("wrong length")
    whole = memoryview(image)
    end = size - 4
    if crc32(whole[:end]) != struct.unpack_from("<I", image, end)[0]:
        raise TableError("wrong checksum")
    sections: dict[bytes, memoryview] = {}
    at = _HEADER_BYTES
    for _ in range(count):
        if at + 8 > end:
            raise TableError("section past the end")
        tag, length = struct.unpack_from("<4sI", image, at)
        at += 8
        if at + length > end:
            raise TableError("section past the end")
        if tag not in TAGS or tag in sections:
            raise TableError("unknown or repeated section")
        sections[tag] = whole[at : at + length]
        at += length + -length % 4
    if at != end:
        raise TableError("bytes after the last section")
    return sections
