"""What a phone writes, and what a board makes of it, from docs/reference alone."""

import struct
from binascii import crc_hqx

import numpy as np

from ecgwear.protocol.layouts import encode_info
from ecgwear.protocol.stream import Event, Segment


def mark_request(index):
    return struct.pack("<Bi10s", 8, index, b"\x01")


def note_requests(index, text):
    data = text.encode()
    pieces = [data[at : at + 9] for at in range(0, len(data), 9)]
    return [struct.pack("<BiB9s", 9, index, n, piece) for n, piece in enumerate(pieces)]


def as_events(requests, now=0):
    rows = (struct.unpack("<Bi5h", request) for request in requests)
    return [
        Event(number, kind, now if index < 0 else index, tuple(values))
        for number, (kind, index, *values) in enumerate(rows)
    ]


def card_file(number, signal, events):
    """A recording at 250 Hz, with one of the events in each of its first blocks. A block that
    would begin with NaN is left out."""
    segment = Segment(number, "", 250, 1000.0, 0, "mV", "ECG", "electrodes", "off")
    parts = [encode_info(segment, True)]
    for n, index in enumerate((200 * np.flatnonzero(np.isfinite(signal[::200]))).tolist()):
        samples, own = np.rint(1000 * signal[index : index + 200]), events[n : n + 1]
        body = samples.astype("<i2").tobytes()
        body += b"".join(struct.pack("<BBII5h", 1, e.kind, n, e.index, *e.values) for e in own)
        head = struct.pack("<HHBBIIH", 18 + len(body), number, 16, len(own), index, n, len(samples))
        parts.append(struct.pack("<H", crc_hqx(head + body, 0xFFFF)) + head + body)
    return b"".join(part.ljust(512, b"\0") for part in parts)
