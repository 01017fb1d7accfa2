"""Arrays in NumPy's own format, alone or in an archive. Nothing is unpickled."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ecgwear.records import limits
from ecgwear.records.archives import open_zip
from ecgwear.records.recording import check_length


def read_npz(
    path: Path, most_bytes: int = limits.MAX_UNPACKED_BYTES
) -> dict[str, NDArray[Any] | None]:
    arrays = {}
    with open_zip(path, most_bytes) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                name = member.filename.removesuffix(".npy")
                arrays[name] = read_npy(path, file, member.file_size)
    return arrays


def read_npy(path: Path, file: IO[bytes], size_bytes: int) -> NDArray[Any] | None:
    """None for a pickle. The shape is held against the file's size before memory is taken."""
    # Version 3 differs from 2 only in the encoding of the names of fields.
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) > size_bytes:
        raise ValueError("an array is larger than its file")
    check_length(path.name, max(shape, default=0))
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))
