"""Reading one channel of a WAV file, as a sound card or a SpikerBox records an ECG."""

from pathlib import Path

import numpy as np
import soundfile

from ecgwear.errors import warn
from ecgwear.records.leads import choose_lead
from ecgwear.records.limits import check_unpacked
from ecgwear.records.recording import UNCALIBRATED, Recording, check_length
from ecgwear.records.samples import as_recording, parsing

_BLOCK_SAMPLES = 1 << 19
# libsndfile scales integers to span -1 to 1. The codecs that are not here decode to 16 bits.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_24": 2**23, "PCM_32": 2**31, "FLOAT": 1, "DOUBLE": 1}
_UNKNOWN_SIZE = 0x7FFF0000  # and above: what a recorder writes before it knows


def read_wav(path: Path, lead: str | int | None, _fs: float | None) -> Recording:
    with parsing(path, "WAV"), path.open("rb") as file, soundfile.SoundFile(file) as sound:
        channels, fs = sound.channels, float(sound.samplerate)
    number = choose_lead(path.name, [""] * channels, lead, [UNCALIBRATED] * channels)
    with parsing(path, "WAV"), path.open("rb") as file, soundfile.SoundFile(file) as sound:
        check_length(path.name, sound.frames)
        check_unpacked(path, [2 * sound.frames])
        values, position = np.empty(sound.frames), 0
        while len(block := sound.read(_BLOCK_SAMPLES // channels, always_2d=True)):
            values[position : position + len(block)] = block[:, number]
            position += len(block)
        values *= _FULL_SCALE.get(sound.subtype, 2**15)
        file.seek(0)
        head = file.read(8)
    claimed = int.from_bytes(head[4:], "little") if head.startswith(b"RIFF") else 0
    if path.stat().st_size < claimed < _UNKNOWN_SIZE:
        warn(f"{path.name} is shorter than its header claims. What is there is read.")
    return as_recording(path, values[:position], fs, str(number))
