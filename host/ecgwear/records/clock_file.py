"""The time of day of a table of samples, in a file beside it.

The table has no room for it. A column of text stops `np.loadtxt`, and a comment line, wherever it
stands, is a heading or a row to `pandas.read_csv` and `csv.DictReader`.
"""

import json
import math
from datetime import datetime
from pathlib import Path

from ecgwear.errors import warn
from ecgwear.records.dating import Dating
from ecgwear.records.decoding import open_text
from ecgwear.records.files import write_atomic
from ecgwear.records.recording import Recording

_HEAD = {"format": "ecgwear-clock", "version": 1}
_MOST_PPM = 10_000


def _beside(table: Path) -> Path:
    return table.with_name(f"{table.name}.clock.json")


def write_clock(table: Path, recording: Recording) -> list[Path]:
    """Returns the file, if the recording has a time of day. If not, an earlier table's goes."""
    path = _beside(table)
    if not recording.dating:
        path.unlink(missing_ok=True)
        return []
    content = _HEAD | {"samples": len(recording.signal)} | recording.dating.summary()
    write_atomic(path, json.dumps(content, indent=1) + "\n")
    return [path]


def read_clock(table: Path, samples: int) -> Dating | None:
    if not (path := _beside(table)).is_file():
        return None
    with open_text(path) as file:
        try:
            dating, dated_samples = _parse(file.read())
        except (KeyError, TypeError, ValueError):
            warn(f"{path.name} is damaged, or of a later version, and is ignored.")
            return None
    if dated_samples != samples:  # rows may have been cut from the top
        warn(f"{path.name} is ignored: it is for {dated_samples:,} samples, not {samples:,}.")
        return None
    return dating


def _parse(text: str) -> tuple[Dating, int]:
    found = json.loads(text)
    error_s = None if found["error_s"] is None else float(found["error_s"])
    dating = Dating(datetime.fromisoformat(found["start"]), float(found["drift_ppm"]), error_s)
    sound = abs(dating.drift_ppm) < _MOST_PPM and 0 <= (error_s or 0) < math.inf
    if not sound or {key: found[key] for key in _HEAD} != _HEAD:
        raise ValueError
    return dating, int(found["samples"])
