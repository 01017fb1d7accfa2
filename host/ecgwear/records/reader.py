"""The one reader that every command goes through."""

import os
from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records.recording import Recording


def locate(record: str | Path) -> Path:
    """The path of a record; for WFDB, without its extension."""
    for path in (Path(record), Path(os.environ.get("ECGWEAR_DATA", ".")) / record):
        if Path(f"{path}.hea").exists():
            return path
        if path.suffix in (".hea", ".dat") and path.exists():
            return path.with_suffix("")
    raise EcgwearError(f"No record {record}. Check the path, or set ECGWEAR_DATA.")


def read(record: str | Path, lead: str | int | None = None, fs: float | None = None) -> Recording:
    """Read one lead of a file, or of a PhysioNet record such as "mitdb/208"."""
    import wfdb

    path = locate(record)
    names = [name.lower() for name in wfdb.rdheader(str(path)).sig_name]
    wanted = str(lead or 0).lower()
    found = wfdb.rdrecord(
        str(path), channels=[names.index(wanted) if wanted in names else int(wanted)]
    )
    return Recording(
        name=path.name,
        signal=found.p_signal[:, 0],
        fs=fs or float(found.fs),
        lead=found.sig_name[0],
        units=found.units[0],
        gain=found.adc_gain[0],
        baseline=found.baseline[0],
    )
