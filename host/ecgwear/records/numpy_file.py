"""Reading one lead of a NumPy file: .npy or .npz, plain or structured."""

from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records.leads import is_ecg
from ecgwear.records.npy_arrays import read_npy, read_npz
from ecgwear.records.recording import Recording
from ecgwear.records.samples import parsing
from ecgwear.records.variables import NoSignal, read_variables


def read_numpy(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    with parsing(path, "NumPy"), path.open("rb") as file:
        zipped = file.peek(2).startswith(b"PK")
        arrays = read_npz(path) if zipped else {"": read_npy(path, file, path.stat().st_size)}
    # Beside the samples, a pickled note or dictionary can be done without.
    pickled = [name for name, array in arrays.items() if array is None]
    try:
        if lead is not None or not any(map(is_ecg, pickled)):
            return read_variables(path, arrays, lead, fs)
    except NoSignal:
        if not pickled:
            raise
    raise EcgwearError(
        f"{path} holds Python objects, which are pickled, and ecgwear never unpickles. If you "
        "trust it, load it in Python, and save the lead as an array of numbers."
    )
