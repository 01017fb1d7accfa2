"""Reading one lead of a MAT-file, versions 4 to 7."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import MatlabFunction, MatlabOpaque, loadmat

from ecgwear.errors import EcgwearError
from ecgwear.records import limits, matlab_elements
from ecgwear.records.recording import Recording
from ecgwear.records.samples import parsing
from ecgwear.records.variables import NoSignal, read_variables

_LABCHART = {"data", "datastart", "dataend", "samplerate"}


def read_matlab(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    found: dict[str, Any] = {}
    has_objects = False
    with parsing(path, "MATLAB"):
        for content in matlab_elements.variables(path):
            loaded = loadmat(BytesIO(content)) if content else {}
            # Objects keep their contents in a variable without a name.
            has_objects |= not content or "__function_workspace__" in loaded
            found |= {k: _plain(v) for k, v in loaded.items() if not k.startswith("__")}
        if found.keys() >= _LABCHART:
            found = _labchart(path, found)
    try:
        return read_variables(path, found, lead, fs)
    except NoSignal as error:
        if not has_objects:
            raise
        raise EcgwearError(
            f"{path} holds a MATLAB object, such as a table or a timetable, that only MATLAB can "
            "open. Export it with writetable or writetimetable, or save the lead as a vector."
        ) from error


def _plain(value: Any) -> Any:
    """A struct as a dictionary; a cell or an array of structs as a list, in MATLAB's order."""
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction | MatlabOpaque):
        return None
    if not value.dtype.hasobject:
        return value
    names, items = value.dtype.names, np.asarray(value).ravel("F")
    plain = [{n: _plain(item[n]) for n in names} if names else _plain(item) for item in items]
    return plain[0] if len(plain) == 1 else plain


def _labchart(path: Path, found: dict[str, Any]) -> dict[str, Any]:
    """LabChart puts every block of every channel in one vector. Each becomes a struct."""
    starts, ends, data = np.atleast_2d(found["datastart"]), found["dataend"], found["data"].ravel()
    limits.check_columns(path, starts.size, "blocks of channels")
    titles = np.ravel(found.get("titles", [f"channel {n + 1}" for n in range(len(starts))]))
    rates = np.broadcast_to(found["samplerate"], starts.shape)
    # An export of 16-bit counts has a scale of its own.
    scaled = "unittextmap" in found and "scaleunits" not in found
    channels = {}
    for at in zip(*np.nonzero(starts > 0), strict=True):
        name = str(titles[at[0]]).strip() + f" block {at[1] + 1}" * (starts.shape[1] > 1)
        unit = int(found["unittextmap"][at]) if scaled else 0
        channels[name] = {
            "data": data[int(starts[at]) - 1 : int(ends[at])],
            "fs": np.array(rates[at]),
            "units": np.array(found["unittext"][unit - 1] if unit > 0 else ""),
        }
    return channels
