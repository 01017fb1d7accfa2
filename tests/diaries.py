"""What a phone writes, made here from docs/reference/protocol.md alone."""

import struct


def mark_request(index):
    return struct.pack("<Bi10s", 8, index, b"\x01")


def note_requests(index, text):
    data = text.encode()
    pieces = [data[at : at + 9] for at in range(0, len(data), 9)]
    return [struct.pack("<BiB9s", 9, index, n, piece) for n, piece in enumerate(pieces)]
