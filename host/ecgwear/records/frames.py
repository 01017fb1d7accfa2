"""One channel out of a file of interleaved frames, as WFDB and EDF both store them.

The wfdb package holds every channel at 64 bits while it reads one, which a day's recording cannot
afford, and trusts the length in the header. The tests check these decoders against it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_BLOCK_SAMPLES = 1 << 19

BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
BITS |= {508: 8, 516: 16, 524: 24}
"""The width of a sample in each WFDB format. Those from 508 are FLAC."""

# Formats that pack samples in groups: the bytes needed to reach each sample of a group.
_PACKED = {212: (2, 3), 310: (2, 4, 4), 311: (2, 3, 4)}
_PLAIN = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}


def _signed(values: NDArray[np.int32], bits: int) -> NDArray[np.int32]:
    return (values << (32 - bits)) >> (32 - bits)


def _decode(data: bytes, fmt: int) -> NDArray[np.integer]:
    if fmt in (80, 160):
        return np.frombuffer(data, _PLAIN[fmt]).astype(np.int32) - (1 << BITS[fmt] - 1)
    if fmt in _PLAIN:
        return np.frombuffer(data, _PLAIN[fmt])
    if fmt == 310:
        low, high = np.frombuffer(data, "<u2").reshape(-1, 2).T.astype(np.int32)
        columns = [low >> 1, high >> 1, low >> 11 | high >> 11 << 5]
    elif fmt == 311:
        word = np.frombuffer(data, "<i4")
        columns = [word, word >> 10, word >> 20]
    else:
        a, b, c = np.frombuffer(data, np.uint8).reshape(-1, 3).T.astype(np.int32)
        columns = [a | b << 8, c | b >> 4 << 8] if fmt == 212 else [a | b << 8 | c << 16]
    return _signed(np.stack(columns, axis=1).ravel(), BITS[fmt])


@dataclass(frozen=True)
class Channel:
    """After `offset` bytes come frames of `frame` samples, `width` of them ours from `first`."""

    path: Path
    fmt: int
    offset: int
    frame: int
    first: int
    width: int

    @property
    def _group_bytes(self) -> tuple[int, ...]:
        return _PACKED.get(self.fmt, (BITS[self.fmt] // 8,))

    def frames_present(self) -> int:
        if self.fmt > 500:
            import soundfile

            with self.path.open("rb") as file:
                return max(0, int(soundfile.info(file).frames) - self.offset) // self.width
        needs = self._group_bytes
        groups, spare = divmod(max(0, self.path.stat().st_size - self.offset), needs[-1])
        return (groups * len(needs) + sum(need <= spare for need in needs)) // self.frame

    def blocks(self, frames: int) -> Iterator[NDArray[np.integer]]:
        """The channel's integers in the first `frames` frames, which must be present."""
        if self.fmt > 500:
            yield from self._flac_blocks(frames)
            return
        needs = self._group_bytes
        step = len(needs) * max(1, _BLOCK_SAMPLES // self.frame // len(needs))
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, frames, step):
                count = min(step, frames - start) * self.frame
                size = -(-count // len(needs)) * needs[-1]
                values = _decode(file.read(size).ljust(size, b"\0"), self.fmt)[:count]
                yield values.reshape(-1, self.frame)[:, self.first :][:, : self.width].ravel()

    def _flac_blocks(self, frames: int) -> Iterator[NDArray[np.integer]]:
        import soundfile

        with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            shift = {"PCM_S8": 24, "PCM_16": 16}.get(sound.subtype, 8)
            if self.offset:  # for FLAC it counts samples
                sound.seek(self.offset)
            for block in sound.blocks(
                _BLOCK_SAMPLES, frames=frames * self.width, dtype="int32", always_2d=True
            ):
                yield block[:, self.first // self.width] >> shift
