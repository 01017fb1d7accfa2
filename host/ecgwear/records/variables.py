"""Finding the lead among the variables of a MATLAB or NumPy file, and the times that go with it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import limits
from ecgwear.records.dating import unix_unit_s
from ecgwear.records.leads import choose_lead, fold, is_ecg
from ecgwear.records.recording import UNCALIBRATED, Recording
from ecgwear.records.samples import as_recording, as_table, given_rate, number_text
from ecgwear.records.text.starts import choose_start
from ecgwear.records.text.table import read_table
from ecgwear.records.workspace import Place, Workspace, squashed

_FEWEST_SAMPLES = 16
_MOST_LEADS = 15  # in an ECG
_MOST_UNNAMED_LEADS = 64  # more are beats or records, stacked
_TELLING_ROWS = 20_000
_TICKS_A_SECOND = (1 / 86400, 1 / 3600, 1 / 60, 1, 1e3, 1e6, 1e9)
# Such a name says nothing, so its struct's is used. So is a cell's for its numbered items.
_ANY_SIGNAL = re.compile(r"\d*|data|vals?|values?|sig|signals?|samples|raw|[vxy]|wave(form)?s?")


class NoSignal(EcgwearError):
    """A file none of whose variables could be a lead."""


@dataclass(frozen=True)
class _Series:
    """A vector, or one of the `columns` of a matrix."""

    place: Place
    name: str
    values: NDArray[Any]
    column: int = 0
    columns: int = 1


def read_variables(
    path: Path, variables: dict[str, Any], lead: str | int | None, fs: float | None
) -> Recording:
    """`fs` is used only if the file gives no rate."""
    workspace = Workspace(path, variables)
    series = _all_series(path, workspace)
    clocks = [each for each in series if len(series) > 1 and _is_clock(each)]
    signals = _signals(series, clocks)
    if not signals:
        shapes = [f"{'.'.join(p)[:24]} {a.shape}".strip() for p, a in workspace.arrays.items()]
        raise NoSignal(
            f"{path} holds no vector of real samples, nor a matrix of up to {_MOST_UNNAMED_LEADS} "
            f"leads{': only ' * bool(shapes)}{', '.join(shapes[:8])}. Save one recording's lead "
            "as a vector."
        )
    chosen = signals[number := _choose(path, signals, lead)]
    about = (chosen.place, chosen.name, chosen.column, chosen.columns)
    stated_fs, step_mv = workspace.rate(*about), workspace.mv_per_unit(*about)
    values, dating = chosen.values, None
    if step_mv and workspace.has_scale(chosen.place) and _is_whole(values[:_TELLING_ROWS]):
        step_mv = None
    clock = _clock_of(chosen, clocks)
    even = not clock or _is_even(clock.values)
    if clock and (not (stated_fs and even) or _is_dated(clock.values)):
        # Even times need not all be looked at, and a day of them would take a minute.
        timed = _timed(path, clock, values[:_TELLING_ROWS] if even else values, stated_fs, fs)
        values, stated_fs, dating = values if even else timed.signal, timed.fs, timed.dating
    elif clock and stated_fs:
        _doubt_rate(path, clock, stated_fs)
    dating = dating or choose_start(path.name, [workspace.start(chosen.place)])
    name = chosen.name or str(number)
    return as_recording(path, values, stated_fs or given_rate(path, fs), name, step_mv, 0, dating)


def _all_series(path: Path, workspace: Workspace) -> list[_Series]:
    found: list[_Series] = []
    for place, array in workspace.arrays.items():
        if array.dtype.kind == "U" or array.ndim not in (1, 2) or not array.size:
            continue
        # The samples run along the longer side.
        leads = array[None] if array.ndim == 1 else array if len(array) < len(array.T) else array.T
        if leads.shape[1] >= (2 if len(workspace.arrays) == 1 else _FEWEST_SAMPLES):
            found += _series(workspace, place, leads)
            limits.check_columns(path, len(found), "signals or more")
    repeated = Counter(fold(each.name) for each in found)
    return [
        replace(each, name=_full_name(each)) if repeated[fold(each.name)] > 1 else each
        for each in found
    ]


def _series(workspace: Workspace, place: Place, leads: NDArray[Any]) -> Iterator[_Series]:
    telling = [n for n, part in enumerate(place) if not _ANY_SIGNAL.fullmatch(squashed(part))]
    name = ".".join(filter(None, place[max(telling, default=0) :]))
    labels = workspace.labels(place, len(leads))
    if len(leads) == 1:
        # A lone name may be the subject's.
        label = labels[0] if labels and not is_ecg(name) and is_ecg(labels[0]) else ""
        yield _Series(place, label or name, leads[0])
    elif labels or len(leads) <= _MOST_UNNAMED_LEADS:
        for column, values in enumerate(leads):
            label = labels[column] if labels else f"{name} {column}" if name else ""
            yield _Series(place, label, values, column, len(leads))


def _full_name(series: _Series) -> str:
    """With the structs around it. A label keeps the front, so that it is still known for a lead."""
    if series.columns > 1 and not series.name.startswith(series.place[-1] or "\0"):
        return series.name
    return ".".join(filter(None, series.place)) + f" {series.column}" * (series.columns > 1)


def _is_clock(series: _Series) -> bool:
    """Times and sample numbers rise, as no signal does."""
    if series.values.dtype.kind in "Mm":
        return True
    with np.errstate(all="ignore"):
        steps = np.diff(series.values[:_TELLING_ROWS].astype(np.float64))
    return bool(np.mean(steps > 0) > 0.01 and np.mean(steps < 0) < 0.002)


def _signals(series: list[_Series], clocks: list[_Series]) -> list[_Series]:
    """Not the clocks, nor what is too short beside the rest, as lists of beats are."""
    times = set(map(id, clocks))
    rest = [s for s in series if id(s) not in times and s.values.dtype.kind in "iuf"]
    longest = max((len(each.values) for each in rest), default=0)
    return [
        each for each in rest if len(each.values) * (1000 if is_ecg(each.name) else 20) >= longest
    ]


def _choose(path: Path, signals: list[_Series], lead: str | int | None) -> int:
    names = [each.name for each in signals]
    if isinstance(lead, str) and not lead.isdecimal() and fold(lead) not in map(fold, names):
        for number, each in enumerate(signals):
            if fold(lead) in (
                fold(".".join(each.place)),
                fold(each.place[0]),
                fold(each.place[-1]),
            ):
                return number
    one_matrix = len({each.place for each in signals}) == 1
    units = [UNCALIBRATED] * len(signals) if one_matrix else None
    number = choose_lead(path.name, names, lead, units)
    # The items of a cell or an array of structs, or LabChart's blocks, are separate recordings.
    unnumbered = [re.sub(r"(^|\.|block )\d+", "", ".".join(each.place)) for each in signals]
    pairs = zip(signals, unnumbered, strict=True)
    alike = {each.place for each, place in pairs if place == unnumbered[number]}
    if lead is None and len(alike) > 1:
        warn(
            f"{path.name} has {len(alike)} recordings like {names[number][:40]}, which is read. "
            "For another, give --lead its name or number."
        )
    if lead is None and signals[number].columns > _MOST_LEADS and names[number].endswith(" 0"):
        warn(
            f"{path.name} has a matrix of {signals[number].columns} series, and the first is read "
            "as a lead. If it holds packets or beats, save them end to end, as a vector."
        )
    return number


def _clock_of(signal: _Series, clocks: list[_Series]) -> _Series | None:
    """The nearest of the same length; but real times before sample numbers."""

    def rank(clock: _Series) -> tuple[bool, bool]:
        counts = clock.values.dtype.kind in "iuf" and int(clock.values[1] == clock.values[0] + 1)
        return clock.place[:-1] != signal.place[:-1], bool(counts)

    fitting = (clock for clock in clocks if len(clock.values) == len(signal.values))
    with np.errstate(all="ignore"):
        return min(fitting, key=rank, default=None)


def _is_whole(values: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.array_equal(values, np.rint(values), equal_nan=True))


def _is_dated(times: NDArray[Any]) -> bool:
    return times.dtype.kind == "M" or (times.dtype.kind != "m" and bool(unix_unit_s(times[0])))


def _is_even(times: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(times).astype(np.float64)
        return bool(np.ptp(steps) < 0.01 * steps[0])


def _doubt_rate(path: Path, clock: _Series, fs: float) -> None:
    """Even times may count samples, or be in any of the usual units."""
    step = np.diff(clock.values[:2])[0]
    step = float(step / np.timedelta64(1, "s") if clock.values.dtype.kind == "m" else step)
    if step != 1 and not np.isclose(step * fs, _TICKS_A_SECOND, rtol=0.01, atol=0).any():
        warn(
            f"{path.name} gives its rate as {fs:g} Hz, but its times are {step:g} apart. "
            "If that rate is wrong, give --fs."
        )


def _timed(
    path: Path, clock: _Series, values: NDArray[Any], stated_fs: float | None, fs: float | None
) -> Recording:
    """The rate, gaps and start that a text table with this time column would have."""
    times = clock.values[: len(values)]
    heading = " ".join(clock.place[-1].split())[:80] if clock.columns == 1 else ""
    stamps: Iterator[str]
    if times.dtype.kind == "M":
        stamps = (np.datetime_as_string(time, "us") for time in times.astype("M8[us]"))
    else:
        if times.dtype.kind == "m":
            times, heading = times.astype("m8[ns]") / np.timedelta64(1, "s"), "time_s"
        stamps = map(_number_text, times)
    head = [[f"Sample rate: {stated_fs} Hz"]] if stated_fs else []
    # A name such as time_ms gives the unit.
    is_plain = re.fullmatch(r"[^\W\d]\w*( ?[(\[]\w+[)\]])?", heading) and not is_ecg(heading)
    head.append([heading if is_plain else "time", "ecg"])
    with as_table(chain(head, zip(stamps, map(_number_text, values), strict=True))) as table:
        return read_table(path, table, "ecg", fs)


def _number_text(value: Any) -> str:
    return str(value) if isinstance(value, np.integer) else number_text(float(value))
