"""Reading one channel of a WAV file, as a sound card or a SpikerBox records an ECG."""

import re
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.leads import choose_lead
from ecgwear.records.limits import check_stated_rate, check_unpacked
from ecgwear.records.recording import UNCALIBRATED, Recording, check_length
from ecgwear.records.samples import as_recording, parsing

_BLOCK_SAMPLES = 1 << 19
# libsndfile scales integers to span -1 to 1. The codecs that are not here decode to 16 bits.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_24": 2**23, "PCM_32": 2**31, "FLOAT": 1, "DOUBLE": 1}
_UNKNOWN_SIZE = 0x7FFF0000  # and above: what a recorder writes before it knows
_INTEGERS_OF_64_BITS = re.compile(rb"RIFF.{4}WAVEfmt .{4}\x01\0.{12}\x40\0", re.DOTALL)


def read_wav(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    with _opened(path) as file:
        with parsing(path, "WAV"):
            sound = soundfile.SoundFile(file)
        with sound:
            return _read(path, sound, lead, fs)


def _read(
    path: Path, sound: soundfile.SoundFile, lead: str | int | None, fs: float | None
) -> Recording:
    channels, rate = sound.channels, float(sound.samplerate)
    number = choose_lead(path.name, [""] * channels, lead, [UNCALIBRATED] * channels)
    check_stated_rate(path, rate, fs)
    check_length(path.name, sound.frames)
    check_unpacked(path, [2 * sound.frames])
    values, position = np.empty(sound.frames), 0
    with parsing(path, "WAV"):
        while len(block := sound.read(_BLOCK_SAMPLES // channels, always_2d=True)):
            values[position : position + len(block)] = block[:, number]
            position += len(block)
        values *= _FULL_SCALE.get(sound.subtype, 2**15)
    return as_recording(path, values[:position], rate, str(number))


def _opened(path: Path) -> BinaryIO:
    """The file; or if its recorder was cut off before it wrote the length, a copy that has one."""
    with path.open("rb") as file:
        head = file.read(4096)
    if _INTEGERS_OF_64_BITS.match(head):  # SciPy writes them, for an array of Python's integers
        raise EcgwearError(
            f"{path} is a WAV file of 64-bit integers, which ecgwear does not read. "
            "Save it with 8 to 32 bits, or as floats."
        )
    claimed = int.from_bytes(head[4:8], "little") if head.startswith(b"RIFF") else _UNKNOWN_SIZE
    if path.stat().st_size < claimed < _UNKNOWN_SIZE:
        warn(f"{path.name} is shorter than its header claims. What is there is read.")
    at = head.find(b"data\0\0\0\0")
    if at < 0 or claimed > at:
        return path.open("rb")
    warn(f"{path.name} was not closed by its recorder. What is there is read.")
    copy = BytesIO(path.read_bytes())
    copy.getbuffer()[at + 4 : at + 8] = b"\xff" * 4
    return copy
