"""`analyze` beside NeuroKit2's `ecg_process`, and how it grows from hours to a day."""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgwear import read
from ecgwear.cli import output
from ecgwear.jobs.batch import Item
from ecgwear.records.writers import write_wfdb
from ecgwear.report.analyze import analyze_item
from tools.bench import cpu_seconds

# A quiet record, and the one whose report has the most strips to draw.
_RECORDS = ("mitdb/100", "mitdb/208")
_HOURS = (2.4, 24)


def _analyze(record: str | Path, folder: Path) -> None:
    analyze_item(Item(str(record), "bench"), folder, None, None)


def _beside_neurokit(record: str, folder: Path) -> list[str]:
    import neurokit2

    recording = read(record)
    ours_s = cpu_seconds(lambda: _analyze(record, folder), repeats=2)
    with warnings.catch_warnings(action="ignore"):
        neurokit2.ecg_process(recording.signal[:10_000], round(recording.fs))
        start = time.process_time()
        _, found = neurokit2.ecg_process(recording.signal, round(recording.fs))
        theirs_s = time.process_time() - start
    beats = json.loads((folder / "bench.json").read_text())["beats"]
    times = [f"{ours_s:.2f}", f"{theirs_s:.1f}", f"{theirs_s / ours_s:.1f}"]
    return [record, *times, str(beats), str(len(found["ECG_R_Peaks"]))]


def _measure_alone(record: Path) -> None:
    """In a process of its own, so that the peak memory is this job's."""
    _analyze(_RECORDS[0], record.parent)
    start = time.process_time()
    _analyze(record, record.parent)
    seconds = time.process_time() - start
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage counts the parent's peak as well
        peak_bytes = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak_bytes]))


def _long(hours: float, folder: Path) -> tuple[float, float, float]:
    """Seconds, peak MB and the report's MB, for the busy record repeated."""
    recording = read(_RECORDS[1])
    signal = np.resize(recording.signal, round(hours * 3600 * recording.fs))
    write_wfdb(folder / "long", replace(recording, signal=signal))
    command = [sys.executable, "-m", __spec__.name, str(folder / "long")]
    seconds, peak_bytes = json.loads(subprocess.check_output(command))
    return seconds, peak_bytes / 1e6, (folder / "bench.html").stat().st_size / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        output.table(
            "analyze on 30 minutes, from the file to the report; warm, CPU seconds",
            ["Record", "ecgwear", "NeuroKit2", "Times as fast", "Our beats", "Its beats"],
            [_beside_neurokit(record, Path(name)) for record in _RECORDS],
        )
        runs = [_long(hours, Path(name)) for hours in _HOURS]
    output.table(
        f"analyze on {_RECORDS[1]} repeated",
        ["Hours", "CPU seconds", "Ratio", "Peak MB", "Report MB"],
        [
            [hours, f"{seconds:.1f}", f"{seconds / runs[0][0]:.1f}", f"{peak:.0f}", f"{size:.2f}"]
            for hours, (seconds, peak, size) in zip(_HOURS, runs, strict=True)
        ],
    )


if __name__ == "__main__":
    _measure_alone(Path(sys.argv[1]))
