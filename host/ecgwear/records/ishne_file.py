"""Reading one lead of a Holter file (Badilini, "The ISHNE Holter Standard Output File Format")."""

import struct
from binascii import crc_hqx
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.dating import Dating
from ecgwear.records.frames import Channel
from ecgwear.records.leads import choose_lead
from ecgwear.records.recording import Recording, check_length
from ecgwear.records.samples import as_recording, given_rate

_MOST_LEADS = 12
_LONGEST_NOTES_BYTES = 1 << 24
_CHECKED_FROM = 10
# What is skipped includes the subject's name and birth date.
_HEADER = np.dtype(
    {
        "names": ["crc", "length", "offset", "date", "time", "leads", "codes", "step_nv", "fs"],
        "formats": ["<u2", "<u4", "<u4", "3<i2", "3<i2", "<i2", "12<i2", "12<i2", "<i2"],
        "offsets": [8, 14, 22, 138, 150, 156, 158, 206, 272],
        "itemsize": 522,
    }
)
_LEAD_NAMES = "X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI"
_LEADS = dict(enumerate(_LEAD_NAMES.split(), 2))
_LEAD_FAULT = -32768


def read_ishne(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    header = _read_header(path)
    count = int(header["leads"])
    codes = header["codes"][:count].tolist()
    names = [_LEADS.get(code, f"ECG {number}") for number, code in enumerate(codes)]
    number = 0 if lead is None else choose_lead(path.name, names, lead)
    channel = Channel(path, 16, int(header["offset"]), count, number, 1)
    frames = _count_frames(channel, int(header["length"]))
    rate = float(header["fs"]) if header["fs"] > 0 else given_rate(path, fs)
    check_length(path.name, frames)
    values, position = np.empty(frames), 0
    for block in channel.blocks(frames):
        values[position : position + len(block)] = np.where(block == _LEAD_FAULT, np.nan, block)
        position += len(block)
    step_nv = int(header["step_nv"][number])
    step_mv = step_nv / 1e6 if step_nv > 0 else None
    return as_recording(path, values, rate, names[number], step_mv, dating=_dating(header))


def _read_header(path: Path) -> np.void:
    with path.open("rb") as file:
        data = file.read(_HEADER.itemsize)
        header: np.void = np.frombuffer(data.ljust(_HEADER.itemsize, b"\0"), _HEADER)[0]
        notes_bytes = int(header["offset"]) - _HEADER.itemsize
        if not (0 < header["leads"] <= _MOST_LEADS and 0 <= notes_bytes < _LONGEST_NOTES_BYTES):
            raise EcgwearError(f"{path} has a damaged ISHNE header. Export or copy it again.")
        crc = crc_hqx(data[_CHECKED_FROM:] + file.read(notes_bytes), 0xFFFF)
    # Writers differ on its byte order, and some leave it 0.
    if data[8:_CHECKED_FROM] not in (struct.pack("<H", crc), struct.pack(">H", crc), b"\0\0"):
        warn(f"{path.name} has a header that fails its checksum. Check its rate and its scale.")
    return header


def _count_frames(channel: Channel, claimed: int) -> int:
    """Some writers count the samples of one lead, and some those of all."""
    if not (present := channel.frames_present()):
        raise EcgwearError(f"{channel.path} is empty or truncated. Export or copy it again.")
    if claimed and present not in (claimed, claimed // channel.frame):
        warn(
            f"{channel.path.name} holds {present:,} samples a lead, but its header claims "
            f"{claimed:,}. What is there is read."
        )
    return present


def _dating(header: np.void) -> Dating | None:
    (day, month, year), time = header["date"].tolist(), header["time"].tolist()
    try:
        return Dating(datetime(year, month, day, *time)) if 1900 <= year < 2200 else None
    except ValueError:
        return None
