"""`delineate` against NeuroKit2: time on a 30-minute record, accuracy, and growth to 5 hours."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ecgwear.analysis.delineation import MARKS, delineate
from ecgwear.cli import output, wave_tables
from ecgwear.evaluation.wave_scores import HEADLINE, POINTS, describe, errors_ms
from ecgwear.models.arrays import Floats, bridge
from ecgwear.records.reader import read
from ecgwear.training.wave_marks import MarkedLead, excerpt, read_records

Method = Callable[[Floats, float], dict[str, Floats]]

_NEUROKIT_NAMES = ("ECG_P_Onsets", "ECG_R_Onsets", "ECG_R_Offsets", "ECG_T_Offsets")
_EVERY_NTH_RECORD = 3


def ours(signal: Floats, fs: float) -> dict[str, Floats]:
    beats = delineate(signal, fs)
    return {point: getattr(beats, point) for point in HEADLINE}


def neurokit_marks(signal: Floats, fs: float, method: str) -> dict[str, Any]:
    """Its default cleaning and R peaks, then `method`. It takes no NaN, so gaps are bridged."""
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(bridge(signal), round(fs))
        _, found = neurokit2.ecg_peaks(clean, round(fs))
        try:
            _, waves = neurokit2.ecg_delineate(clean, found["ECG_R_Peaks"], round(fs), method)
        except (ValueError, LookupError, ZeroDivisionError):  # its waves count as missed
            waves = {}
    return waves | found


def neurokit(signal: Floats, fs: float, method: str) -> dict[str, Floats]:
    found = neurokit_marks(signal, fs, method)
    names = zip(HEADLINE, _NEUROKIT_NAMES, strict=True)
    return {point: np.array(found.get(name, ()), float) for point, name in names}


def seconds(method: Callable[[Floats, float], object], signal: Floats, fs: float) -> float:
    """Warmed on a short piece, since the slowest peer takes too long to run twice."""
    method(signal[: round(20 * fs)], fs)
    times: list[float] = []
    while len(times) < 3 and sum(times) < 4:
        start = time.process_time()
        method(signal, fs)
        times.append(time.process_time() - start)
    return min(times)


def accuracy(method: Method, leads: list[MarkedLead]) -> list[str]:
    errors: dict[str, list[Floats]] = {point: [] for point in HEADLINE}
    for lead in leads:
        for point, found in method(lead.signal, lead.fs).items():
            kind, side = POINTS[point]
            errors[point].append(errors_ms(getattr(lead.waves.of(kind), side), found, lead.fs))
    return [wave_tables.error_cell(describe(np.concatenate(parts))) for parts in errors.values()]


def working_megabytes(
    method: Callable[[Floats, float], object], signal: Floats, fs: float
) -> float:
    """The peak of what is allocated beyond the signal."""
    tracemalloc.start()
    method(signal, fs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    methods: dict[str, Method] = {
        "ecgwear": ours,
        "NeuroKit2 prominence": partial(neurokit, method="prominence"),
        "NeuroKit2 dwt": partial(neurokit, method="dwt"),
    }
    record = read("mitdb/100")
    times = {name: seconds(method, record.signal, record.fs) for name, method in methods.items()}
    rows = []
    for database in ("qtdb", "ludb"):
        marked = read_records([database], all_leads=False, jobs=1)[::_EVERY_NTH_RECORD]
        leads = [excerpt(found[0]) for found in marked]
        for name, method in methods.items():
            speed = f"{times[name]:.2f}", f"{times[name] / times['ecgwear']:.1f}"
            rows.append([name, *speed, database, *accuracy(method, leads)])
    output.table(
        "Delineation: CPU time on mitdb/100, and MAE in ms (marks found) on every third record",
        ["Method", "Seconds", "Ratio", "Marks", *HEADLINE.values()],
        rows,
    )
    output.say(
        "ecgwear was trained on these marks. `python -m tools.retrain.waves --scores-only` "
        "cross-validates it.\n"
    )
    rows = []
    for repeats in (1, 10):
        signal = np.tile(record.signal, repeats)
        taken = seconds(ours, signal, record.fs)
        result = len(delineate(signal, record.fs)) * (len(MARKS) + 2) * 8 / 1e6
        sizes = f"{working_megabytes(delineate, signal, record.fs):.1f}", f"{result:.1f}"
        rows.append([f"{len(signal) / record.fs / 3600:.1f} h", f"{taken:.2f}", *sizes])
    output.table("Growth with length", ["Length", "Seconds", "Peak MB", "Result MB"], rows)
